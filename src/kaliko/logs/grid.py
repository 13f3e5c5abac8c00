"""Putting time stamps on a regular grid, in spite of jitter, rounding and gaps."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from kaliko.logs.times import near_usual

RATE_TOLERANCE = 0.01  # two sample periods within this share of each other are the same
GAP = 2.5  # periods; among uneven steps, a longer one is a gap
SMOOTHER = 0.8
_FEWEST, _JUDGED, _ENOUGH = 16, 5000, 100_000  # intervals
_LONG_GAP = 4.5  # periods; after a longer pause a logger may resume at any phase
_DRIFT = 0.75  # periods by which stamps may stray from the grid over a few samples
_SPANS = (4, 32)  # samples over which that is checked
_FREE_ROWS = 100_000  # missing samples that may be filled in, however short the log


class Grid(NamedTuple):
    period: float
    uncertainty: float  # of the period, from jitter and rounding
    steps: np.ndarray  # periods in each interval, as floats because a gap can be vast


def find_grid(intervals: np.ndarray) -> Grid | None:
    """The period of which the positive `intervals` are whole multiples, if there is one."""
    guesses = np.quantile(
        intervals[:: len(intervals) // _ENOUGH + 1], [0.5, 0.25, 0.75], method="lower"
    )
    grids = (_fit(intervals, guess) for guess in dict.fromkeys(guesses))
    return next((grid for grid in grids if _holds(intervals, grid)), None)


def agreed_period(grid: Grid, expected: float | None) -> float | None:
    """The grid's, or the expected one if the stamps cannot tell them apart. None if they differ."""
    if expected is None:
        return grid.period
    difference = abs(grid.period - expected)
    if difference <= 2 * grid.uncertainty:
        return expected
    return grid.period if difference <= RATE_TOLERANCE * expected else None


def typical_period(intervals: np.ndarray) -> float:
    """Of uneven intervals: the usual one if most are that, else the mean of all but the gaps."""
    usual = near_usual(intervals, 0.02)
    longest = GAP * np.quantile(intervals, 0.75)
    period = float(intervals[usual if usual.mean() > 0.8 else intervals < longest].mean())
    return _roundest(period, 0.002 * period)


def is_truly_uneven(intervals: np.ndarray, steps: np.ndarray, values: np.ndarray) -> bool:
    """Whether samples that fit a grid were taken off it, and not just stamped with an error.

    They were if their stamps make the motion smoother than the grid does; or if two steps take
    turns whose difference is no unit of rounding.
    """
    intervals, steps, values = intervals[:_JUDGED], steps[:_JUDGED], values[: _JUDGED + 1]
    single = intervals[steps == 1]
    if len(single) < _FEWEST or (ends := np.quantile(single, [0.1, 0.9]))[1] < 1.05 * ends[0]:
        return False

    def roughness(spacing: np.ndarray) -> np.ndarray:
        """The usual size of each channel's fourth divided differences."""
        times, differences = np.append(0, spacing.cumsum())[:, None], values
        for order in range(1, 5):
            differences = np.diff(differences, axis=0) / (times[order:] - times[:-order])
        return pd.DataFrame(abs(differences)).median().to_numpy()

    stamped, even = roughness(intervals), roughness(steps * single.mean())
    if (stamped < SMOOTHER * even).any() != (even < SMOOTHER * stamped).any():
        return bool((stamped < SMOOTHER * even).any())
    two_steps = np.isclose(single[:, None], ends, rtol=0.02, atol=0).any(axis=1).mean() > 0.9
    rounding = abs(math.remainder(math.log10(ends[1] - ends[0]), 1)) < 0.01
    return bool(two_steps and ends[1] > 1.15 * ends[0] and not rounding)


def longest_filled(steps: np.ndarray) -> float:
    """The longest step to fill with missing samples, so that memory stays in proportion."""
    ordered = np.sort(steps[steps > 1])
    too_many = np.cumsum(ordered - 1) > max(_FREE_ROWS, 4 * len(steps))
    return float(ordered[too_many][0] - 1) if too_many.any() else np.inf


def _fit(intervals: np.ndarray, guess: float) -> Grid:
    period, some = guess, intervals[:: len(intervals) // _ENOUGH + 1]
    for _ in range(3):  # the mean of the single steps, which are told by the last estimate
        period = some[np.abs(some / period - 1) < 0.45].mean()
    steps = np.maximum(np.rint(intervals / period), 1)
    short = steps < _LONG_GAP
    period = intervals[short].sum() / steps[short].sum()
    # Errors cancel along an unbroken run of samples, except at its ends.
    jitter = np.abs(intervals - steps * period)[short].max()
    uncertainty = jitter * np.sqrt(1 + (~short).sum()) / steps[short].sum()
    period = _roundest(period, max(uncertainty, 1e-12 * period))
    return Grid(period, uncertainty, np.maximum(np.rint(intervals / period), 1))


def _roundest(value: float, tolerance: float) -> float:
    """The number with the fewest digits within `tolerance` of `value`."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(number for number in rounded if abs(number - value) <= tolerance)


def _holds(intervals: np.ndarray, grid: Grid) -> bool:
    """Whether each interval fits the grid, and their errors do not add up."""
    short = grid.steps < _LONG_GAP
    errors = np.where(short, intervals / grid.period - grid.steps, 0.0)
    if (worst := np.abs(errors).max()) > 0.49 or worst * max(_SPANS) < _DRIFT:
        return bool(worst <= 0.49)
    phase, run = np.r_[0.0, errors.cumsum()], np.r_[0, (~short).cumsum()]
    return not any(
        ((np.abs(phase[span:] - phase[:-span]) > _DRIFT) & (run[span:] == run[:-span])).any()
        for span in _SPANS
    )
