"""One file for each baseline; `kaliko.training.method` says what it must define."""
