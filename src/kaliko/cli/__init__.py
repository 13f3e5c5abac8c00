"""The `kaliko` command: fit, forecast, evaluate and example."""
