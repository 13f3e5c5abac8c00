# The long trainings on short-crested seas. The sizes and rates are the best of the
# `@long_real_seas` trials in reports/tuning.csv. Both KALIKOs have the same size.

training: {steps: 14000, validate_every: 500}
real_seas:
  seeds: 2
  sizes:
    kaliko: {n_delays: 2, latent: 64, decoder_width: 512, soap_axis: 512, learning_rate: 0.004}
    kaliko_forecast:
      {n_delays: 2, latent: 64, decoder_width: 512, soap_axis: 512, rolling_from: 64, learning_rate: 0.002}
    rnn: {width: 768, soap_axis: 2304, learning_rate: 0.003}
    deep_koopman: {pairs: 96, hidden: [512], delays: 96, soap_axis: 768, learning_rate: 0.003}
