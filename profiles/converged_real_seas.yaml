# The long trainings on short-crested seas. The rates, and the rivals' sizes, are provisional:
# reports/tuning.csv has no `@long_real_seas` trials to choose them from.

training: {steps: 12000, validate_every: 500}
real_seas:
  seeds: 2
  sizes:
    kaliko: {n_delays: 2, latent: 64, decoder_width: 256, learning_rate: 0.002}
    kaliko_forecast: {n_delays: 2, latent: 64, decoder_width: 256, learning_rate: 0.001}
    rnn: {width: 512, soap_axis: 512, learning_rate: 0.003}
    deep_koopman: {pairs: 96, hidden: [512], delays: 96, soap_axis: 768, learning_rate: 0.003}
