"""Putting time stamps on a regular grid, in spite of jitter, rounding and gaps."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from kaliko.logs.columns import near_usual

RATE_TOLERANCE = 0.01  # two sample periods within this share of each other are the same
GAP = 2.5  # periods; among uneven steps, a longer one is a gap
MOST_SLOWER, MOST_FASTER = 8.0, 500.0  # beyond these, times are more likely in another unit
LONGEST_BURST = 32  # rows
SMOOTHER = 0.8  # the ratio of roughness below which one spacing explains the motion better
_FEWEST, _JUDGED = 16, 5000  # intervals by which a pattern in the stamps is judged
_ENOUGH = 100_000  # intervals from which a period is estimated
_LONG_GAP = 4.5  # periods; after a longer pause a logger may resume at any phase
_DRIFT = 0.75  # periods by which stamps may stray from the grid over a few samples
_SPANS = (4, 32)  # samples over which that is checked
_FREE_ROWS = 100_000  # missing samples that may be filled in, however short the log


class Grid(NamedTuple):
    """A grid is a period, and the whole number of periods from each stamp to the next."""

    period: float
    uncertainty: float  # of the period, from jitter and rounding
    steps: np.ndarray  # periods in each interval, as floats because a gap can be vast


def find_grid(intervals: np.ndarray) -> Grid | None:
    """Find the period of which the positive `intervals` are whole multiples, if there is one."""
    guesses = np.quantile(_thinned(intervals), [0.5, 0.25, 0.75], method="lower")
    grids = (_fit(intervals, guess) for guess in dict.fromkeys(guesses))
    return next((grid for grid in grids if _holds(intervals, grid)), None)


def agreed_period(grid: Grid, expected: float | None) -> float | None:
    """Return the grid's period, or the expected one if the stamps cannot tell the two apart.

    If they differ by more than the tolerance, return None.
    """
    if expected is None:
        return grid.period
    difference = abs(grid.period - expected)
    if difference <= 2 * grid.uncertainty:
        return expected
    return grid.period if difference <= RATE_TOLERANCE * expected else None


def without_bursts(intervals: np.ndarray) -> np.ndarray:
    """Even out the intervals of rows that were stamped as they arrived: in bursts, at a beat.

    A longer wait than the beat stays a gap. Other intervals are returned as they are.
    """
    some = intervals[:_JUDGED]
    usual = some[some <= 3 * np.quantile(some, 1 - 0.5 / LONGEST_BURST)]
    crowded = some < 0.2 * usual.mean()
    if not 0.3 < crowded.mean() < 1 - 1 / LONGEST_BURST or (~crowded).sum() < 3:
        return intervals
    beat = np.median(some[~crowded])
    if np.mean(abs(some[~crowded] / beat - 1) < 0.3) < 0.8:
        return intervals
    gaps = np.where(intervals > 1.5 * beat, intervals - beat, 0)
    first, *_, last = np.flatnonzero(intervals > beat / 2)  # whole bursts lie between them
    period = float((intervals - gaps)[first:last].mean())
    return gaps + roundest(period, 0.002 * period)


def within_seconds(intervals: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """Return each row's time since the first stamp, if a clock of whole seconds is too slow.

    Rows of several sensors may share a stamp too, but then every other row is the smoother series.
    """
    ticks = np.flatnonzero(intervals > 0)
    if len(ticks) < 8 or (intervals == 0).mean() < 0.05:
        return None
    if (intervals < 0).any() or (intervals % 1).any():
        return None
    rows, steady = np.diff(ticks), intervals[ticks[1:]] == 1
    rate = rows[steady].mean() if steady.any() else 0  # rows a second
    lag = max(2, round(np.median(rows)))
    if steady.mean() < 0.9 or np.mean(abs(rows - rate) < 1) < 0.9:
        return None
    apart, next_ = (pd.DataFrame(values[:_JUDGED]).diff(n).abs().median() for n in (lag, 1))
    if (apart < next_).mean() > 0.5:
        return None
    lost = np.where(intervals > 1, np.rint((intervals - 1 / max(rate, 1)) * rate), 0)
    period = 1 / roundest(rate, 1 / steady.sum())
    return np.append(0, (1 + lost).cumsum()) * period + max(1 - (ticks[0] + 1) * period, 0)


def typical_period(intervals: np.ndarray) -> float:
    """Return the usual interval if most are that, or else the mean of all but the gaps."""
    usual = near_usual(intervals, 0.02)
    longest = GAP * np.quantile(intervals, 0.75)
    period = float(intervals[usual if usual.mean() > 0.8 else intervals < longest].mean())
    return roundest(period, 0.002 * period)


def is_truly_uneven(intervals: np.ndarray, steps: np.ndarray, values: np.ndarray) -> bool:
    """Whether samples that fit a grid were taken off it, and not just stamped with an error.

    They were if their stamps make the motion smoother than the grid does; or if two steps take
    turns whose difference is no unit of rounding.
    """
    intervals, steps, values = intervals[:_JUDGED], steps[:_JUDGED], values[: _JUDGED + 1]
    single = intervals[steps == 1]
    if len(single) < _FEWEST:
        return False
    ends = np.quantile(single, [0.1, 0.9])
    if ends[1] < 1.05 * ends[0]:
        return False

    stamped, even = _roughness(intervals, values), _roughness(steps * single.mean(), values)
    stamps_are_smoother = bool((stamped < SMOOTHER * even).any())
    if stamps_are_smoother != (even < SMOOTHER * stamped).any():
        return stamps_are_smoother
    two_steps = np.isclose(single[:, None], ends, rtol=0.02, atol=0).any(axis=1).mean() > 0.9
    rounding = abs(math.remainder(math.log10(ends[1] - ends[0]), 1)) < 0.01
    return bool(two_steps and ends[1] > 1.15 * ends[0] and not rounding)


def is_coarse_clock(steps: np.ndarray, values: np.ndarray) -> bool:
    """Whether the gaps are only those of a clock whose tick is a little shorter than the period.

    They then come at a steady beat, and the motion is smoother without them.
    """
    steps, values = steps[:_JUDGED], values[: _JUDGED + 1]
    if len(steps) < _FEWEST or steps.max() != 2 or np.ptp((steps - steps.mean()).cumsum()) > 2.5:
        return False
    even = _roughness(np.full(len(steps), steps.mean()), values)
    return bool(steps.mean() > 1.1 and (even < SMOOTHER * _roughness(steps, values)).any())


def _roughness(spacing: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the usual size of each channel's fourth divided differences."""
    times = np.append(0, spacing.cumsum())[:, None]
    for order in range(1, 5):
        values = np.diff(values, axis=0) / (times[order:] - times[:-order])
    return pd.DataFrame(abs(values)).median().to_numpy()


def longest_filled(steps: np.ndarray) -> float:
    """Return the longest step to fill with missing samples, so that memory stays in proportion."""
    ordered = np.sort(steps[steps > 1])
    ordered = np.minimum(ordered, 2.0**52)  # where a float still tells n from n − 1
    too_many = np.cumsum(ordered - 1) > max(_FREE_ROWS, 4 * len(steps))
    return float(ordered[too_many][0] - 1) if too_many.any() else np.inf


def _thinned(intervals: np.ndarray) -> np.ndarray:
    return intervals[:: len(intervals) // _ENOUGH + 1]


def _fit(intervals: np.ndarray, guess: float) -> Grid:
    period, some = guess, _thinned(intervals)
    for _ in range(3):  # the mean of the single steps, which are told by the last estimate
        period = some[np.abs(some / period - 1) < 0.45].mean()
    steps = np.maximum(np.rint(intervals / period), 1)
    short = steps < _LONG_GAP
    period = intervals[short].sum() / steps[short].sum()
    # Errors cancel along an unbroken run of samples, except at its ends.
    jitter = np.abs(intervals - steps * period)[short].max()
    uncertainty = jitter * np.sqrt(1 + (~short).sum()) / steps[short].sum()
    period = roundest(period, max(uncertainty, 1e-12 * period))
    return Grid(period, uncertainty, np.maximum(np.rint(intervals / period), 1))


def roundest(value: float, tolerance: float) -> float:
    """Return the number with the fewest digits within `tolerance` of `value`."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(number for number in rounded if abs(number - value) <= tolerance)


def _holds(intervals: np.ndarray, grid: Grid) -> bool:
    """Whether each interval fits the grid, and their errors do not add up."""
    short = grid.steps < _LONG_GAP
    errors = np.where(short, intervals / grid.period - grid.steps, 0.0)
    worst = np.abs(errors).max()
    if worst > 0.49 or worst * max(_SPANS) < _DRIFT:
        return bool(worst <= 0.49)
    phase, run = np.r_[0.0, errors.cumsum()], np.r_[0, (~short).cumsum()]
    return not any(
        ((np.abs(phase[span:] - phase[:-span]) > _DRIFT) & (run[span:] == run[:-span])).any()
        for span in _SPANS
    )
