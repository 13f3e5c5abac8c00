"""Putting time stamps on a regular grid, in spite of jitter, rounding and gaps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kaliko.conventions.errors import KalikoError

RATE_TOLERANCE = 0.01  # two sample periods within this share of each other are the same
_LONG_GAP = 4.5  # periods; after a longer pause a logger may resume at any phase
_DRIFT = 0.75  # periods by which stamps may stray from the grid over a few samples
_SPANS = (4, 32)  # samples over which that is checked
_FREE_ROWS = 100_000  # missing samples that may be filled in, however short the log


class Grid(NamedTuple):
    period: float
    uncertainty: float  # of the period, from jitter and rounding
    steps: np.ndarray  # periods in each interval, as floats because a gap can be vast


def find_grid(intervals: np.ndarray, expected: float | None, where: Callable[[int], str]) -> Grid:
    """Find the period of which the positive `intervals` are whole multiples.

    Raises KalikoError if there is none, or if it is not the `expected` one. `where` describes the
    place of an interval.
    """
    guesses = np.quantile(intervals, [0.5, 0.25, 0.75], method="lower")
    grids = [_fit(intervals, guess) for guess in dict.fromkeys(guesses)]
    for grid in grids:
        if _first_stray(intervals, grid) is None:
            return grid if expected is None else _agreeing(grid, expected)
    stray = _first_stray(intervals, grids[0]) or 0
    raise KalikoError(
        f"{where(stray)}: the sampling is irregular, with a step of {intervals[stray]:.6g} where"
        f" {guesses[0]:.6g} is usual; resample the log at a constant rate"
    )


def longest_filled(steps: np.ndarray) -> float:
    """The longest step to fill with missing samples, so that memory stays in proportion."""
    ordered = np.sort(steps)
    too_many = np.cumsum(ordered - 1) > max(_FREE_ROWS, 4 * len(steps))
    return float(ordered[too_many][0] - 1) if too_many.any() else np.inf


def _fit(intervals: np.ndarray, guess: float) -> Grid:
    period = guess
    for _ in range(3):  # the mean of the single steps, which are told by the last estimate
        period = intervals[np.abs(intervals / period - 1) < 0.45].mean()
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


def _first_stray(intervals: np.ndarray, grid: Grid) -> int | None:
    """An interval that does not fit the grid, if there is one."""
    short = grid.steps < _LONG_GAP
    errors = np.where(short, intervals / grid.period - grid.steps, 0.0)
    if (astray := np.abs(errors) > 0.49).any():
        return int(astray.argmax())
    phase, run = np.r_[0.0, errors.cumsum()], np.r_[0, (~short).cumsum()]
    for span in _SPANS:
        astray = (np.abs(phase[span:] - phase[:-span]) > _DRIFT) & (run[span:] == run[:-span])
        if astray.any():
            start = int(astray.argmax())
            return start + int(np.abs(errors[start : start + span]).argmax())
    return None


def _agreeing(grid: Grid, expected: float) -> Grid:
    """The grid, with the expected period where its stamps are too coarse to tell the two apart."""
    difference = abs(grid.period - expected)
    if difference <= 2 * grid.uncertainty:
        return grid._replace(period=expected)
    if difference > RATE_TOLERANCE * expected:
        raise KalikoError(
            f"the sample rate is not that of the model or the first log: the period is"
            f" {grid.period:.6g}, not {expected:.6g}"
        )
    return grid
