# Every stage at a tiny size. Its numbers mean nothing, except to the drift gate.

sea:
  counts: {train: 48, validation: 6, test: 9, control: 2}
bem: {frequencies: 13, panel_size: 4.0}
dataset: {samples: 384}
training: {steps: 10, batch_size: 8, validate_every: 5, validation_windows: 16}
# SOAP's first bases, and ten large steps, would magnify rounding errors.
model: {optimiser: adam, learning_rate: 0.01}
kaliko_forecast: {optimiser: adam, learning_rate: 0.01}
deep_koopman: &adam {optimiser: adam, learning_rate: 0.003}
k2vae: *adam
patchtst: *adam
rnn: *adam
kaliko_plus: {members: 2, start_windows: 2000}
ridge: {windows: 2000}
mixture: {members: 2, windows: 2000}
real_seas:
  contexts: [64, 256]
  watched: 2
  sizes:
    kaliko: {latent: 12, decoder_width: 16}
    kaliko_forecast: {n_delays: 2, latent: 12, decoder_width: 16, learning_rate: 0.01}
    kaliko_plus: {members: 2, latent: 40}
    deep_koopman: {pairs: 48}
    k2vae: {latent: 192}
    local_dmd: {delays: 48, rank: 64}
    patchtst: {width: 96, feed_forward: 192}
    rnn: {width: 384}
    mixture: {members: 2}
evaluation: {windows_per_trajectory: 2}
robustness: {noise: [0.0, 2.0], missing: [0.0, 0.3]}
control: {episodes: 2, settling: 0.5, duration: 1.5}
latency: {seconds: [0.0, 0.25], episodes: 2}
steps_to_reality: {episodes: 2}
koopman:
  trajectories: {train: 32, validation: 16, test: 16}
  grid: 6
  window: {context: 8, horizon: 24}
  model: {latent: 4, learning_rate: 0.01}
  training: {steps: 10, batch_size: 8, validate_every: 10}
  repeats: 2
recording:
  training: {steps: 4, validate_every: 2, validation_windows: 16}
