"""One module for each forecasting method; `kaliko.training.method` says what it must define."""
