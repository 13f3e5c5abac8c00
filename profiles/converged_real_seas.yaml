# The long trainings on short-crested seas. The sizes and rates are the best of the
# `@long_real_seas` trials in reports/tuning.csv. Every KALIKO has the same size, and
# `kaliko_forecast` takes the rate that was best with a rolling origin.

training: {steps: 14000, validate_every: 500}
real_seas:
  seeds: 2
  sizes:
    kaliko: {n_delays: 2, latent: 64, decoder_width: 512, soap_axis: 512, learning_rate: 0.004}
    kaliko_forecast: {n_delays: 2, latent: 64, decoder_width: 512, soap_axis: 512, learning_rate: 0.002}
    rnn: {width: 768, soap_axis: 2304, learning_rate: 0.003}
    deep_koopman: {pairs: 96, hidden: [512], delays: 96, soap_axis: 768, learning_rate: 0.003}
ablations:
  kaliko_rolling:
    {forecast_weight: 1.0, rolling_from: 64, filter_weight: 0.1, replay_weight: 0.0, learning_rate: 0.002}
