# The paper's training budget. docs/performance.md has its cost.

model: {learning_rate: 0.01}  # a guess, on the safe side for a run this long
training: {steps: 164000, batch_size: 32, validate_every: 2000}
