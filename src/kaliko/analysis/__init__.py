"""Koopman analysis of a trained model, and the paper's five test systems."""
