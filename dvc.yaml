# docs/pipeline.md explains the graph. PYTHONPATH is relative, so that an experiment runs its own
# copy of the code. Everything under reports/ is kept by git, since there is no DVC remote.

vars:
  - run: PYTHONPATH=src python
  - src: src/kaliko
  - kaliko_runs:
      default-kaliko: {seas: default, method: kaliko, block: model}
      default-kaliko_plus: {seas: default, method: kaliko_plus, block: kaliko_plus}
      mixed-kaliko: {seas: mixed, method: kaliko, block: model}
      mixed-kaliko_plus: {seas: mixed, method: kaliko_plus, block: kaliko_plus}
  - baseline_runs:
      default-deep_koopman: {seas: default, method: deep_koopman}
      default-k2vae: {seas: default, method: k2vae}
      default-local_dmd: {seas: default, method: local_dmd}
      default-patchtst: {seas: default, method: patchtst}
      default-ridge: {seas: default, method: ridge}
      default-rnn: {seas: default, method: rnn}
      mixed-local_dmd: {seas: mixed, method: local_dmd}
      mixed-ridge: {seas: mixed, method: ridge}
      mixed-rnn: {seas: mixed, method: rnn}
  - controlling_baselines: [deep_koopman, k2vae, local_dmd, patchtst, ridge, rnn]
  - ablated: [no_delay, six_delays, mlp_decoder, fixed_prior]

stages:
  check:
    desc: Validate every parameter. The output never changes, so this runs first and dirties nothing.
    cmd: ${run} stages/check.py
    deps:
      - stages/check.py
      - ${src}/__init__.py
      - ${src}/core
      - ${src}/data
      - ${src}/training
      - ${src}/kalman
      - ${src}/model
      - ${src}/methods
      - ${src}/ocean
      - ${src}/evaluation
      - ${src}/crane
      - ${src}/analysis
      - ${src}/pipeline/__init__.py
      - ${src}/pipeline/check.py
    params:
      - params.yaml:
    outs: [data/checked]

  # The sea

  sea:
    foreach: [default, mixed]
    do:
      cmd: ${run} stages/sea.py ${item}
      deps:
        - stages/sea.py
        - ${src}/__init__.py
        - ${src}/core
        - ${src}/ocean/__init__.py
        - ${src}/ocean/sea.py
        - data/checked
      params:
        - sea
        - benchmarks.${item}
      outs:
        - data/seas/${item}.parquet
        - reports/results/${item}/seas.csv: {cache: false}

  bem:
    cmd: ${run} stages/bem.py
    deps:
      - stages/bem.py
      - ${src}/__init__.py
      - ${src}/core
      - ${src}/ocean/__init__.py
      - ${src}/ocean/barge.py
      - ${src}/ocean/bem.py
      - ${src}/ocean/rao.py
      - ${src}/ocean/sea.py
      - data/checked
    params: [barge, bem]
    outs:
      - data/raos.npz

  dataset:
    foreach: [default, mixed]
    do:
      cmd: ${run} stages/dataset.py ${item}
      deps:
        - stages/dataset.py
        - ${src}/__init__.py
        - ${src}/core
        - ${src}/data
        - ${src}/ocean/__init__.py
        - ${src}/ocean/motion.py
        - ${src}/ocean/rao.py
        - ${src}/ocean/sea.py
        - data/seas/${item}.parquet
        - data/raos.npz
      params: [dataset]
      outs:
        - data/datasets/${item}.parquet

  overview:
    cmd: ${run} stages/overview.py
    deps:
      - stages/overview.py
      - ${src}/__init__.py
      - ${src}/core
      - ${src}/data
      - ${src}/ocean/__init__.py
      - ${src}/ocean/overview.py
      - ${src}/ocean/rao.py
      - ${src}/ocean/sea.py
      - data/seas/default.parquet
      - data/raos.npz
      - data/datasets/default.parquet
    outs:
      - reports/results/sea: {cache: false}

  # Training, and open-loop scores

  train:
    foreach: ${kaliko_runs}
    do:
      cmd: ${run} stages/train.py ${item.seas} ${item.method}
      deps:
        - stages/train.py
        - ${src}/__init__.py
        - ${src}/core
        - ${src}/data
        - ${src}/training
        - ${src}/methods/__init__.py
        - ${src}/methods/${item.method}.py
        - ${src}/kalman
        - ${src}/model
        - data/datasets/${item.seas}.parquet
      params:
        - ${item.block}
        - window
        - training
        - seeds
      outs:
        - data/models/${item.seas}/${item.method}
        - reports/curves/${item.seas}/${item.method}.csv: {cache: false}
        - reports/timing/train/${item.seas}/${item.method}.json: {cache: false}

  score:
    foreach: ${kaliko_runs}
    do:
      cmd: ${run} stages/score.py ${item.seas} ${item.method} ${item.seas}
      deps:
        - stages/score.py
        - ${src}/__init__.py
        - ${src}/core
        - ${src}/data
        - ${src}/training
        - ${src}/methods/__init__.py
        - ${src}/methods/${item.method}.py
        - ${src}/kalman
        - ${src}/model
        - ${src}/evaluation/__init__.py
        - ${src}/evaluation/models.py
        - ${src}/evaluation/scores.py
        - data/datasets/${item.seas}.parquet
        - data/models/${item.seas}/${item.method}
      params: [evaluation]
      outs:
        - reports/results/${item.seas}/${item.method}: {cache: false}
        - reports/timing/score/${item.seas}/${item.method}.json: {cache: false}

  train_baseline:
    foreach: ${baseline_runs}
    do:
      cmd: ${run} stages/train.py ${item.seas} ${item.method}
      deps:
        - stages/train.py
        - ${src}/__init__.py
        - ${src}/core
        - ${src}/data
        - ${src}/training
        - ${src}/methods/__init__.py
        - ${src}/methods/${item.method}.py
        - data/datasets/${item.seas}.parquet
      params:
        - ${item.method}
        - window
        - training
        - seeds
      outs:
        - data/models/${item.seas}/${item.method}
        - reports/curves/${item.seas}/${item.method}.csv: {cache: false}
        - reports/timing/train/${item.seas}/${item.method}.json: {cache: false}

  score_baseline:
    foreach: ${baseline_runs}
    do:
      cmd: ${run} stages/score.py ${item.seas} ${item.method} ${item.seas}
      deps:
        - stages/score.py
        - ${src}/__init__.py
        - ${src}/core
        - ${src}/data
        - ${src}/training
        - ${src}/methods/__init__.py
        - ${src}/methods/${item.method}.py
        - ${src}/evaluation/__init__.py
        - ${src}/evaluation/models.py
        - ${src}/evaluation/scores.py
        - data/datasets/${item.seas}.parquet
        - data/models/${item.seas}/${item.method}
      params: [evaluation]
      outs:
        - reports/results/${item.seas}/${item.method}: {cache: false}
        - reports/timing/score/${item.seas}/${item.method}.json: {cache: false}

  train_ablation:
    foreach: ${ablated}
    do:
      cmd: ${run} stages/train.py default kaliko ${item}
      deps:
        - stages/train.py
        - ${src}/__init__.py
        - ${src}/core
        - ${src}/data
        - ${src}/training
        - ${src}/methods/__init__.py
        - ${src}/methods/kaliko.py
        - ${src}/kalman
        - ${src}/model
        - data/datasets/default.parquet
      params:
        - model
        - ablations.${item}
        - window
        - training
        - seeds
      outs:
        - data/models/ablations/${item}
        - reports/curves/ablations/${item}.csv: {cache: false}
        - reports/timing/train/ablations/${item}.json: {cache: false}

  score_ablation:
    foreach: ${ablated}
    do:
      cmd: ${run} stages/score.py default ${item} ablations
      deps:
        - stages/score.py
        - ${src}/__init__.py
        - ${src}/core
        - ${src}/data
        - ${src}/training
        - ${src}/methods/__init__.py
        - ${src}/methods/kaliko.py
        - ${src}/kalman
        - ${src}/model
        - ${src}/evaluation/__init__.py
        - ${src}/evaluation/models.py
        - ${src}/evaluation/scores.py
        - data/datasets/default.parquet
        - data/models/ablations/${item}
      params: [evaluation]
      outs:
        - reports/results/ablations/${item}: {cache: false}
        - reports/timing/score/ablations/${item}.json: {cache: false}

  bayes_limit:
    foreach: [default, mixed]
    do:
      cmd: ${run} stages/bayes_limit.py ${item}
      deps:
        - stages/bayes_limit.py
        - ${src}/__init__.py
        - ${src}/core
        - ${src}/data
        - ${src}/ocean/__init__.py
        - ${src}/ocean/bayes.py
        - ${src}/ocean/motion.py
        - ${src}/ocean/rao.py
        - ${src}/ocean/sea.py
        - ${src}/evaluation/__init__.py
        - ${src}/evaluation/scores.py
        - data/seas/${item}.parquet
        - data/raos.npz
        - data/datasets/${item}.parquet
      params: [dataset, window, evaluation]
      outs:
        - reports/results/${item}/bayes_limit: {cache: false}
        - reports/results/parts/${item}/bayes_limit: {cache: false}

  parts:
    foreach: [default, mixed]
    do:
      cmd: ${run} stages/parts.py ${item}
      deps:
        - stages/parts.py
        - ${src}/__init__.py
        - ${src}/core
        - ${src}/data
        - ${src}/training
        - ${src}/methods/__init__.py
        - ${src}/methods/kaliko_plus.py
        - ${src}/kalman
        - ${src}/model
        - ${src}/evaluation/__init__.py
        - ${src}/evaluation/models.py
        - ${src}/evaluation/scores.py
        - data/datasets/${item}.parquet
        - data/models/${item}/kaliko_plus
      params: [kaliko_plus, parts, evaluation, window, training, seeds]
      outs:
        - reports/results/parts/${item}/kaliko_plus: {cache: false}

  robustness:
    cmd: ${run} stages/robustness.py kaliko_plus ridge rnn
    deps:
      - stages/robustness.py
      - ${src}/__init__.py
      - ${src}/core
      - ${src}/data
      - ${src}/training
      - ${src}/methods/__init__.py
      - ${src}/methods/kaliko_plus.py
      - ${src}/methods/ridge.py
      - ${src}/methods/rnn.py
      - ${src}/kalman
      - ${src}/model
      - ${src}/evaluation/__init__.py
      - ${src}/evaluation/robustness.py
      - ${src}/evaluation/scores.py
      - ${src}/ocean/__init__.py
      - ${src}/ocean/motion.py
      - ${src}/ocean/rao.py
      - ${src}/ocean/sea.py
      - data/datasets/default.parquet
      - data/models/default/kaliko_plus
      - data/models/default/ridge
      - data/models/default/rnn
    params: [dataset, robustness]
    outs:
      - reports/results/robustness.csv: {cache: false}

  # Control

  control:
    foreach: [kaliko, kaliko_plus]
    do:
      cmd: ${run} stages/control.py ${item}
      deps:
        - stages/control.py
        - ${src}/__init__.py
        - ${src}/core
        - ${src}/data
        - ${src}/training
        - ${src}/methods/__init__.py
        - ${src}/methods/${item}.py
        - ${src}/kalman
        - ${src}/model
        - ${src}/crane
        - data/datasets/default.parquet
        - data/models/default/${item}
      params: [crane, control, window]
      outs:
        - reports/results/control/${item}: {cache: false}
        - reports/timing/control/${item}.json: {cache: false}

  control_baseline:
    foreach: ${controlling_baselines}
    do:
      cmd: ${run} stages/control.py ${item}
      deps:
        - stages/control.py
        - ${src}/__init__.py
        - ${src}/core
        - ${src}/data
        - ${src}/training
        - ${src}/methods/__init__.py
        - ${src}/methods/${item}.py
        - ${src}/crane
        - data/datasets/default.parquet
        - data/models/default/${item}
      params: [crane, control, window]
      outs:
        - reports/results/control/${item}: {cache: false}
        - reports/timing/control/${item}.json: {cache: false}

  control_reference:
    foreach: [oracle, nominal, constant_velocity]
    do:
      cmd: ${run} stages/control.py ${item}
      deps:
        - stages/control.py
        - ${src}/__init__.py
        - ${src}/core
        - ${src}/data
        - ${src}/crane
        - data/datasets/default.parquet
      params: [crane, control, window]
      outs:
        - reports/results/control/${item}: {cache: false}
        - reports/timing/control/${item}.json: {cache: false}

  # Koopman analysis

  koopman_train:
    cmd: ${run} stages/koopman_train.py
    deps:
      - stages/koopman_train.py
      - ${src}/__init__.py
      - ${src}/core
      - ${src}/data
      - ${src}/training
      - ${src}/methods/__init__.py
      - ${src}/methods/kaliko.py
      - ${src}/kalman
      - ${src}/model
      - ${src}/analysis/__init__.py
      - ${src}/analysis/study.py
      - ${src}/analysis/systems.py
      - data/checked
    params:
      - koopman.period
      - koopman.trajectories
      - koopman.window
      - koopman.model
      - koopman.training
      - koopman.seed
    outs:
      - data/models/koopman

  koopman_analyse:
    cmd: ${run} stages/koopman_analyse.py
    deps:
      - stages/koopman_analyse.py
      - ${src}/__init__.py
      - ${src}/core
      - ${src}/data
      - ${src}/training
      - ${src}/methods/__init__.py
      - ${src}/methods/kaliko.py
      - ${src}/kalman
      - ${src}/model
      - ${src}/analysis
      - data/models/koopman
    params: [koopman]
    outs:
      - reports/results/koopman: {cache: false}
    metrics:
      - reports/metrics/koopman.json: {cache: false}

  wave_spectrum:
    cmd: ${run} stages/wave_spectrum.py
    deps:
      - stages/wave_spectrum.py
      - ${src}/__init__.py
      - ${src}/core
      - ${src}/data
      - ${src}/training
      - ${src}/methods/__init__.py
      - ${src}/methods/kaliko.py
      - ${src}/kalman
      - ${src}/model
      - ${src}/analysis/__init__.py
      - ${src}/analysis/koopman.py
      - ${src}/analysis/waves.py
      - ${src}/ocean/__init__.py
      - ${src}/ocean/rao.py
      - ${src}/ocean/sea.py
      - data/seas/default.parquet
      - data/raos.npz
      - data/models/default/kaliko
    params: [dataset.rate]
    outs:
      - reports/results/wave_spectrum: {cache: false}

  # Metrics and the report, from what git keeps

  open_loop:
    cmd: ${run} stages/metrics.py open_loop
    deps:
      - stages/metrics.py
      - ${src}/__init__.py
      - ${src}/core
      - ${src}/report/__init__.py
      - ${src}/report/metrics.py
      - ${src}/report/results.py
      - reports/results/default
    metrics:
      - reports/metrics/open_loop.json: {cache: false}

  mixed_seas:
    cmd: ${run} stages/metrics.py mixed_seas
    deps:
      - stages/metrics.py
      - ${src}/__init__.py
      - ${src}/core
      - ${src}/report/__init__.py
      - ${src}/report/metrics.py
      - ${src}/report/results.py
      - reports/results/mixed
    metrics:
      - reports/metrics/mixed_seas.json: {cache: false}

  ablations:
    cmd: ${run} stages/metrics.py ablations
    deps:
      - stages/metrics.py
      - ${src}/__init__.py
      - ${src}/core
      - ${src}/report/__init__.py
      - ${src}/report/metrics.py
      - ${src}/report/results.py
      - reports/results/ablations
      - reports/results/default/kaliko
    metrics:
      - reports/metrics/ablations.json: {cache: false}

  control_metrics:
    cmd: ${run} stages/metrics.py control
    deps:
      - stages/metrics.py
      - ${src}/__init__.py
      - ${src}/core
      - ${src}/report/__init__.py
      - ${src}/report/metrics.py
      - ${src}/report/results.py
      - reports/results/control
    metrics:
      - reports/metrics/control.json: {cache: false}

  report:
    cmd: ${run} stages/report.py
    deps:
      - stages/report.py
      - ${src}/__init__.py
      - ${src}/core
      - ${src}/report
      - reports/results
      - reports/timing
      - reports/metrics
    params: [training.steps, seeds]
    outs:
      - reports/README.md: {cache: false}
      - reports/tables: {cache: false}
      - reports/figures: {cache: false}

plots:
  - train_loss:
      x: step
      y:
        reports/curves/default/kaliko.csv: train_loss
        reports/curves/default/kaliko_plus.csv: train_loss
        reports/curves/default/deep_koopman.csv: train_loss
        reports/curves/default/k2vae.csv: train_loss
        reports/curves/default/patchtst.csv: train_loss
        reports/curves/default/rnn.csv: train_loss
  - validation_mse:
      x: step
      y:
        reports/curves/default/kaliko.csv: validation_mse
        reports/curves/default/kaliko_plus.csv: validation_mse
        reports/curves/default/deep_koopman.csv: validation_mse
        reports/curves/default/k2vae.csv: validation_mse
        reports/curves/default/patchtst.csv: validation_mse
        reports/curves/default/rnn.csv: validation_mse
  - error_by_lead:
      x: lead
      y:
        reports/results/default/kaliko/lead.csv: mse
        reports/results/default/kaliko_plus/lead.csv: mse
      template: scatter
