"""Layers that several baselines use."""
