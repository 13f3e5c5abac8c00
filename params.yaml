# The scenario: docs/scenario.md

sea:
  hs: [0.5, 2.5]  # m
  tp: [6.0, 12.0]  # s
  gamma: [1.0, 5.0]
  counts: {train: 2000, validation: 250, test: 400, control: 100}
  seed: 0

benchmarks:
  default:
    headings: [45]
  mixed:
    headings: [15, 30, 45, 60, 75, 90, 105, 120, 135, 150, 165]

barge:
  length: 40.0
  beam: 16.0
  draught: 2.0
  centre_of_gravity: 1.0  # m above the waterline
  gyration: [0.35, 0.25, 0.26]  # roll × beam, pitch × length, yaw × length
  roll_damping: 0.05  # share of critical
  water_density: 1025.0

bem:
  band: [0.2, 2.6]  # rad/s
  frequencies: 49
  headings: [0, 15, 30, 45, 60, 75, 90, 105, 120, 135, 150, 165, 180]
  panel_size: 1.25  # m

dataset:
  rate: 20.0  # Hz
  samples: 1024
  position_noise: 0.002  # m
  attitude_noise: 0.0002  # rad

window:
  context: 128
  horizon: 64

# The budget that every learned method gets

seeds: [0, 1]

training:
  steps: 2000
  batch_size: 32
  clip: 1.0
  validate_every: 250
  validation_windows: 1000
  device: cpu  # or cuda

# KALIKO as published: docs/method.md

model:
  n_delays: 4  # n_z
  chunk: 16  # n_x
  latent: 8  # d_z
  decoder: conv
  decoder_blocks: 2
  decoder_width: 16
  learn_prior: true
  filter_weight: 1.0  # α_f
  replay_weight: 1.0  # α_p
  learning_rate: 0.01

# Beyond the paper: the same parts, with other settings

kaliko_plus:
  n_delays: 1
  chunk: 16
  latent: 24
  decoder: linear
  members: 12
  subspace_start: true
  filter_weight: 0.0
  replay_weight: 0.0
  forecast_weight: 0.3
  likelihood_weight: 1.0
  learning_rate: 0.01
