"""The rate of a motion, apart from its sensor's noise.

The faster a sensor samples, the more of each step is noise. Such a channel's rate is the slope of a
parabola through several samples, which is Savitzky and Golay's filter.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaliko.conventions.forecaster import Array
from kaliko.logs.channels import Convention

JUDGED = 50_000  # samples
LAGS = np.unique(np.geomspace(2, 512, 40).astype(int)).tolist()
NO_PERIOD = 64  # samples, for a channel that only wanders
CLEAR = 4.0  # times the noise, which a motion must move by for its rate to show
LONGEST_SPAN = 1 / 6  # of a period; a parabola would not follow more


def typical_period(values: Array) -> int:
    """Count the samples of a period. Beyond a quarter of one, a doubled lag adds less change."""
    step = _change(values, 1)
    for lag in LAGS:
        near = _change(values, lag) - step
        if near > step / 2 and _change(values, 2 * lag) - step < 2 * near:
            return 4 * lag
    return NO_PERIOD if _change(values, 8) > 1.5 * step else 0


def rate_span(values: Array, period: int) -> int:
    """Say how many samples a rate needs. With 2, it is the plain step from one to the next."""
    noise = (4 * _change(values, 1) - _change(values, 2)) / 3  # a motion's part grows fourfold
    longest = int(LONGEST_SPAN * period - 1) // 4
    lag = 1
    while lag < longest and _change(values, lag) < (1 + CLEAR**2) * noise:
        lag += 1
    return 4 * lag + 1 if lag > 1 else 2


def motion_steps(values: Array, span: int, convention: Convention) -> Array:
    """Return the motion's step into each of one channel's values (sample, path), but the first.

    A straight line bridges a gap, and goes on at either end.
    """
    known = np.flatnonzero(np.isfinite(values[:, 0]))
    if len(known) < 2:
        return np.full_like(values[1:], np.nan)
    if len(known) == len(values):
        steps = convention.shortest(np.diff(values, axis=0))
    else:
        gaps = np.diff(known)
        steps = (convention.shortest(np.diff(values[known], axis=0)) / gaps[:, None]).repeat(
            gaps, 0
        )
    if span > 2 and len(steps) > 1:
        steps = _smoothed(steps, min(span, len(steps) + 1 - len(steps) % 2))
    ends = known[0], len(values) - 1 - known[-1]
    return np.pad(steps, (ends, (0, 0)), "edge") if any(ends) else steps


def _smoothed(steps: Array, span: int) -> Array:
    """Filter in overlapping blocks, since small products of matrices are quick for many paths."""
    size, edge = min(len(steps), 2 * span), span // 2
    weights, smoothed = _weights(size, span).astype(steps.dtype), np.empty_like(steps)
    smoothed[:edge] = weights[:edge] @ steps[:size]
    blocks = sliding_window_view(steps, size, axis=0)[:: span + 1].mT
    middles = (weights[edge : edge + span + 1] @ blocks).reshape(-1, steps.shape[1])
    smoothed[edge : edge + len(middles)] = middles
    smoothed[len(steps) - size + edge :] = weights[edge:] @ steps[-size:]
    return smoothed


@lru_cache(16)
def _weights(size: int, span: int) -> Array:
    """Return the matrix that turns so many steps into the slopes at their ends."""
    from scipy.signal import savgol_filter  # SciPy is slow to load

    return np.asarray(savgol_filter(np.tri(size + 1, size, -1), span, 2, deriv=1, axis=0)[1:])


def _change(values: Array, lag: int) -> float:
    """Return the mean square change over so many samples, or NaN if none was measured."""
    squares = np.square(values[lag:JUDGED] - values[:JUDGED][:-lag])
    known = squares >= 0
    return float(squares[known].mean()) if known.any() else np.nan
