"""What a stage runs on: parameters, fingerprints and workers."""
