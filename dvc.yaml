# docs/pipeline.md explains the graph. PYTHONPATH is relative, so that an experiment runs its own
# copy of the code. Everything under reports/ is kept by git, since there is no DVC remote. A stage
# with such a file among its plain `outs` loses DVC's run cache; `metrics` and `plots` keep it.
# `*name` is YAML for what `&name` marks: mostly the folder of that name, marked in `check`.

vars:
  - run: PYTHONPATH=src python
  - baselines: [deep_koopman, k2vae, local_dmd, patchtst, ridge, rnn, mixture]
  - on_mixed_seas: [local_dmd, ridge, rnn, mixture]
  - transferred: ridge rnn kaliko mixture kaliko_plus
  - ablated: [no_delay, no_delay_same_size, six_delays, mlp_decoder, fixed_prior,
              filter_term_alone, replay_term_alone]
  - kaliko_runs:
      default-kaliko: {seas: default, method: kaliko, block: model}
      default-kaliko_forecast: {seas: default, method: kaliko_forecast, block: kaliko_forecast}
      default-kaliko_plus: {seas: default, method: kaliko_plus, block: kaliko_plus}
      mixed-kaliko: {seas: mixed, method: kaliko, block: model}
      mixed-kaliko_forecast: {seas: mixed, method: kaliko_forecast, block: kaliko_forecast}
      mixed-kaliko_plus: {seas: mixed, method: kaliko_plus, block: kaliko_plus}
  - real_kaliko_runs:
      kaliko: {seas: real_seas, method: kaliko, block: model}
      kaliko_forecast: {seas: real_seas, method: kaliko_forecast, block: kaliko_forecast}
      kaliko_plus: {seas: real_seas, method: kaliko_plus, block: kaliko_plus}
  - on_real_seas: [deep_koopman, k2vae, local_dmd, patchtst, ridge, rnn, mixture]

stages:
  check:
    desc: Validate every parameter. The output never changes, so this runs first and dirties nothing.
    cmd: ${run} stages/check.py
    deps: [stages/check.py, &init src/kaliko/__init__.py, &conventions src/kaliko/conventions,
           &kalman src/kaliko/network/kalman, &training src/kaliko/network/training,
           &numerics src/kaliko/numerics, &paper src/kaliko/network/paper,
           &bank src/kaliko/network/plus,
           &methods src/kaliko/network/methods,
           &running src/kaliko/study/running, &dataset src/kaliko/study/scenario/dataset,
           &ocean src/kaliko/study/scenario/ocean, &trainings src/kaliko/study/trainings,
           &scores src/kaliko/study/scores, &systems src/kaliko/study/koopman,
           &crane src/kaliko/study/crane, &vessel src/kaliko/study/scenario/vessel, &site src/kaliko/study/scenario/site,
           &logs src/kaliko/logs,
           src/kaliko/study/baselines, src/kaliko/study/pipeline]
    params: [params.yaml: null]
    outs: [data/checked]

  check_files:
    desc: The same when one of the user's files has changed. DVC itself would not name a wrong path's key.
    cmd: ${run} stages/check.py checked_files
    deps: [stages/check.py, *init, *conventions, *kalman, *training, *numerics, *paper, *bank, *methods,
           *running, *dataset, *ocean, *trainings, *scores, *systems, *crane, *vessel, *site, *logs,
           src/kaliko/study/baselines, src/kaliko/study/pipeline, data/checked,
           "${vessel.raos}", "${vessel.mesh}", "${site.spectra}"]
    outs: [data/checked_files]

  # The sea

  sea:
    foreach: [default, mixed]
    do:
      cmd: ${run} stages/sea.py ${item}
      deps: [stages/sea.py, *init, *conventions, *running, *ocean, data/checked]
      params: [sea, "benchmarks.${item}"]
      outs:
        - data/seas/${item}.parquet
        - reports/results/${item}/seas.csv: {cache: false}

  real_sea:
    cmd: ${run} stages/real_sea.py
    deps: [stages/real_sea.py, *init, *conventions, *running, *ocean, *site, data/checked_files,
           "${site.spectra}"]
    params: [sea, real_seas.waves, site]
    outs:
      - data/seas/real_seas.parquet
      - reports/results/real_seas/seas.csv: {cache: false}

  bem:
    cmd: ${run} stages/bem.py
    deps: [stages/bem.py, *init, *conventions, *running, *dataset, *ocean, *vessel, *logs, data/checked_files,
           "${vessel.raos}", "${vessel.mesh}"]
    params: [barge, bem, vessel]
    outs: [data/raos.npz]

  dataset:
    foreach: [default, mixed, real_seas]
    do:
      cmd: ${run} stages/dataset.py ${item}
      deps: [stages/dataset.py, *init, *conventions, *running, *dataset, *ocean,
             "data/seas/${item}.parquet", data/raos.npz]
      params: [dataset]
      outs: ["data/datasets/${item}.parquet"]

  overview:
    cmd: ${run} stages/overview.py
    deps: [stages/overview.py, *init, *conventions, *running, *dataset, *ocean,
           data/seas/default.parquet, data/raos.npz, data/datasets/default.parquet]
    outs: [reports/results/sea: {cache: false}]

  # Training, and open-loop scores

  train:
    foreach: ${kaliko_runs}
    do: &train
      cmd: ${run} stages/train.py ${item.seas} ${item.method}
      deps: [stages/train.py, *init, *conventions, *running, *dataset, *training, *numerics, *trainings,
             *kalman, *paper, *bank, *methods, &seas "data/datasets/${item.seas}.parquet"]
      params: ["${item.block}", window, training, seeds]
      outs: [&models "data/models/${item.seas}/${item.method}"]
      plots: &curve ["reports/curves/${item.seas}/${item.method}.csv": {cache: false}]
      metrics: &cost ["reports/timing/train/${item.seas}/${item.method}.json": {cache: false}]

  score:
    foreach: ${kaliko_runs}
    do: &score
      cmd: ${run} stages/score.py ${item.seas} ${item.method} ${item.seas}
      deps: [stages/score.py, *init, *conventions, *running, *dataset, *training, *numerics, *trainings,
             *scores, *kalman, *paper, *bank, *methods, *seas, *models]
      params: [evaluation]
      outs: &scored
        - reports/results/${item.seas}/${item.method}: {cache: false}
        - reports/timing/score/${item.seas}/${item.method}.json: {cache: false}

  train_baseline:
    matrix: {seas: [default], method: "${baselines}"}
    <<: &train_baseline
      cmd: ${run} stages/train.py ${item.seas} ${item.method}
      deps: [stages/train.py, *init, *conventions, *running, *dataset, *training, *numerics, *trainings,
             &layers src/kaliko/study/baselines/shared, &clusters src/kaliko/network/plus/clusters.py,
             &baseline "src/kaliko/study/baselines/${item.method}.py", *seas]
      params: ["${item.method}", window, training, seeds]
      outs: [*models]
      plots: *curve
      metrics: *cost

  score_baseline:
    matrix: {seas: [default], method: "${baselines}"}
    <<: &score_baseline
      cmd: ${run} stages/score.py ${item.seas} ${item.method} ${item.seas}
      deps: [stages/score.py, *init, *conventions, *running, *dataset, *training, *numerics, *trainings,
             *scores, *layers, *clusters, *baseline, *seas, *models]
      params: [evaluation]
      outs: *scored

  train_mixed_baseline:
    matrix: {seas: [mixed], method: "${on_mixed_seas}"}
    <<: *train_baseline

  score_mixed_baseline:
    matrix: {seas: [mixed], method: "${on_mixed_seas}"}
    <<: *score_baseline

  train_ablation:
    foreach: ${ablated}
    do:
      cmd: ${run} stages/train.py default kaliko ${item}
      deps: [stages/train.py, *init, *conventions, *running, *dataset, *training, *numerics, *trainings,
             *kalman, *paper, *bank, *methods, data/datasets/default.parquet]
      params: [model, "ablations.${item}", window, training, seeds]
      outs: ["data/models/ablations/${item}"]
      plots: ["reports/curves/ablations/${item}.csv": {cache: false}]
      metrics: ["reports/timing/train/ablations/${item}.json": {cache: false}]

  score_ablation:
    foreach: ${ablated}
    do:
      cmd: ${run} stages/score.py default ${item} ablations
      deps: [stages/score.py, *init, *conventions, *running, *dataset, *training, *numerics, *trainings,
             *scores, *kalman, *paper, *bank, *methods, data/datasets/default.parquet, "data/models/ablations/${item}"]
      params: [evaluation]
      outs:
        - reports/results/ablations/${item}: {cache: false}
        - reports/timing/score/ablations/${item}.json: {cache: false}

  bayes_limit:
    foreach: [default, mixed]
    do: &bayes_limit
      cmd: ${run} stages/bayes_limit.py ${item} test validation
      deps: [stages/bayes_limit.py, *init, *conventions, *running, *dataset, *ocean, *scores,
             "data/seas/${item}.parquet", data/raos.npz, "data/datasets/${item}.parquet"]
      params: [dataset, window, evaluation]
      outs:
        - reports/results/${item}/bayes_limit: {cache: false}
        - reports/results/parts/${item}/bayes_limit: {cache: false}

  train_parts:
    foreach: [default, mixed]
    do:
      cmd: ${run} stages/train_parts.py ${item}
      deps: [stages/train_parts.py, *init, *conventions, *running, *dataset, *training, *numerics, *trainings,
             *kalman, *paper, *bank, *methods, "data/datasets/${item}.parquet"]
      params: [kaliko_plus, parts, window, training, seeds]
      outs: ["data/models/parts/${item}"]

  parts:
    foreach: [default, mixed]
    do:
      cmd: ${run} stages/parts.py ${item}
      deps: [stages/parts.py, *init, *conventions, *running, *dataset, *training, *numerics, *trainings,
             *scores, *ocean, *kalman, *paper, *bank, *methods, "data/datasets/${item}.parquet",
             "data/models/${item}/kaliko_plus", "data/models/parts/${item}"]
      params: [parts, evaluation, dataset, robustness]
      outs: ["reports/results/parts/${item}/kaliko_plus": {cache: false}]

  robustness:
    cmd: ${run} stages/robustness.py
    deps: [stages/robustness.py, *init, *conventions, *running, *dataset, *training, *numerics, *trainings,
           *scores, *ocean, *kalman, *paper, *bank, *methods, src/kaliko/study/baselines,
           data/datasets/default.parquet, data/models/default]
    params: [dataset, robustness]
    outs: [reports/results/robustness.csv: {cache: false}]

  # Control

  control:
    foreach: [kaliko, kaliko_forecast, kaliko_plus]
    do:
      <<: &control
        cmd: ${run} stages/control.py ${item}
        params: [crane, control, window]
        outs:
          - reports/results/control/${item}: {cache: false}
          - reports/results/control_plain/${item}: {cache: false}
          - reports/timing/control/${item}.json: {cache: false}
          - reports/timing/control_plain/${item}.json: {cache: false}
      deps: [stages/control.py, *init, *conventions, *running, *dataset, *training, *numerics, *trainings,
             *crane, *kalman, *paper, *bank, *methods, data/datasets/default.parquet, "data/models/default/${item}"]

  control_baseline:
    foreach: ${baselines}
    do:
      <<: *control
      deps: [stages/control.py, *init, *conventions, *running, *dataset, *training, *numerics, *trainings,
             *crane, *layers, *clusters, "src/kaliko/study/baselines/${item}.py",
             data/datasets/default.parquet, "data/models/default/${item}"]

  control_reference:
    foreach: [oracle, nominal, constant_velocity]
    do:
      <<: *control
      deps: [stages/control.py, *init, *conventions, *running, *dataset, *crane,
             data/datasets/default.parquet]

  convergence:
    cmd: ${run} stages/convergence.py
    deps: [stages/convergence.py, *init, *conventions, *running, *dataset, *crane,
           data/datasets/default.parquet]
    params: [crane, control, window]
    outs: [reports/results/convergence.csv: {cache: false}]

  latency:
    cmd: ${run} stages/latency.py constant_velocity local_dmd rnn kaliko kaliko_plus
    deps: [stages/latency.py, *init, *conventions, *running, *dataset, *training, *numerics, *trainings, *crane,
           *kalman, *paper, *bank, *methods, src/kaliko/study/baselines/local_dmd.py,
           src/kaliko/study/baselines/rnn.py, data/datasets/default.parquet,
           data/models/default/local_dmd, data/models/default/rnn, data/models/default/kaliko,
           data/models/default/kaliko_plus]
    params: [crane, control, latency, window]
    outs: [reports/results/latency.csv: {cache: false}]

  animation:
    cmd: ${run} stages/animation.py
    deps: [stages/animation.py, *init, *conventions, *running, &metrics src/kaliko/study/report/metrics,
           src/kaliko/study/report/animation, reports/results/control/nominal, reports/results/control/kaliko]
    params: [barge]
    outs: [reports/crane.gif: {cache: false}]

  # Real seas

  train_real:
    foreach: ${real_kaliko_runs}
    do:
      <<: *train
      params: ["${item.block}", &sizes "real_seas.sizes.${item.method}", window, training, seeds, real_seas.seeds]

  score_real:
    foreach: ${real_kaliko_runs}
    do: *score

  train_real_baseline:
    matrix: {seas: [real_seas], method: "${on_real_seas}"}
    <<: *train_baseline
    params: ["${item.method}", *sizes, window, training, seeds, real_seas.seeds]

  score_real_baseline:
    matrix: {seas: [real_seas], method: "${on_real_seas}"}
    <<: *score_baseline

  bayes_limit_real:
    foreach: [real_seas]
    do:
      <<: *bayes_limit
      cmd: ${run} stages/bayes_limit.py ${item} test
      outs: ["reports/results/${item}/bayes_limit": {cache: false}]

  control_real:
    foreach: [kaliko, kaliko_forecast, kaliko_plus]
    do:
      <<: &control_real
        cmd: ${run} stages/control_real.py ${item}
        params: [crane, control, window]
        outs: ["reports/results/control_real_seas/${item}": {cache: false}]
      deps: [stages/control_real.py, *init, *conventions, *running, *dataset, *training, *numerics, *trainings,
             *crane, *kalman, *paper, *bank, *methods, &real data/datasets/real_seas.parquet,
             "data/models/real_seas/${item}"]

  control_real_reference:
    foreach: [oracle, nominal]
    do:
      <<: *control_real
      deps: [stages/control_real.py, *init, *conventions, *running, *dataset, *crane, *real]

  control_real_baseline:
    desc: The one of the paper's baselines that has the least validation MSE.
    cmd: ${run} stages/control_real.py deep_koopman k2vae local_dmd patchtst rnn
    deps: [stages/control_real.py, *init, *conventions, *running, *dataset, *training, *numerics, *trainings,
           *crane, *scores, *clusters, src/kaliko/study/baselines, *real,
           data/models/real_seas/deep_koopman, data/models/real_seas/k2vae, data/models/real_seas/local_dmd,
           data/models/real_seas/patchtst, data/models/real_seas/rnn]
    params: [crane, control, window]
    outs: [reports/results/control_real_seas/best_baseline: {cache: false}]

  transfer:
    cmd: ${run} stages/transfer.py ${transferred}
    deps: [stages/transfer.py, *init, *conventions, *running, *dataset, *training, *numerics, *trainings,
           *scores, *kalman, *paper, *bank, *methods, src/kaliko/study/baselines, *real,
           data/models/default, data/models/mixed]
    params: [evaluation]
    outs: [reports/results/transfer.csv: {cache: false}]

  statuses:
    cmd: ${run} stages/statuses.py
    deps: [stages/statuses.py, *init, *conventions, *running, *dataset, *numerics, src/kaliko/study/watching,
           &engine src/kaliko/engine.py, &forecasting src/kaliko/forecasting, &linear src/kaliko/linear,
           *logs, &network src/kaliko/network, src/kaliko/storage, *real,
           data/models/default/kaliko_plus, data/models/mixed/kaliko_plus, &plus data/models/real_seas/kaliko_plus]
    params: [real_seas.watched]
    outs: [reports/results/statuses.csv: {cache: false}]

  contexts:
    cmd: ${run} stages/contexts.py
    deps: [stages/contexts.py, *init, *conventions, *running, *dataset, *training, *numerics, *trainings,
           *scores, *ocean, *kalman, *paper, *bank, *methods, data/seas/real_seas.parquet, data/raos.npz,
           *real, *plus]
    params: [dataset, real_seas.contexts]
    outs: [reports/results/contexts.csv: {cache: false}]

  answer:
    desc: The page and the model for one vessel at one site.
    cmd: ${run} stages/answer.py
    deps: [stages/answer.py, *init, *conventions, *running, *dataset, *training, *numerics, *trainings,
           *kalman, *paper, *bank, *methods, *metrics, src/kaliko/study/report/answer,
           src/kaliko/study/report/saving.py, src/kaliko/study/report/statistics.py,
           src/kaliko/study/report/table.py, *real, *plus, reports/results/real_seas/seas.csv,
           reports/results/real_seas/kaliko_plus, reports/results/real_seas/bayes_limit,
           reports/results/control_real_seas/kaliko_plus, reports/results/control_real_seas/nominal]
    params: [vessel.raos, vessel.mesh, site.spectra, site.bow, crane.pivot]
    outs:
      - reports/answer/README.md: {cache: false}
      - reports/answer/lead.png: {cache: false}
      - reports/answer/payload.png: {cache: false}
      - reports/answer/vessel.kaliko

  # Koopman analysis

  koopman_train:
    cmd: ${run} stages/koopman_train.py
    deps: [stages/koopman_train.py, *init, *conventions, *running, *training, *numerics, *trainings, *kalman,
           *paper, *bank, *methods, *systems, data/checked]
    params: [koopman.period, koopman.trajectories, koopman.window, koopman.model, koopman.training,
             koopman.seed, koopman.repeats]
    outs: [data/models/koopman]
    metrics: [reports/timing/train/koopman.json: {cache: false}]

  koopman_analyse:
    cmd: ${run} stages/koopman_analyse.py
    deps: [stages/koopman_analyse.py, *init, *conventions, *running, *training, *numerics, *trainings, *kalman,
           *paper, *bank, *methods, *systems, &embeddings src/kaliko/study/koopman, data/models/koopman]
    params: [koopman]
    outs: [reports/results/koopman: {cache: false}]
    metrics: [reports/metrics/koopman.json: {cache: false}]

  koopman_lifted:
    cmd: ${run} stages/koopman_lifted.py
    deps: [stages/koopman_lifted.py, *init, *conventions, *running, *numerics, *trainings, *systems, *embeddings,
           src/kaliko/study/koopman, *engine, src/kaliko/fitting, *forecasting, src/kaliko/lifted, *linear,
           *logs, *network, data/checked]
    params: [koopman.period, koopman.trajectories, koopman.grid, koopman.window, koopman.seed]
    outs: [reports/results/lifted: {cache: false}]

  wave_spectrum:
    cmd: ${run} stages/wave_spectrum.py
    deps: [stages/wave_spectrum.py, *init, *conventions, *running, *dataset, *training, *numerics, *trainings,
           *kalman, *paper, *bank, *methods, *ocean, *embeddings, data/seas/default.parquet, data/raos.npz,
           data/models/default/kaliko]
    params: [dataset.rate]
    outs: [reports/results/wave_spectrum: {cache: false}]

  # Metrics and the report, from what git keeps

  open_loop:
    cmd: ${run} stages/metrics.py open_loop
    deps: [stages/metrics.py, *init, *conventions, *running, *metrics, reports/results/default]
    metrics: [reports/metrics/open_loop.json: {cache: false}]

  mixed_seas:
    cmd: ${run} stages/metrics.py mixed_seas
    deps: [stages/metrics.py, *init, *conventions, *running, *metrics, reports/results/mixed]
    metrics: [reports/metrics/mixed_seas.json: {cache: false}]

  ablations:
    cmd: ${run} stages/metrics.py ablations
    deps: [stages/metrics.py, *init, *conventions, *running, *metrics, reports/results/ablations,
           reports/results/default/kaliko]
    metrics: [reports/metrics/ablations.json: {cache: false}]

  control_metrics:
    cmd: ${run} stages/metrics.py control control_plain
    deps: [stages/metrics.py, *init, *conventions, *running, *metrics, reports/results/control,
           reports/results/control_plain]
    metrics:
      - reports/metrics/control.json: {cache: false}
      - reports/metrics/control_plain.json: {cache: false}

  real_seas:
    cmd: ${run} stages/metrics.py real_seas
    deps: [stages/metrics.py, *init, *conventions, *running, *metrics, reports/results/real_seas]
    metrics: [reports/metrics/real_seas.json: {cache: false}]

  control_real_seas:
    cmd: ${run} stages/metrics.py control_real_seas
    deps: [stages/metrics.py, *init, *conventions, *running, *metrics, reports/results/control_real_seas]
    metrics: [reports/metrics/control_real_seas.json: {cache: false}]

  report:
    cmd: ${run} stages/report.py
    deps: [stages/report.py, *init, *conventions, *running, *metrics, src/kaliko/study/report,
           reports/results, reports/timing, reports/metrics, reports/curves, reports/paper_budget,
           reports/converged]
    params: [training.steps, seeds, real_seas.seeds, vessel.raos, vessel.mesh, site.spectra]
    outs:
      - reports/README.md: {cache: false}
      - reports/tables: {cache: false}
      - reports/figures: {cache: false}

plots:
  - train_loss:
      x: step
      y:
        reports/curves/default/kaliko.csv: train_loss
        reports/curves/default/kaliko_forecast.csv: train_loss
        reports/curves/default/kaliko_plus.csv: train_loss
        reports/curves/default/deep_koopman.csv: train_loss
        reports/curves/default/k2vae.csv: train_loss
        reports/curves/default/patchtst.csv: train_loss
        reports/curves/default/rnn.csv: train_loss
  - validation_mse:
      x: step
      y:
        reports/curves/default/kaliko.csv: validation_mse
        reports/curves/default/kaliko_forecast.csv: validation_mse
        reports/curves/default/kaliko_plus.csv: validation_mse
        reports/curves/default/deep_koopman.csv: validation_mse
        reports/curves/default/k2vae.csv: validation_mse
        reports/curves/default/patchtst.csv: validation_mse
        reports/curves/default/rnn.csv: validation_mse
  - error_by_lead:
      x: lead
      y:
        reports/results/default/kaliko/lead.csv: mse
        reports/results/default/kaliko_forecast/lead.csv: mse
        reports/results/default/kaliko_plus/lead.csv: mse
      template: scatter
