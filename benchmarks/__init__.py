"""Measurements of speed, and searches that are run once. None is a stage."""
