sea:
  hs:
  - 0.5
  - 2.5
  tp:
  - 6.0
  - 12.0
  gamma:
  - 1.0
  - 5.0
  counts:
    train: 2000
    validation: 250
    test: 400
    control: 100
  seed: 1
forecasters:
- kaliko
- kaliko_forecast
- kaliko_plus
- deep_koopman
- k2vae
- local_dmd
- patchtst
- rnn
- ridge
- mixture
benchmarks:
  default:
    headings:
    - 45
  mixed:
    headings:
    - 15
    - 30
    - 45
    - 60
    - 75
    - 90
    - 105
    - 120
    - 135
    - 150
    - 165
    without:
    - deep_koopman
    - k2vae
    - patchtst
  real_seas:
    block: real_seas
  recording:
    block: recording
    without:
    - kaliko_plus
    - mixture
vessel:
  raos: inputs/none
  length_scale: 1.0
  centre_of_gravity:
  mesh: inputs/none
  mass:
  gyration:
  mass_matrix:
  damping:
site:
  spectra: inputs/none
  format:
  place:
  bow: 0.0
  block: 12.0
  gap: 3.0
barge:
  length: 40.0
  beam: 16.0
  draught: 2.0
  centre_of_gravity: 1.0
  gyration:
  - 0.35
  - 0.25
  - 0.26
  roll_damping: 0.05
  water_density: 1025.0
bem:
  band:
  - 0.2
  - 2.6
  frequencies: 49
  headings:
  - 0
  - 15
  - 30
  - 45
  - 60
  - 75
  - 90
  - 105
  - 120
  - 135
  - 150
  - 165
  - 180
  panel_size: 1.25
dataset:
  rate: 20.0
  samples: 1024
  position_noise: 0.002
  attitude_noise: 0.0002
window:
  context: 128
  horizon: 64
seeds:
- 0
- 1
training:
  steps: 14000
  batch_size: 32
  clip: 1.0
  validate_every: 500
  validation_windows: 1000
  device: cpu
model:
  n_delays: 4
  chunk: 16
  latent: 12
  decoder: conv
  decoder_blocks: 2
  decoder_width: 16
  learn_prior: true
  filter_weight: 1.0
  replay_weight: 1.0
  optimiser: soap
  learning_rate: 0.01
kaliko_forecast:
  n_delays: 4
  chunk: 16
  latent: 12
  decoder: conv
  decoder_blocks: 2
  decoder_width: 16
  learn_prior: true
  forecast_weight: 1.0
  rolling_from:
  filter_weight: 0.1
  replay_weight: 0.0
  optimiser: soap
  learning_rate: 0.01
kaliko_plus:
  n_delays: 1
  chunk: 16
  latent: 28
  decoder: linear
  poses: true
  members: 64
  shared_noise: true
  subspace_start: true
  cluster_records: true
  components: 12
  start_windows: 140000
  softness: 0.0
  sharpness: 1.0
  infer_noise: true
  filter_weight: 0.0
  replay_weight: 0.0
  forecast_weight: 0.0
  likelihood_weight: 0.0
  learning_rate: 0.01
deep_koopman:
  delays: 48
  chunk: 16
  hidden:
  - 256
  pairs: 48
  auxiliary_width: 32
  time_step: 0.01
  state_weight: 10.0
  worst_case_weight: 1e-07
  weight_penalty: 1e-13
  optimiser: soap
  learning_rate: 0.006
k2vae:
  revin: none
  patch: 16
  latent: 192
  hidden: 256
  heads: 4
  dropout: 0.0
  kl_weight: 0.01
  latent_draws: 20
  output_draws: 5
  optimiser: soap
  learning_rate: 0.003
rnn:
  chunk: 16
  width: 384
  optimiser: soap
  learning_rate: 0.003
patchtst:
  revin: none
  patch: 16
  stride: 8
  width: 96
  heads: 4
  feed_forward: 192
  layers: 3
  dropout: 0.0
  optimiser: soap
  learning_rate: 0.005
ridge:
  windows: 140000
  penalties:
  - 1e-10
  - 1e-09
  - 1e-08
  - 1e-07
  - 1e-06
  - 1e-05
  - 0.0001
  - 0.001
  - 0.01
  - 0.1
  - 1.0
  twin_on_poses: true
mixture:
  poses: true
  members: 64
  components: 12
  windows: 140000
  softness: 0.0
  sharpness: 1.0
local_dmd:
  delays: 48
  rank: 64
ablations:
  no_delay:
    n_delays: 1
  no_delay_same_size:
    n_delays: 1
    keep_state_size: true
  six_delays:
    n_delays: 6
  mlp_decoder:
    decoder: mlp
  fixed_prior:
    learn_prior: false
  filter_term_alone:
    replay_weight: 0.0
  replay_term_alone:
    filter_weight: 0.0
  kaliko_rolling:
    forecast_weight: 1.0
    rolling_from: 64
    filter_weight: 0.1
    replay_weight: 0.0
    learning_rate: 0.002
parts:
  no_bank:
    members: 1
  no_poses:
    poses: false
  no_clusters_of_records:
    cluster_records: false
  no_inferred_noise:
    infer_noise: false
evaluation:
  windows_per_trajectory: 5
robustness:
  windows_per_trajectory: 1
  noise:
  - 0.0
  - 0.5
  - 1.0
  - 2.0
  - 4.0
  missing:
  - 0.0
  - 0.1
  - 0.2
  - 0.3
crane:
  pivot:
  - 8.0
  - 5.0
  - 4.0
  boom: 14.0
  elevation: 50.0
  cable: 8.0
  payload: 1000.0
  max_rates:
  - 0.25
  - 0.2
  - 1.5
  drive_lag: 0.1
control:
  episodes: 100
  settling: 3.0
  duration: 15.0
  replan_every: 2
  abort_distance: 5.0
  velocity_window: 6
  seed: 0
  latency: 0.0
  mppi:
    gauss_newton: true
    step: 4
    horizon: 32
    knots: 8
    rollouts: 9
    iterations: 1
    noise:
    - 0.001
    - 0.03
    temperature: 0.0001
    speed_weight: 0.15
    effort_weight: 0.01
  plain:
    gauss_newton: false
    horizon: 20
    knots: 4
    rollouts: 17
    iterations: 6
    noise:
    - 0.005
    - 0.2
    temperature: 0.002
    speed_weight: 0.6
    effort_weight: 0.1
latency:
  seconds:
  - 0.0
  - 0.25
  - 0.5
  - 1.0
  episodes: 20
realistic:
  pose: own
  swing_noise: 0.0005
  latency: 0.1
  drive_slowness: 1.5
  wind:
    speed: 8.0
    turbulence: 0.12
    length_scale: 57.0
    area: 2.0
    drag: 1.1
  filter:
    place: 0.005
    push: 1.0
    drift: 10.0
  common_window: 6
steps_to_reality:
  episodes: 20
limit:
  error: 0.1
  share: 0.9
koopman:
  period: 0.2
  trajectories:
    train: 4096
    validation: 256
    test: 256
  grid: 80
  window:
    context: 24
    horizon: 80
  model:
    n_delays: 2
    chunk: 4
    latent: 16
    decoder_width: 32
    learning_rate: 0.02
  training:
    steps: 1600
    batch_size: 16
    clip: 1.0
    validate_every: 400
    validation_windows: 256
    device: cpu
  seed: 0
  repeats: 3
real_seas:
  waves:
    wind_share:
    - 0.2
    - 0.8
    wind_sea:
      tp:
      - 5.0
      - 8.0
      gamma:
      - 1.0
      - 3.3
      spreading:
      - 4.0
      - 12.0
    swell:
      tp:
      - 10.0
      - 15.0
      gamma:
      - 3.0
      - 7.0
      spreading:
      - 20.0
      - 60.0
  seeds: 2
  contexts:
  - 64
  - 128
  - 256
  - 512
  watched: 40
  sizes:
    kaliko:
      latent: 64
      n_delays: 2
      decoder_width: 512
      soap_axis: 512
      learning_rate: 0.004
    kaliko_forecast:
      n_delays: 2
      latent: 64
      decoder_width: 512
      learning_rate: 0.002
      soap_axis: 512
    kaliko_plus:
      members: 128
      latent: 72
      components: 14
      start_length: 256
      slack: 0.3
      softness: 10.0
      sharpness: 0.5
    deep_koopman:
      pairs: 96
      hidden:
      - 512
      delays: 96
      soap_axis: 768
      learning_rate: 0.003
    k2vae:
      latent: 256
    local_dmd:
      delays: 64
      rank: 64
    patchtst: {}
    rnn:
      width: 768
      soap_axis: 2304
      learning_rate: 0.003
    ridge: {}
    mixture:
      members: 128
      softness: 10.0
      sharpness: 0.5
recording:
  log: inputs/none
  columns:
  inputs: []
  time:
  group:
  period:
  context:
  horizon:
  validation: 0.15
  test: 0.25
  seeds: 1
  training:
    steps: 1000
    validate_every: 100
    validation_windows: 500
  sizes: {}
