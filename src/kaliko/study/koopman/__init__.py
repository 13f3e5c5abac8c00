"""The Koopman analysis: the paper's five test systems, and the wave model's spectrum."""
