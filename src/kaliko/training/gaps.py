"""Filling missing samples, for the computations that cannot take them."""

import numpy as np

from kaliko.conventions.forecaster import Array


def interpolate(windows: Array) -> Array:
    """Join up the NaN in windows (window, sample, channel) by straight lines.

    The nearest value is held at either end, and a channel with no value at all becomes zero.
    """
    filled, time = windows.copy(), np.arange(windows.shape[1])
    for window, channel in np.argwhere(np.isnan(windows).any(axis=1)):
        series = filled[window, :, channel]
        known = np.isfinite(series)
        series[:] = np.interp(time, time[known], series[known]) if known.any() else 0
    return filled
