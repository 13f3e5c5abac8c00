# The scenario: docs/scenario.md

sea:
  hs: [0.5, 2.5]  # m
  tp: [6.0, 12.0]  # s
  gamma: [1.0, 5.0]
  counts: {train: 2000, validation: 250, test: 400, control: 100}
  seed: 1

# The table of benchmarks: docs/pipeline.md. After adding to these two blocks, run `make stages`.
# A row, or the `block` that it names, has its data, and may have `seeds` and `sizes` of its own.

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
    headings: [45]
  mixed:
    headings: [15, 30, 45, 60, 75, 90, 105, 120, 135, 150, 165]
    without: [deep_koopman, k2vae, patchtst]
  real_seas:
    block: real_seas
  recording:
    block: recording
    without: [kaliko_plus, mixture]  # which need thousands of records

# The user's own vessel and site: docs/vessel.md
# DVC needs a path for each file that it tracks, so `inputs/none` stands for no file.

vessel:
  raos: inputs/none  # WAMIT's .4, capytaine's .nc, or a .csv table
  length_scale: 1.0  # m; WAMIT's ULEN
  centre_of_gravity: null  # [x, y, z] in m, in the frame of the RAOs or of the mesh
  mesh: inputs/none
  mass: null  # kg
  gyration: null  # [roll, pitch, yaw] in m, about the centre of gravity
  mass_matrix: null  # 6 × 6 about the mesh's origin, in place of those two
  damping: null  # [surge, … yaw] in N s/m and N m s, besides that of the radiated waves

site:
  spectra: inputs/none  # a file or a folder of directional spectra
  format: null  # the name of a wavespectra reader, if the file's name does not tell
  place: null  # if a file has several: its number from 1, or [latitude, longitude]
  bow: 0.0  # degrees clockwise from true north
  block: 12.0  # h of spectra that go to one split
  gap: 3.0  # h left out between two splits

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
  latent: 12  # d_z
  decoder: conv
  decoder_blocks: 2
  decoder_width: 16
  learn_prior: true
  filter_weight: 1.0  # α_f
  replay_weight: 1.0  # α_p
  optimiser: soap  # or adam
  learning_rate: 0.01

# Beyond the paper: the same model, trained on its forecasts

kaliko_forecast:
  n_delays: 4
  chunk: 16
  latent: 12
  decoder: conv
  decoder_blocks: 2
  decoder_width: 16
  learn_prior: true
  forecast_weight: 1.0
  rolling_from: null  # samples; with it, a forecast starts at every chunk after so many
  filter_weight: 0.1
  replay_weight: 0.0
  optimiser: soap
  learning_rate: 0.01

# Beyond the paper: a bank of such models, with a start in closed form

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
  forecast_weight: 0.0  # with all four weights at zero, there are no gradient steps
  likelihood_weight: 0.0
  learning_rate: 0.01

# The baselines: docs/baselines.md

deep_koopman:
  delays: 48
  chunk: 16
  hidden: [256]
  pairs: 48
  auxiliary_width: 32
  time_step: 0.01
  state_weight: 10.0  # α₁
  worst_case_weight: 1.0e-7  # α₂
  weight_penalty: 1.0e-13  # α₃
  optimiser: soap
  learning_rate: 0.006

k2vae:
  revin: none  # full (as published), scale or none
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
  revin: none  # full (as published), scale or none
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
  penalties: [1.0e-10, 1.0e-9, 1.0e-8, 1.0e-7, 1.0e-6, 1.0e-5, 1.0e-4, 1.0e-3, 1.0e-2, 1.0e-1, 1.0]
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

# Overrides on top of `model`

ablations:
  no_delay: {n_delays: 1}
  no_delay_same_size: {n_delays: 1, keep_state_size: true}
  six_delays: {n_delays: 6}
  mlp_decoder: {decoder: mlp}
  fixed_prior: {learn_prior: false}
  filter_term_alone: {replay_weight: 0.0}
  replay_term_alone: {filter_weight: 0.0}

# Overrides on top of `kaliko_plus`, each without one of its parts

parts:
  no_bank: {members: 1}
  no_poses: {poses: false}
  no_clusters_of_records: {cluster_records: false}
  no_inferred_noise: {infer_noise: false}

# Open-loop scores

evaluation:
  windows_per_trajectory: 5

robustness:
  windows_per_trajectory: 1
  noise: [0.0, 0.5, 1.0, 2.0, 4.0]  # × the dataset's
  missing: [0.0, 0.1, 0.2, 0.3]

# The control task: docs/control.md

crane:
  pivot: [8.0, 5.0, 4.0]  # m from the centre of gravity
  boom: 14.0  # m
  elevation: 50.0  # degrees, at rest
  cable: 8.0  # m, at rest
  payload: 1000.0  # kg
  max_rates: [0.25, 0.2, 1.5]  # slew and luff in rad/s, winch in m/s
  drive_lag: 0.1  # s

control:
  episodes: 100
  settling: 3.0  # s, not scored
  duration: 15.0  # s, scored
  replan_every: 2  # samples
  abort_distance: 5.0  # m
  velocity_window: 6  # samples, for constant_velocity
  seed: 0
  latency: 0.0  # s
  mppi:
    gauss_newton: true
    step: 4  # samples
    horizon: 32  # samples
    knots: 8
    rollouts: 9  # besides those of the Gauss–Newton step
    iterations: 1
    noise: [0.001, 0.03]  # shares of the top rates
    temperature: 0.0001  # m
    speed_weight: 0.15  # s
    effort_weight: 0.01  # m
  plain:  # overrides on top of `mppi`
    gauss_newton: false
    horizon: 20
    knots: 4
    rollouts: 17
    iterations: 6
    noise: [0.005, 0.2]
    temperature: 0.002
    speed_weight: 0.6
    effort_weight: 0.1

latency:
  seconds: [0.0, 0.25, 0.5, 1.0]
  episodes: 20

# Overrides on top of `control`, which is ideal without them

realistic:
  pose: own  # each belief's estimate of the barge's pose; or common, or exact
  swing_noise: 0.0005  # rad
  latency: 0.1  # s
  drive_slowness: 1.5  # the plant's lag, as a multiple of the model's
  wind:
    speed: 8.0  # m/s
    turbulence: 0.12  # share of the speed
    length_scale: 57.0  # m
    area: 2.0  # m², of the payload
    drag: 1.1
  filter: {place: 0.005, push: 1.0, drift: 10.0}  # m, N and N/√s
  common_window: 6  # samples

steps_to_reality:
  episodes: 20

# When `make answer` calls a sea workable

limit:
  error: 0.1  # m, the payload's largest distance from its target
  share: 0.9  # of the episodes

# The paper's test systems, all with these settings: docs/koopman.md

koopman:
  period: 0.2  # s
  trajectories: {train: 4096, validation: 256, test: 256}
  grid: 80
  window: {context: 24, horizon: 80}
  model: {n_delays: 2, chunk: 4, latent: 16, decoder_width: 32, learning_rate: 0.02}
  training:
    steps: 1600
    batch_size: 16
    clip: 1.0
    validate_every: 400
    validation_windows: 256
    device: cpu
  seed: 0
  repeats: 3  # trainings of each system

# Short-crested seas: docs/scenario.md

real_seas:
  waves:
    wind_share: [0.2, 0.8]  # of the energy
    wind_sea: {tp: [5.0, 8.0], gamma: [1.0, 3.3], spreading: [4.0, 12.0]}
    swell: {tp: [10.0, 15.0], gamma: [3.0, 7.0], spreading: [20.0, 60.0]}
  seeds: 1  # how many of `seeds` are trained
  contexts: [64, 128, 256, 512]  # samples, for the error against the context's length
  watched: 40  # test seas in which the status of KALIKO+ is recorded
  sizes:  # overrides on top of each method's block
    kaliko: {latent: 32}
    kaliko_forecast: {n_delays: 2, latent: 32, decoder_width: 128, learning_rate: 0.004}
    kaliko_plus:
      {members: 128, latent: 72, components: 14, start_length: 256, slack: 0.3, softness: 10.0, sharpness: 0.5}
    deep_koopman: {pairs: 96}
    k2vae: {latent: 256}
    local_dmd: {delays: 64, rank: 64}
    patchtst: {}
    rnn: {width: 512}
    ridge: {}
    mixture: {members: 128, softness: 10.0, sharpness: 0.5}

# The user's own recording: docs/compare.md

recording:
  log: inputs/none  # a file or a folder
  columns: null  # by default, all that hold numbers
  inputs: []  # the columns that are known ahead
  time: null
  group: null
  period: null  # s; the log is resampled to it
  context: null  # samples, or a duration such as 20s; by default, a few typical periods
  horizon: null  # the same; by default, a quarter of the context
  validation: 0.15  # shares of the time
  test: 0.25
  seeds: 1
  training: {steps: 1000, validate_every: 100, validation_windows: 500}  # overrides on top of `training`
  sizes: {}  # overrides on top of those that each method's file offers
