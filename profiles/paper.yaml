# The paper's training budget. docs/performance.md has its cost.

training: {steps: 164000, batch_size: 32, validate_every: 2000}
