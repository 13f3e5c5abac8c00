"""Moving continuous samples (sample, channel) to another grid, which ends on the last of them."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline
from scipy.signal import firwin, oaconvolve

from kaliko.logs.time.grid import GAP

CROWDED = 0.25  # of the usual step; a spline through nearer samples would magnify their noise
REACH = 16  # samples on each side, of the low-pass filter
LAGS, FITTED = 24, 600  # of the autoregression that continues a record for that filter


def resample(times: np.ndarray, values: np.ndarray, own: float, period: float) -> np.ndarray:
    """Move samples that are about `own` apart to a grid on which they are `period` apart.

    Nothing is made up. A gap stays a gap, and a log that is slower than the grid gives only the
    sample nearest to each of its own. A faster one loses what the grid would alias.
    """
    grid = _grid(times, period)
    result = np.full((len(grid), values.shape[1]), np.nan)
    for place, column in enumerate(values.T):
        present = np.isfinite(column)
        known, column = times[present], column[present]
        if not len(known):
            continue
        spacing = float(np.median(np.diff(known))) if len(known) > 1 else own
        step = spacing if spacing >= GAP * own else own  # a channel may have a slower rate
        if period > 1.1 * step and len(known) > 1:
            moved = _decimated(known, column, step, period, grid)
        else:
            moved = _through(known, column, step, grid)
        after = np.searchsorted(known, grid).clip(max=len(known) - 1)
        ahead, behind = known[after] - grid, grid - known[(after - 1).clip(0)]
        nearest = np.minimum(abs(ahead), abs(behind))
        bridged = (ahead >= 0) & (behind >= 0) & (ahead + behind < max(GAP * step, period))
        covered = (nearest <= min(step, period) / 2) | (bridged & (step < 1.1 * period))
        result[covered, place] = moved[covered]
    return result


def _grid(times: np.ndarray, period: float) -> np.ndarray:
    return times[-1] - period * np.arange(int((times[-1] - times[0]) / period + 1e-6), -1, -1)


def _through(times: np.ndarray, values: np.ndarray, own: float, grid: np.ndarray) -> np.ndarray:
    """Interpolate by a spline through each run of samples, and by lines across the gaps."""
    _, last = np.unique(np.floor((times[-1] - times) / (CROWDED * own)), return_index=True)
    times, values = times[last[::-1]], values[last[::-1]]
    apart = np.append(np.diff(times) > CROWDED * own, True)
    times, values = times[apart], values[apart]
    moved = np.interp(grid, times, values)
    breaks = np.flatnonzero(np.diff(times) >= GAP * own) + 1
    for at, run in zip(np.split(times, breaks), np.split(values, breaks), strict=True):
        if len(at) > 2:
            inside = slice(*np.searchsorted(grid, [at[0] - own / 2, at[-1] + own / 2]))
            moved[inside] = CubicSpline(at, run)(grid[inside])
    return moved


def _decimated(
    times: np.ndarray, values: np.ndarray, own: float, period: float, grid: np.ndarray
) -> np.ndarray:
    """The rate is halved for as long as it can be, so that a short filter serves any ratio."""
    even = _grid(times, own)
    values = _through(times, values, own, even)
    while period > 2 * own:
        kept = slice((len(even) - 1) % 2, None, 2)
        even, values = even[kept], _low_pass(values, 1 / 2)[kept]
        own *= 2
    return _through(even, _low_pass(values, own / period), own, grid)


def _low_pass(values: np.ndarray, share: float) -> np.ndarray:
    """Keep this share of the band, without delay."""
    if share > 0.999:
        return values
    extended = np.concatenate([_continued(values[::-1])[::-1], values, _continued(values)])
    taps = firwin(2 * REACH + 1, share, window=("kaiser", 7))
    return oaconvolve(extended - values[-1], taps, mode="valid") + values[-1]


def _continued(values: np.ndarray) -> np.ndarray:
    """Extrapolate what the filter needs beyond the end, where samples matter most to a forecast."""
    lags, mean = min(LAGS, len(values) // 4), values[-FITTED:].mean()
    if lags < 2:
        return np.full(REACH, values[-1])
    series = list(values[-FITTED:] - mean)
    rows = sliding_window_view(np.array(series), lags + 1)
    rows = np.vstack([rows, rows[:, ::-1]])  # backwards too, which keeps it from growing
    weights = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=math.sqrt(np.finfo(float).eps))[0]
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(REACH):
            series.append(weights @ series[-lags:])
    bound = 2 * abs(rows).max()
    return np.clip(np.nan_to_num(series[-REACH:]), -bound, bound) + mean
