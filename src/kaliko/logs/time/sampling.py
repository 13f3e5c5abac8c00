"""From rows with time stamps to records on a regular grid."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.logs.channels import Unwrapper, ValueOptions, find_rotations
from kaliko.logs.names import find_name
from kaliko.logs.places import place
from kaliko.logs.time import grid
from kaliko.logs.time.clock import Clock, intervals, ticks_per_unit
from kaliko.logs.time.order import joined_topics, rising_runs

FEW_FILLED = 0.1  # share of the rows


class Piece(NamedTuple):
    """A piece is one record, with the number of its group and its clock."""

    group: int
    record: np.ndarray
    clock: Clock


class Rates(NamedTuple):
    """Rates say how a log's own period stands to that of its records."""

    own: float  # the log's period
    period: float  # that of the records
    steps: np.ndarray  # each interval, in the log's periods
    resampled: bool


def on_grid(
    stamps: pd.Series,
    values: np.ndarray,
    members: list[np.ndarray],
    expected: float | None,
    channels: Sequence[str],
    value_options: ValueOptions,
) -> tuple[float | None, list[Piece]]:
    """Return the period, and the records of the groups whose rows are `members`."""
    ticks = ticks_per_unit(stamps, expected)
    stamps, values, members = joined_topics(stamps, values, members)
    if len(members) == 1:
        stamps = _spread_within_seconds(stamps, ticks, values)
    runs = [(n, run) for n, rows in enumerate(members) for run in rising_runs(stamps, ticks, rows)]
    order = np.concatenate([run for _, run in runs])
    ends = np.cumsum([len(run) for _, run in runs])
    if len(order) < len(stamps) or (np.diff(order) != 1).any():
        stamps, values = stamps.iloc[order], values[order]

    inner = np.ones(len(order) - 1, dtype=bool)  # the intervals that lie within a run
    inner[ends[:-1] - 1] = False
    elapsed = intervals(stamps, ticks)
    steps = np.full(len(inner), np.inf)
    rates = None
    if inner.any():
        spacing = elapsed[inner]
        even = grid.without_bursts(spacing)
        if even is not spacing:
            note("the rows are stamped in bursts, and are taken to be evenly spaced")
            elapsed = elapsed.copy()
            elapsed[inner] = even
        longest = max(np.split(np.arange(len(order)), ends[:-1]), key=len)
        rates = _rates(elapsed, inner, expected, values, slice(longest[0], longest[-1] + 1))
        steps[inner] = rates.steps

    breaks = ~inner | (steps > grid.longest_filled(steps[inner]))
    if (breaks & inner).any():
        where = place(stamps, int((breaks & inner).argmax()) + 1)
        note(f"{where} follows a very long gap; each such gap starts a new record")
    filled = (steps[~breaks] - 1).sum() if rates and not rates.resampled else 0
    if filled > FEW_FILLED * max(len(order), 100):
        note(f"gaps in the time add {filled:.0f} missing samples to the {len(order)} rows")
    period = rates.period if rates else expected
    pieces, edges = [], [0, *(np.flatnonzero(breaks) + 1), len(order)]
    for first, stop in pairwise(edges):
        if rates and rates.resampled:
            times = np.concatenate([[0], elapsed[first : stop - 1].cumsum()])
            record = _resampled(times, values[first:stop], rates, channels, value_options)
        else:
            record = _spread(values[first:stop], steps[first : stop - 1])
        group = runs[int(np.searchsorted(ends, first, side="right"))][0]
        clock = Clock(str(stamps.name), stamps.iloc[stop - 1], period or 1.0, ticks)
        pieces.append(Piece(group, record, clock))
    return period, pieces


def _spread_within_seconds(stamps: pd.Series, ticks: float, values: np.ndarray) -> pd.Series:
    """Give each row a stamp of its own, if a clock of whole seconds gives several the same."""
    seconds = grid.within_seconds(intervals(stamps, ticks), values)
    if seconds is None:
        return stamps
    note("the times are in whole seconds, and the rows are taken to be evenly spaced")
    elapsed = seconds * ticks if stamps.dtype.kind in "iuf" else pd.to_timedelta(seconds, "s")
    return pd.Series(stamps.iloc[0] + elapsed, stamps.index, name=stamps.name)


def _rates(
    elapsed: np.ndarray, inner: np.ndarray, expected: float | None, values: np.ndarray, run: slice
) -> Rates:
    """Find the log's period. `run` is the longest range of rows that belong together."""
    spacing = elapsed[inner]
    found = grid.find_grid(spacing)
    if found:
        within = elapsed[run][: run.stop - run.start - 1]
        steps = np.rint(within / found.period).clip(1)
        if grid.is_coarse_clock(steps, values[run]):
            note("the clock's tick is too coarse for the rows, which are taken to be evenly spaced")
            mean, uncertainty = float(within.mean()), found.period / len(within)
            steps = np.where(found.steps > 2, np.rint(spacing / mean), 1)
            found = grid.Grid(grid.roundest(mean, uncertainty), uncertainty, steps)
        elif grid.is_truly_uneven(within, steps, values[run]):
            found = None
    if found and (period := grid.agreed_period(found, expected)):
        return Rates(period, period, found.steps, resampled=False)

    own = found.period if found else grid.typical_period(spacing)
    period = expected or own
    if not 1 / grid.MOST_FASTER < own / period <= grid.MOST_SLOWER:
        raise KalikoError(
            f"the sample rate is too far from that of the model or the first log: the period is"
            f" {own:.6g}, not {period:.6g}; are the times in another unit?"
        )
    low, high = spacing.min(), spacing[spacing < grid.GAP * own].max(initial=own)
    how = f"the period is {own:.6g}" if found else f"the steps vary, from {low:.6g} to {high:.6g}"
    note(f"{how}: the log is resampled to a period of {period:.6g}")
    return Rates(own, period, spacing / own, resampled=True)


def _spread(values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Place samples so many steps apart, with NaN between them."""
    if (steps == 1).all():
        return values
    positions = np.concatenate([[0], steps.cumsum()]).astype(np.int64)
    record = np.full((positions[-1] + 1, values.shape[1]), np.nan)
    record[positions] = values
    return record


def _resampled(
    times: np.ndarray,
    values: np.ndarray,
    rates: Rates,
    channels: Sequence[str],
    value_options: ValueOptions,
) -> np.ndarray:
    """Angles and quaternions are made continuous for it, and are then written as they were."""
    from kaliko.logs.time.resampling import resample  # SciPy is slow to load

    def there(name: str) -> bool:
        return find_name(name, channels) is not None

    angles = value_options.angles and {
        name: turn for name, turn in value_options.angles.items() if there(name)
    }
    groups = value_options.quaternions and [
        names for names in value_options.quaternions if all(map(there, names))
    ]
    unwrapper = Unwrapper(channels, find_rotations([values], channels, angles, groups)[0], None)
    continuous = unwrapper.take(values)
    record = resample(times, continuous, rates.own, rates.period)
    grid_times = times[-1] - rates.period * np.arange(len(record))[::-1]
    nearest = np.interp(grid_times, times, np.arange(len(times))).round().astype(int)
    conventions = unwrapper.conventions(values, continuous)
    return conventions._replace(signs=conventions.signs[nearest]).restore(record)
