# The long trainings with SOAP. The rates, and the large KALIKO's size, are the best of the `@long`
# trials in reports/tuning.csv. `kaliko_forecast` takes that size too.

training: {steps: 32000, validate_every: 1000}
model: {learning_rate: 0.01}
kaliko_forecast: {latent: 32, decoder_width: 64, learning_rate: 0.0025}
k2vae: {learning_rate: 0.0015}
rnn: {learning_rate: 0.0015}
ablations:
  kaliko_large: {latent: 32, decoder: conv, decoder_width: 64, learning_rate: 0.0025}
