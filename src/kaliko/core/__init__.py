"""What every other package builds on: errors, settings, files and the forecaster interface."""
