"""Resampling a feed one sample at a time, to what `resampling.py` would make of its whole log.

Offsets are the times of the rows, counted in periods from the sample that is wanted.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaliko.conventions.forecaster import Array
from kaliko.logs.time.grid import GAP

FAST = 0.6  # periods; values that are nearer are averaged
BRIDGED = 1.6  # periods; between values that are usually further apart, samples are missing
LAGS, FITTED = 12, 258  # of the autoregression that continues the averages
HALF = 0.5 - 1e-6  # periods, less any rounding


def usual_spacing(steps: Array) -> float:
    """Return the mean of the steps that are no gaps."""
    return float(steps[steps < 1.6 * np.median(steps)].mean()) if len(steps) else math.inf


def sample_at(offsets: Array, values: Array) -> tuple[Array, Array] | None:
    """Return each channel's value, and its blur: the variance of the times that it averages.

    Channels that come in different rows are resampled apart. None says that a row is still due.
    """
    present = np.isfinite(values)
    sample, blur = np.full(values.shape[1], math.nan), np.zeros(values.shape[1])
    is_whole = present.all(axis=0)
    for channels in filter(len, [np.flatnonzero(is_whole), *np.argwhere(~is_whole)]):
        rows = present[:, channels[0]]
        times, known = offsets[rows], values[:, channels][rows]
        spacing = usual_spacing(np.diff(times))
        if _is_due(times[-1] if len(times) else -math.inf, spacing, offsets[-1]):
            return None
        weights = _averaging(times, spacing) if spacing < FAST else _interpolating(times, spacing)
        if weights.any():
            nearest = known[weights.argmax()]  # so that equal values give exactly that value
            sample[channels] = nearest + weights @ (known - nearest)
            blur[channels] = weights @ times**2 if spacing < FAST else 0
    return sample, blur


def _is_due(last: float, spacing: float, now: float) -> bool:
    """Say whether a channel's next value would still count, and is not overdue."""
    if spacing < FAST:
        return last + spacing / 2 < HALF and now < HALF + spacing
    if spacing <= BRIDGED:
        return last < -1e-6 and now < max(HALF, last + GAP)
    return last < HALF - 1 and now < HALF


def _averaging(times: Array, spacing: float) -> Array:
    """A value stands for one step of its channel, and counts by how much of that is in the period.

    The weights are then tilted, so that their centre is the sample's time.
    """
    weights = (np.minimum(times + spacing / 2, 0.5) - np.maximum(times - spacing / 2, -0.5)).clip(0)
    if weights.sum() <= 0.3:
        return 0 * weights
    weights /= weights.sum()
    centre = weights @ times
    variance = weights @ (times - centre) ** 2
    return weights * (1 - centre * (times - centre) / variance) if variance > 1e-3 else weights


def _interpolating(times: Array, spacing: float) -> Array:
    """Weigh three values by a parabola. In a gap, only the sample nearest to a value is filled."""
    weights = np.zeros(len(times))
    after = int(np.searchsorted(times, -1e-6))
    is_bridged = 0 < after < len(times) and times[after] - times[after - 1] < GAP
    near = np.flatnonzero((times >= HALF - 1) & (times < HALF))
    points = [after] if is_bridged and spacing <= BRIDGED else [*near[-1:]]
    for earlier in range(points[0] - 1, -1, -1) if points else ():
        step = times[points[-1]] - times[earlier]
        if len(points) == 3 or step >= GAP * max(spacing, 1):
            break
        if step > spacing / 2:  # a curve through nearer values would magnify their noise
            points.append(earlier)
    for point in points:
        others = times[[other for other in points if other != point]]
        weights[point] = np.prod(others / (others - times[point]))
    return weights


def sharpened(averages: Array, blur: Array) -> Array:
    """Undo what averaging has taken off the peaks of the last of these samples (sample, channel).

    An average exceeds the value by half its blur times the curvature, which is predicted from the
    earlier curvatures. For a while after a spike or a gap, the averages are left as they are.
    """
    last, curvatures = averages[-1], np.diff(averages, 2, axis=0).T
    lags = min(LAGS, curvatures.shape[1] // 4)
    if lags < 2 or not blur.any():
        return last
    bound = 8 * np.median(np.nan_to_num(abs(curvatures)), axis=1, keepdims=True)
    scaled = curvatures / np.where(abs(curvatures) < bound, bound, math.nan)
    rows = sliding_window_view(scaled, lags + 1, axis=1)
    rows = np.where(np.isfinite(rows).all(axis=2, keepdims=True), rows, 0)
    moments = rows.mT @ rows + 1e-9 * np.eye(lags + 1)
    weights = np.linalg.solve(moments[:, :-1, :-1], moments[:, :-1, -1:])[..., 0]
    series = scaled[:, -lags:]
    for _ in range(2):
        series = np.c_[series, np.vecdot(weights, series[:, -lags:]).clip(-1, 1)]
    before, now, after = (bound * series[:, -3:]).T
    curvature = now - 9 / 80 * (before - 2 * now + after)  # to fourth order
    is_moving = last != averages[-2]  # a frozen value must still be seen to repeat
    return last - np.nan_to_num(is_moving * blur / 2 * curvature)
