"""The `kaliko` command: fit, forecast, evaluate, watch and example."""
