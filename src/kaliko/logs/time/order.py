"""Time stamps that repeat, come early, run backwards or start again."""

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.logs.places import place
from kaliko.logs.time.clock import intervals

FEW = 0.05  # of the rows, which may be dropped; one always may
SHORT = 10  # rows; a clock that falls behind for longer has started again


def joined_topics(
    stamps: pd.Series, values: np.ndarray, members: list[np.ndarray]
) -> tuple[pd.Series, np.ndarray, list[np.ndarray]]:
    """Join the successive rows of a group that share a stamp, if no channel is in two of them."""
    if not np.isnan(values).any():
        return stamps, values, members
    rows = np.concatenate(members)
    begins = np.append(True, intervals(stamps.iloc[rows], 1) != 0)
    ends = np.cumsum(list(map(len, members)))[:-1]
    begins[ends] = True
    counts = np.add.reduceat(np.isfinite(values[rows]), np.flatnonzero(begins), dtype=int)
    begins |= counts[begins.cumsum() - 1].max(axis=1) > 1
    if begins.all():
        return stamps, values, members
    joined = np.fmin.reduceat(values[rows], np.flatnonzero(begins))
    members = np.split(np.arange(len(joined)), begins.cumsum()[ends] - 1)
    return stamps.iloc[rows[begins]], joined, members


def rising_runs(stamps: pd.Series, ticks: float, rows: np.ndarray) -> list[np.ndarray]:
    """Split one group's rows into runs whose stamps rise, and drop the few rows that do not fit."""
    elapsed = intervals(stamps if len(rows) == len(stamps) else stamps.iloc[rows], ticks)
    if len(rows) > SHORT and (elapsed > 0).all() and elapsed[-1] > elapsed[:-1].sum():
        note(f"{place(stamps, rows[-1])} is dropped: its time is far beyond all the others")
        return [rows[:-1]]
    if (elapsed > 0).all():
        return [rows]
    if len(rows) > SHORT and (elapsed < 0).mean() > 1 - FEW:
        note(f"the times in {stamps.name!r} fall, so the rows are read from the last to the first")
        rows, elapsed = rows[::-1], -elapsed[::-1]

    times = np.concatenate([[0], elapsed.cumsum()])
    if stamps.dtype.kind == "f":  # one absurd stamp would take the digits of all the later sums
        times = stamps.to_numpy()[rows]
    kept = ~_far_ahead(times)
    times = times[kept]
    falls = np.flatnonzero(np.diff(times[: -SHORT + 1]) < 0) + 1
    restarts = falls[times[falls + SHORT - 1] < times[falls - 1]]
    parts = zip(np.split(rows[kept], restarts), np.split(times, restarts), strict=True)
    runs = [its_rows[_later_than_all_before(its_times)] for its_rows, its_times in parts]

    dropped = np.setdiff1d(rows, np.concatenate(runs))
    if len(dropped) > max(1, FEW * len(rows)) or len(restarts) > FEW * len(rows) or len(rows) < 3:
        first = int((elapsed <= 0).argmax())
        problem = "has a duplicate time" if elapsed[first] == 0 else "is not sorted"
        raise KalikoError(
            f"{place(stamps, rows[first + 1])}: the time column {stamps.name!r} {problem}:"
            f" {stamps.iloc[rows[first + 1]]} follows {stamps.iloc[rows[first]]};"
            " if the log holds several records, name their group column"
        )
    if len(dropped):
        count = "a row is" if len(dropped) == 1 else f"{len(dropped)} rows are"
        note(f"{count} dropped for a repeated or misplaced time, first {place(stamps, dropped[0])}")
    if len(restarts):
        note(f"the time starts again at {place(stamps, runs[1][0])}, and so does a new record")
    return runs


def _far_ahead(times: np.ndarray) -> np.ndarray:
    """Mark each stamp that is well ahead of the next, where that goes on from the one before."""
    before, this, following = times[:-2], times[1:-1], times[2:]
    wrong = np.zeros(len(times), bool)
    wrong[1:-1] = (before < following) & (this - following > following - before)
    return wrong


def _later_than_all_before(times: np.ndarray) -> np.ndarray:
    return np.append(True, times[1:] > np.maximum.accumulate(times)[:-1])
