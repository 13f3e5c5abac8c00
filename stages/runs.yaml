# `make stages` writes this from `forecasters` and `benchmarks` in params.yaml.
runs:
  baselines:
    default-deep_koopman: {block: deep_koopman, method: deep_koopman, seas: default, seeds: seeds, sizes: window}
    default-k2vae: {block: k2vae, method: k2vae, seas: default, seeds: seeds, sizes: window}
    default-local_dmd: {block: local_dmd, method: local_dmd, seas: default, seeds: seeds, sizes: window}
    default-mixture: {block: mixture, method: mixture, seas: default, seeds: seeds, sizes: window}
    default-patchtst: {block: patchtst, method: patchtst, seas: default, seeds: seeds, sizes: window}
    default-ridge: {block: ridge, method: ridge, seas: default, seeds: seeds, sizes: window}
    default-rnn: {block: rnn, method: rnn, seas: default, seeds: seeds, sizes: window}
    mixed-local_dmd: {block: local_dmd, method: local_dmd, seas: mixed, seeds: seeds, sizes: window}
    mixed-mixture: {block: mixture, method: mixture, seas: mixed, seeds: seeds, sizes: window}
    mixed-ridge: {block: ridge, method: ridge, seas: mixed, seeds: seeds, sizes: window}
    mixed-rnn: {block: rnn, method: rnn, seas: mixed, seeds: seeds, sizes: window}
  baselines_real:
    real_seas-deep_koopman: {block: deep_koopman, method: deep_koopman, seas: real_seas, seeds: real_seas.seeds, sizes: real_seas.sizes.deep_koopman}
    real_seas-k2vae: {block: k2vae, method: k2vae, seas: real_seas, seeds: real_seas.seeds, sizes: real_seas.sizes.k2vae}
    real_seas-local_dmd: {block: local_dmd, method: local_dmd, seas: real_seas, seeds: real_seas.seeds, sizes: real_seas.sizes.local_dmd}
    real_seas-mixture: {block: mixture, method: mixture, seas: real_seas, seeds: real_seas.seeds, sizes: real_seas.sizes.mixture}
    real_seas-patchtst: {block: patchtst, method: patchtst, seas: real_seas, seeds: real_seas.seeds, sizes: real_seas.sizes.patchtst}
    real_seas-ridge: {block: ridge, method: ridge, seas: real_seas, seeds: real_seas.seeds, sizes: real_seas.sizes.ridge}
    real_seas-rnn: {block: rnn, method: rnn, seas: real_seas, seeds: real_seas.seeds, sizes: real_seas.sizes.rnn}
  controlling_baselines: {deep_koopman: deep_koopman, k2vae: k2vae, local_dmd: local_dmd, mixture: mixture, patchtst: patchtst, ridge: ridge, rnn: rnn}
  controlling_ours: {kaliko: kaliko, kaliko_forecast: kaliko_forecast, kaliko_plus: kaliko_plus}
  datasets: {default: default, mixed: mixed, real_seas: real_seas}
  further_seas: {}
  headings: {default: benchmarks.default.headings, mixed: benchmarks.mixed.headings}
  limits: {default: bayes_limit one_channel_limit, mixed: bayes_limit}
  limits_real: {real_seas: bayes_limit one_channel_limit}
  ours:
    default-kaliko: {block: model, method: kaliko, seas: default, seeds: seeds, sizes: window}
    default-kaliko_forecast: {block: kaliko_forecast, method: kaliko_forecast, seas: default, seeds: seeds, sizes: window}
    default-kaliko_plus: {block: kaliko_plus, method: kaliko_plus, seas: default, seeds: seeds, sizes: window}
    mixed-kaliko: {block: model, method: kaliko, seas: mixed, seeds: seeds, sizes: window}
    mixed-kaliko_forecast: {block: kaliko_forecast, method: kaliko_forecast, seas: mixed, seeds: seeds, sizes: window}
    mixed-kaliko_plus: {block: kaliko_plus, method: kaliko_plus, seas: mixed, seeds: seeds, sizes: window}
  ours_real:
    kaliko: {block: model, method: kaliko, seas: real_seas, seeds: real_seas.seeds, sizes: real_seas.sizes.kaliko}
    kaliko_forecast: {block: kaliko_forecast, method: kaliko_forecast, seas: real_seas, seeds: real_seas.seeds, sizes: real_seas.sizes.kaliko_forecast}
    kaliko_plus: {block: kaliko_plus, method: kaliko_plus, seas: real_seas, seeds: real_seas.seeds, sizes: real_seas.sizes.kaliko_plus}
  waves: {real_seas: real_seas.waves}
