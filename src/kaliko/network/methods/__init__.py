"""KALIKO and KALIKO+ as methods that the training loop fits and the study scores."""
