"""KALIKO+: a bank of KALIKO models, and its starts in closed form."""
