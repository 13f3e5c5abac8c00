# docs/pipeline.md explains the graph. PYTHONPATH is relative, so that an experiment runs its own
# copy of the code. Everything under reports/ is kept by git, since there is no DVC remote. A stage
# with such a file among its `outs` loses DVC's run cache, so no training has one.
# `*name` is YAML for what `&name` marks: mostly the folder of that name, marked in `check`.
# `runs` holds the loops that follow from the table of benchmarks in params.yaml.

vars:
  - stages/runs.yaml
  - run: PYTHONPATH=src python
  - ablated: [no_delay, no_delay_same_size, six_delays, mlp_decoder, fixed_prior,
              filter_term_alone, replay_term_alone]

stages:
  check:
    desc: Validate every parameter. The output never changes, so this runs first and dirties nothing.
    cmd: ${run} stages/check.py
    deps: [stages/check.py, stages/runs.yaml, &init src/kaliko/__init__.py,
           &conventions src/kaliko/conventions, &numerics src/kaliko/numerics, &logs src/kaliko/logs,
           &kalman src/kaliko/network/kalman, &training src/kaliko/network/training,
           &paper src/kaliko/network/paper, &bank src/kaliko/network/plus,
           &methods src/kaliko/network/methods, &running src/kaliko/study/running,
           &scenario src/kaliko/study/scenario, &trainings src/kaliko/study/trainings,
           &baselines src/kaliko/study/baselines, &crane src/kaliko/study/crane,
           &scores src/kaliko/study/scores/open_loop.py, &faults src/kaliko/study/scores/robustness.py,
           &equations src/kaliko/study/koopman/equations.py, &systems src/kaliko/study/koopman/settings.py,
           &pipeline src/kaliko/study/pipeline]
    params: [params.yaml: null]
    outs: [data/checked]

  check_paths:
    desc: DVC itself would stop at a file that does not exist, and not name its key.
    cmd: ${run} stages/check_paths.py
    deps: [stages/check_paths.py, *init, *conventions, *running]
    params: [vessel.raos, vessel.mesh, site.spectra, recording.log]
    # Neither of DVC's caches has it, so that the copy of `dvc exp run --temp` is checked for itself.
    outs: [data/checked_paths: {cache: false, persist: true}]

  check_files:
    desc: Validate the user's files, and only those parameters that `make answer` and `make compare` use.
    cmd: ${run} stages/check.py checked_files
    deps: [stages/check.py, *init, *conventions, *numerics, *logs, *kalman, *training, *paper, *bank,
           *methods, *running, *scenario, *trainings, *baselines, *crane, *scores, *faults, *equations,
           *systems, *pipeline, data/checked_paths, "${vessel.raos}", "${vessel.mesh}", "${site.spectra}",
           "${recording.log}"]
    params: [params.yaml: null]
    outs: [data/checked_files]

  # The sea

  sea:
    foreach: ${runs.headings}
    do:
      cmd: ${run} stages/sea.py ${key}
      deps: [stages/sea.py, *init, *conventions, *running, &table src/kaliko/study/scenario/benchmarks.py,
             &ocean src/kaliko/study/scenario/ocean, data/checked]
      params: [sea, "${item}"]
      outs: &sea_states
        - data/seas/${key}.parquet
        - reports/results/${key}/seas.csv: {cache: false}

  real_sea:
    foreach: ${runs.waves}
    do:
      cmd: ${run} stages/real_sea.py ${key}
      deps: [stages/real_sea.py, *init, *conventions, *running, *table, *ocean,
             src/kaliko/study/scenario/site, data/checked_files, "${site.spectra}"]
      params: [sea, "${item}", site]
      outs: *sea_states

  bem:
    cmd: ${run} stages/bem.py
    deps: [stages/bem.py, *init, *conventions, *running, &dataset src/kaliko/study/scenario/dataset, *ocean,
           src/kaliko/study/scenario/vessel, *logs, data/checked_files, "${vessel.raos}", "${vessel.mesh}"]
    params: [barge, bem, vessel]
    outs: [data/raos.npz]

  dataset:
    foreach: ${runs.datasets}
    do:
      cmd: ${run} stages/dataset.py ${item}
      deps: [stages/dataset.py, *init, *conventions, *running, *table, *dataset, *ocean,
             "data/seas/${item}.parquet", data/raos.npz]
      params: [dataset, vessel.raos, vessel.mesh]
      outs: ["data/datasets/${item}.parquet"]

  overview:
    cmd: ${run} stages/overview.py
    deps: [stages/overview.py, *init, *conventions, *running, *table, *dataset, *ocean,
           data/seas/default.parquet, data/raos.npz, &default data/datasets/default.parquet]
    outs: [reports/results/sea: {cache: false}]

  # Training and open-loop scores, on every simulated benchmark. KALIKO and the baselines differ in
  # the code that they depend on.

  train:
    foreach: ${runs.ours}
    do: &train
      cmd: ${run} stages/train.py ${item.seas} ${item.method}
      deps: [stages/train.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
             *trainings, *kalman, *paper, *bank, *methods, &seas "data/datasets/${item.seas}.parquet"]
      params: ["${item.block}", "${item.sizes}", "${item.seeds}", window, training, seeds]
      outs: [&models "data/models/${item.seas}/${item.method}"]

  train_baseline:
    foreach: ${runs.baselines}
    do: &train_baseline
      <<: *train
      deps: [stages/train.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
             *trainings, &layers src/kaliko/study/baselines/shared,
             &clusters src/kaliko/network/plus/clusters.py,
             &baseline "src/kaliko/study/baselines/${item.method}.py", *seas]

  score:
    foreach: ${runs.ours}
    do: &score
      cmd: ${run} stages/score.py ${item.seas} ${item.method} ${item.seas}
      deps: [stages/score.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
             *trainings, *scores, &trained src/kaliko/study/scores/trained.py, *kalman, *paper, *bank,
             *methods, *seas, *models]
      params: [evaluation]
      outs:
        - reports/results/${item.seas}/${item.method}: {cache: false}
        - reports/curves/${item.seas}/${item.method}.csv: {cache: false}
        - reports/timing/train/${item.seas}/${item.method}.json: {cache: false}
        - reports/timing/score/${item.seas}/${item.method}.json: {cache: false}

  score_baseline:
    foreach: ${runs.baselines}
    do: &score_baseline
      <<: *score
      deps: [stages/score.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
             *trainings, *scores, *trained, *layers, *clusters, *baseline, *seas, *models]

  bayes_limit:
    foreach: ${runs.limits}
    do: &bayes_limit
      cmd: ${run} stages/bayes_limit.py ${key} ${item}
      deps: [stages/bayes_limit.py, *init, *conventions, *running, *table, *dataset, *ocean, *scores,
             &bayes src/kaliko/study/scores/bayes.py, "data/seas/${key}.parquet", data/raos.npz,
             "data/datasets/${key}.parquet"]
      params: [dataset, window, evaluation]
      outs: ["reports/results/${key}/bayes_limit": {cache: false}]

  train_real: {foreach: "${runs.ours_real}", do: *train}
  train_real_baseline: {foreach: "${runs.baselines_real}", do: *train_baseline}
  score_real: {foreach: "${runs.ours_real}", do: *score}
  score_real_baseline: {foreach: "${runs.baselines_real}", do: *score_baseline}
  bayes_limit_real: {foreach: "${runs.limits_real}", do: *bayes_limit}

  # Variants of KALIKO

  train_ablation:
    foreach: ${ablated}
    do:
      cmd: ${run} stages/train.py default kaliko ${item}
      deps: [stages/train.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
             *trainings, *kalman, *paper, *bank, *methods, *default]
      params: [model, "ablations.${item}", window, training, seeds]
      outs: ["data/models/ablations/${item}"]

  score_ablation:
    foreach: ${ablated}
    do:
      cmd: ${run} stages/score.py default ${item} ablations
      deps: [stages/score.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
             *trainings, *scores, *trained, *kalman, *paper, *bank, *methods, *default,
             "data/models/ablations/${item}"]
      params: [evaluation]
      outs:
        - reports/results/ablations/${item}: {cache: false}
        - reports/curves/ablations/${item}.csv: {cache: false}
        - reports/timing/train/ablations/${item}.json: {cache: false}
        - reports/timing/score/ablations/${item}.json: {cache: false}

  train_parts:
    foreach: [default, mixed]
    do:
      cmd: ${run} stages/train_parts.py ${item}
      deps: [stages/train_parts.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
             *trainings, *kalman, *paper, *bank, *methods, "data/datasets/${item}.parquet"]
      params: [kaliko_plus, parts, window, training, seeds]
      outs: ["data/models/parts/${item}"]

  parts:
    foreach: [default, mixed]
    do:
      cmd: ${run} stages/parts.py ${item}
      deps: [stages/parts.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
             *trainings, *scores, *trained, *faults, *bayes, *ocean, *kalman, *paper, *bank, *methods,
             "data/seas/${item}.parquet", data/raos.npz, "data/datasets/${item}.parquet",
             "data/models/${item}/kaliko_plus", "data/models/parts/${item}"]
      params: [parts, evaluation, dataset, window, robustness]
      outs: ["reports/results/parts/${item}": {cache: false}]

  robustness:
    cmd: ${run} stages/robustness.py
    deps: [stages/robustness.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
           *trainings, *scores, *faults, *ocean, *kalman, *paper, *bank, *methods, *baselines, *default,
           data/models/default]
    params: [dataset, robustness]
    outs: [reports/results/robustness.csv: {cache: false}]

  # Control

  control:
    foreach: ${runs.controlling_ours}
    do:
      <<: &control
        cmd: ${run} stages/control.py ideal default ${item}
        params: [crane, control, window]
        outs:
          - reports/results/control/${item}: {cache: false}
          - reports/results/control_plain/${item}: {cache: false}
          - reports/timing/control/${item}.json: {cache: false}
          - reports/timing/control_plain/${item}.json: {cache: false}
      deps: &ours_in_control
            [stages/control.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
             *trainings, *crane, *kalman, *paper, *bank, *methods, *default, "data/models/default/${item}"]

  control_baseline:
    foreach: ${runs.controlling_baselines}
    do:
      <<: *control
      deps: &baseline_in_control
            [stages/control.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
             *trainings, *crane, *layers, *clusters, "src/kaliko/study/baselines/${item}.py", *default,
             "data/models/default/${item}"]

  control_reference:
    foreach: [oracle, nominal, constant_velocity]
    do:
      <<: *control
      deps: &reference_in_control
            [stages/control.py, *init, *conventions, *running, *table, *dataset, *crane, *default]

  realistic:
    foreach: ${runs.controlling_ours}
    do:
      <<: &realistic
        cmd: ${run} stages/control.py realistic default ${item}
        params: [crane, control, realistic, window]
        outs:
          - reports/results/control_realistic/${item}: {cache: false}
          - reports/results/control_common/${item}: {cache: false}
      deps: *ours_in_control

  realistic_baseline:
    foreach: ${runs.controlling_baselines}
    do: {<<: *realistic, deps: *baseline_in_control}

  realistic_reference:
    foreach: [oracle, nominal, constant_velocity]
    do: {<<: *realistic, deps: *reference_in_control}

  convergence:
    cmd: ${run} stages/convergence.py
    deps: [stages/convergence.py, *init, *conventions, *running, *table, *dataset, *crane, *default]
    params: [crane, control, window]
    outs: [reports/results/convergence.csv: {cache: false}]

  latency:
    cmd: ${run} stages/sweep.py latency constant_velocity local_dmd rnn kaliko kaliko_plus
    deps: [stages/sweep.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
           *trainings, *crane, *kalman, *paper, *bank, *methods, src/kaliko/study/baselines/local_dmd.py,
           src/kaliko/study/baselines/rnn.py, *default, data/models/default/local_dmd,
           data/models/default/rnn, data/models/default/kaliko, data/models/default/kaliko_plus]
    params: [crane, control, latency, window]
    outs: [reports/results/latency.csv: {cache: false}]

  steps_to_reality:
    cmd: ${run} stages/sweep.py steps_to_reality constant_velocity local_dmd kaliko oracle
    deps: [stages/sweep.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
           *trainings, *crane, *kalman, *paper, *bank, *methods, src/kaliko/study/baselines/local_dmd.py,
           *default, data/models/default/local_dmd, data/models/default/kaliko]
    params: [crane, control, realistic, steps_to_reality, window]
    outs: [reports/results/steps_to_reality.csv: {cache: false}]

  animation:
    cmd: ${run} stages/animation.py
    deps: [stages/animation.py, *init, *conventions, *running, *table, *dataset,
           &names src/kaliko/study/trainings/names.py, &metrics src/kaliko/study/report/metrics,
           src/kaliko/study/report/animation, reports/results/control/nominal, reports/results/control/kaliko]
    params: [barge]
    outs: [reports/crane.gif: {cache: false}]

  # Short-crested seas

  control_real:
    foreach: [kaliko, kaliko_forecast, kaliko_plus]
    do:
      <<: &control_real
        cmd: ${run} stages/control.py ideal real_seas ${item}
        params: [crane, control, window]
        outs: ["reports/results/control_real_seas/${item}": {cache: false}]
      deps: &ours_in_real_control
            [stages/control.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
             *trainings, *crane, *kalman, *paper, *bank, *methods, &real data/datasets/real_seas.parquet,
             "data/models/real_seas/${item}"]

  control_real_reference:
    foreach: [oracle, nominal]
    do:
      <<: *control_real
      deps: &reference_in_real_control
            [stages/control.py, *init, *conventions, *running, *table, *dataset, *crane, *real]

  realistic_real:
    foreach: [kaliko_plus]
    do:
      <<: &realistic_real
        cmd: ${run} stages/control.py realistic real_seas ${item}
        params: [crane, control, realistic, window]
        outs: ["reports/results/control_realistic_real_seas/${item}": {cache: false}]
      deps: *ours_in_real_control

  realistic_real_reference:
    foreach: [constant_velocity, locked]
    do: {<<: *realistic_real, deps: *reference_in_real_control}

  control_real_baseline:
    desc: The one of the paper's baselines that has the least validation MSE.
    cmd: ${run} stages/control.py ideal real_seas deep_koopman k2vae local_dmd patchtst rnn
    deps: [stages/control.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
           *trainings, *crane, *scores, *trained, *clusters, *baselines, *real,
           data/models/real_seas/deep_koopman, data/models/real_seas/k2vae, data/models/real_seas/local_dmd,
           data/models/real_seas/patchtst, data/models/real_seas/rnn]
    params: [crane, control, window]
    outs: [reports/results/control_real_seas/best_baseline: {cache: false}]

  transfer:
    cmd: ${run} stages/transfer.py ridge rnn kaliko mixture kaliko_plus
    deps: [stages/transfer.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
           *trainings, *scores, *trained, *kalman, *paper, *bank, *methods, *baselines, *real,
           data/models/default, data/models/mixed]
    params: [evaluation]
    outs: [reports/results/transfer.csv: {cache: false}]

  statuses:
    cmd: ${run} stages/statuses.py default mixed real_seas
    deps: [stages/statuses.py, *init, *conventions, *running, *table, *dataset, *numerics,
           src/kaliko/study/scores/statuses.py, &engine src/kaliko/engine.py,
           &forecasting src/kaliko/forecasting, &linear src/kaliko/linear, *logs, &network src/kaliko/network,
           &decimated src/kaliko/decimated, src/kaliko/storage, *real, data/models/default/kaliko_plus,
           data/models/mixed/kaliko_plus, &plus data/models/real_seas/kaliko_plus]
    params: [real_seas.watched]
    outs: [reports/results/statuses.csv: {cache: false}]

  contexts:
    cmd: ${run} stages/contexts.py
    deps: [stages/contexts.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
           *trainings, *scores, *bayes, src/kaliko/study/scores/contexts.py, *ocean, *kalman, *paper, *bank,
           *methods, data/seas/real_seas.parquet, data/raos.npz, *real, *plus]
    params: [dataset, real_seas.contexts]
    outs: [reports/results/contexts.csv: {cache: false}]

  answer:
    desc: The page and the model for one vessel at one site.
    cmd: ${run} stages/answer.py
    deps: [stages/answer.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
           *trainings, *kalman, *paper, *bank, *methods, *metrics, src/kaliko/study/report/answer,
           src/kaliko/study/report/saving.py, src/kaliko/study/report/statistics.py,
           src/kaliko/study/report/table.py, src/kaliko/study/report/colours.py,
           src/kaliko/study/report/control_figures.py, *crane, *ocean, *logs, *real, *plus,
           data/seas/real_seas.parquet, data/raos.npz, reports/results/real_seas/seas.csv,
           reports/results/real_seas/kaliko_plus, reports/results/real_seas/bayes_limit,
           reports/results/control_realistic_real_seas]
    params: [site.bow, crane, control.duration, realistic, limit]
    outs:
      - reports/answer/README.md: {cache: false}
      - reports/answer/lead.png: {cache: false}
      - reports/answer/payload.png: {cache: false}
      - reports/answer/vessel.kaliko

  # The user's recording. Its trainings are planned once it has been read, so they share a stage.

  recording:
    cmd: ${run} stages/recording.py
    deps: [stages/recording.py, *init, *conventions, *running, *table, *dataset, *numerics, *trainings,
           src/kaliko/study/scenario/recording, *scores, src/kaliko/study/scores/blocks.py,
           src/kaliko/study/scores/comparison.py, *baselines, *engine, &fitting src/kaliko/fitting,
           *forecasting, &lifted src/kaliko/lifted, *linear, *decimated, *logs, *network,
           data/checked_files, "${recording.log}"]
    params: [params.yaml: null]
    outs: [data/datasets/recording.parquet, reports/recording: {cache: false}]

  compare:
    cmd: ${run} stages/compare.py
    deps: [stages/compare.py, *init, *conventions, *running, *table, *dataset, *names, *baselines,
           &report src/kaliko/study/report, reports/recording]
    outs: [reports/compare: {cache: false}]

  # Koopman analysis

  koopman_train:
    cmd: ${run} stages/koopman_train.py
    deps: [stages/koopman_train.py, *init, *conventions, *running, *training, *numerics, *trainings, *kalman,
           *paper, *bank, *methods, *equations, *systems, src/kaliko/study/koopman/plans.py, data/checked]
    params: [koopman.period, koopman.trajectories, koopman.window, koopman.model, koopman.training,
             koopman.seed, koopman.repeats]
    outs: [data/models/koopman]

  koopman_analyse:
    cmd: ${run} stages/koopman_analyse.py
    deps: [stages/koopman_analyse.py, *init, *conventions, *running, *training, *numerics, *trainings, *kalman,
           *paper, *bank, *methods, &koopman src/kaliko/study/koopman, data/models/koopman]
    params: [koopman]
    outs:
      - reports/results/koopman: {cache: false}
      - reports/metrics/koopman.json: {cache: false}
      - reports/timing/train/koopman.json: {cache: false}

  koopman_lifted:
    cmd: ${run} stages/koopman_lifted.py
    deps: [stages/koopman_lifted.py, *init, *conventions, *running, *numerics, *trainings, *koopman, *engine,
           *fitting, *forecasting, *lifted, *linear, *decimated, *logs, *network, data/checked]
    params: [koopman.period, koopman.trajectories, koopman.grid, koopman.window, koopman.seed]
    outs: [reports/results/lifted: {cache: false}]

  wave_spectrum:
    cmd: ${run} stages/wave_spectrum.py
    deps: [stages/wave_spectrum.py, *init, *conventions, *running, *table, *dataset, *training, *numerics,
           *trainings, *kalman, *paper, *bank, *methods, *ocean, *koopman, data/seas/default.parquet,
           data/raos.npz, *default, data/models/default/kaliko]
    outs: [reports/results/wave_spectrum: {cache: false}]

  # Metrics and the report, from what git keeps. Only the headline figures are DVC's metrics.

  open_loop:
    cmd: ${run} stages/metrics.py open_loop
    deps: [stages/metrics.py, *init, *conventions, *running, *table, *dataset, *names, *metrics,
           reports/results/default, reports/curves/default]
    outs:
      - reports/metrics/open_loop.json: {cache: false}
      - reports/plots/error_by_lead.csv: {cache: false}
      - reports/plots/validation_mse.csv: {cache: false}
    metrics: [reports/headline/mse_1e4.json: {cache: false}]

  mixed_seas:
    cmd: ${run} stages/metrics.py mixed_seas
    deps: [stages/metrics.py, *init, *conventions, *running, *table, *dataset, *names, *metrics,
           reports/results/mixed]
    outs: [reports/metrics/mixed_seas.json: {cache: false}]
    metrics: [reports/headline/mixed_mse_1e4.json: {cache: false}]

  real_seas:
    cmd: ${run} stages/metrics.py real_seas
    deps: [stages/metrics.py, *init, *conventions, *running, *table, *dataset, *names, *metrics,
           reports/results/real_seas]
    outs: [reports/metrics/real_seas.json: {cache: false}]
    metrics: [reports/headline/real_seas_mse_1e4.json: {cache: false}]

  further_seas:
    foreach: ${runs.further_seas}
    do:
      cmd: ${run} stages/metrics.py ${item}
      deps: [stages/metrics.py, *init, *conventions, *running, *table, *dataset, *names, *metrics,
             "reports/results/${item}"]
      outs: ["reports/metrics/${item}.json": {cache: false}]

  ablations:
    cmd: ${run} stages/metrics.py ablations
    deps: [stages/metrics.py, *init, *conventions, *running, *table, *dataset, *names, *metrics,
           reports/results/ablations, reports/results/default/kaliko]
    outs: [reports/metrics/ablations.json: {cache: false}]

  control_metrics:
    cmd: ${run} stages/metrics.py control control_plain
    deps: [stages/metrics.py, *init, *conventions, *running, *table, *dataset, *names, *metrics,
           reports/results/control, reports/results/control_plain]
    outs:
      - reports/metrics/control.json: {cache: false}
      - reports/metrics/control_plain.json: {cache: false}
      - reports/plots/payload_error.csv: {cache: false}
    metrics: [reports/headline/payload_cm.json: {cache: false}]

  control_realistic:
    cmd: ${run} stages/metrics.py control_realistic control_common
    deps: [stages/metrics.py, *init, *conventions, *running, *table, *dataset, *names, *metrics,
           reports/results/control_realistic, reports/results/control_common]
    outs:
      - reports/metrics/control_realistic.json: {cache: false}
      - reports/metrics/control_common.json: {cache: false}

  control_real_seas:
    cmd: ${run} stages/metrics.py control_real_seas control_realistic_real_seas
    deps: [stages/metrics.py, *init, *conventions, *running, *table, *dataset, *names, *metrics,
           reports/results/control_real_seas, reports/results/control_realistic_real_seas]
    outs:
      - reports/metrics/control_real_seas.json: {cache: false}
      - reports/metrics/control_realistic_real_seas.json: {cache: false}

  report:
    cmd: ${run} stages/report.py
    deps: [stages/report.py, *init, *conventions, *running, *table, *dataset, *names, *baselines, *report,
           reports/results, reports/timing, reports/metrics, reports/curves, reports/paper_budget,
           reports/converged, reports/measured]
    outs:
      - reports/README.md: {cache: false}
      - reports/pages: {cache: false}
      - reports/tables: {cache: false}
      - reports/figures: {cache: false}

plots:
  - reports/plots/validation_mse.csv:
      {template: &log stages/log_plot.json, title: Training on the default seas, x: step, y: validation_mse}
  - reports/plots/error_by_lead.csv:
      {template: *log, title: Test error against lead time, x: lead, y: mse, x_label: samples ahead}
  - reports/plots/payload_error.csv:
      {template: *log, title: Payload error of each episode, x: rank, y: cm, x_label: episodes from best to worst}
