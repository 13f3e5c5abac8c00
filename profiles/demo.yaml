# `make demo`: small enough for five minutes, and large enough that its numbers mean something.

sea:
  counts: {train: 600, validation: 60, test: 100, control: 10}
bem: {frequencies: 25, panel_size: 2.0}
seeds: [0]
training: {steps: 1200, validate_every: 300, validation_windows: 300}
ridge: {windows: 40000, twin_on_poses: false}
control: {episodes: 10}
latency: {episodes: 10}
steps_to_reality: {episodes: 10}
forecasters: [kaliko, local_dmd, rnn, ridge]
