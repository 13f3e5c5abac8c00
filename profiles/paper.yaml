# The paper's training budget, with Adam. A safe rate falls with the root of the steps, so each is
# about a ninth of the method's best for Adam in reports/tuning.csv.

training: {steps: 164000, batch_size: 32, validate_every: 2000}
model: {optimiser: adam, learning_rate: 0.004}
kaliko_forecast: {optimiser: adam, learning_rate: 0.004}
deep_koopman: &adam {optimiser: adam, learning_rate: 0.0004}
k2vae: *adam
patchtst: *adam
rnn: *adam
