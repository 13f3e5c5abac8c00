"""From a data frame to records on a regular grid."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.logs.columns import (
    channel_values,
    evident_channels,
    evident_time,
    find_column,
    with_date,
)
from kaliko.logs.grid import find_grid, longest_filled
from kaliko.logs.names import means_time
from kaliko.logs.notes import LINE, note, place
from kaliko.logs.recording import Recording
from kaliko.logs.times import Clock, intervals, parse_times, ticks_per_unit


def to_recording(
    frame: pd.DataFrame,
    columns: Sequence[str] | None = None,
    time: str | None = None,
    group: str | None = None,
    period: float | None = None,
) -> Recording:
    """Turn a table into records. Names match whatever their letter case and surrounding space.

    Args:
        frame: one row a sample. An index that has a name or holds times counts as a column.
        columns: the channels, in this order and spelling. By default, every column of numbers.
        time: the time column. By default, the one that is evident from its name or type, if any.
        group: a column whose value tells separate records apart.
        period: the sample period that the times must have.
    """
    frame, from_index = _with_index_as_columns(frame)
    if frame.dropna(how="all").empty:
        raise KalikoError("there are no samples")
    names = None if columns is None else [str(name) for name in _as_list(columns)]
    channels = [find_column(frame, name) for name in names or []]
    group = None if group is None else find_column(frame, str(group))
    if time is None:
        time = evident_time(frame, channels, group)
    time = None if time is None else find_column(frame, str(time))
    if names is None:
        names = evident_channels(frame, [time, group, *from_index])
        channels = [find_column(frame, name) for name in names]
    _check_roles(channels, time, group)

    frame = _untimed_samples(frame, group) if time is None else frame.dropna(how="all")
    values = np.column_stack([channel_values(frame[name]) for name in channels])
    labels, members = _groups(frame, group, timed=time is not None)
    if time is None:
        records = [values[rows] for rows in members]
        return Recording(records, tuple(names), period, None, group, tuple(labels))

    stamps = parse_times(with_date(frame, time))
    ticks = ticks_per_unit(stamps)
    period, pieces = _on_grid(stamps, ticks, members, period)
    return Recording(
        records=[_spread(values[rows], positions) for _, rows, positions in pieces],
        channels=tuple(names),
        period=period,
        time=time,
        group=group,
        labels=tuple(labels[member] for member, _, _ in pieces),
        clocks=tuple(Clock(stamps.iloc[rows[-1]], ticks) for _, rows, _ in pieces),
    )


def _as_list(columns: Sequence[str]) -> Sequence[str]:
    return [columns] if isinstance(columns, str) else columns


def _with_index_as_columns(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A frame with text for names and row or line numbers for an index, and the columns added."""
    names = [str(name).strip() or f"Unnamed: {at}" for at, name in enumerate(frame.columns)]
    frame = frame.set_axis(names, axis=1)
    if frame.index.name == LINE:
        return frame, []
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    index, frame = frame.index, frame.reset_index(drop=True)
    added: list[str] = []
    for level in map(index.get_level_values, range(index.nlevels)):
        name = level.name or ("time" if _holds_times(level, names) else None)
        if name is not None and str(name) not in frame.columns:
            frame.insert(len(added), str(name), level)
            added.append(str(name))
    return frame, added


def _holds_times(index: pd.Index, columns: list[str]) -> bool:
    """Whether an unnamed index is the time. Floats are if they rise and no column is named so."""
    if index.dtype.kind != "f" or any(map(means_time, columns)):
        return index.dtype.kind in "mM"
    rises = np.diff(index.to_numpy(dtype=float, na_value=np.nan))
    return bool((rises > 0).sum() > len(rises) / 2)


def _check_roles(channels: list[str], time: str | None, group: str | None) -> None:
    if not channels:
        raise KalikoError("no columns were chosen")
    used = pd.Index([name for name in (*channels, time, group) if name is not None])
    if used.has_duplicates:
        twice = used[used.duplicated()][0]
        raise KalikoError(f"column {twice!r} is used twice among the channels, time and group")


def _untimed_samples(frame: pd.DataFrame, group: str | None) -> pd.DataFrame:
    """The rows that are samples, where no times show the gaps.

    An empty row is a missing sample, except between two groups, and above and below the data in a
    text file, where spreadsheets leave such rows.
    """
    filled = frame.notna().any(axis=1).to_numpy()
    kept = np.ones(len(frame), dtype=bool)
    if group is not None:
        above, below = frame[group].ffill(), frame[group].bfill()
        kept = filled | (above == below).to_numpy(dtype=bool, na_value=False)
        frame = frame.assign(**{group: frame[group].where(filled, above)})
    if frame.index.name == LINE:
        first, last = np.flatnonzero(filled)[[0, -1]]
        kept[:first] = kept[last + 1 :] = False
        if last + 1 < len(frame):
            note(f"the empty rows after line {frame.index[last]} are ignored")
        if len(empty := frame.index[kept & ~filled]):
            note(f"empty rows, the first at line {empty[0]}, are taken as missing samples")
        if (skips := np.diff(frame.index[first : last + 1]) > 1).any():
            line = frame.index[first + skips.argmax()] + 1
            note(f"lines without cells, the first at line {line}, are not counted as samples")
    return frame[kept]


def _groups(
    frame: pd.DataFrame, group: str | None, timed: bool
) -> tuple[list[Hashable], list[np.ndarray]]:
    """The label and the rows of each record. Without times, a label's return starts a new one."""
    if group is None:
        return [None], [np.arange(len(frame))]
    codes, uniques = pd.factorize(frame[group])
    if (codes < 0).any():
        where = place(frame[group], int(codes.argmin()))
        raise KalikoError(f"{where}: the group column {group!r} is empty")
    order = np.argsort(codes, kind="stable") if timed else np.arange(len(codes))
    members = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    labels = uniques.tolist()
    return [labels[codes[rows[0]]] for rows in members], members


def _on_grid(
    stamps: pd.Series, ticks: int, members: list[np.ndarray], expected: float | None
) -> tuple[float | None, list[tuple[int, np.ndarray, np.ndarray]]]:
    """The period, and for each record its group's number, its rows and their grid positions."""
    order = np.concatenate(members)
    ends = np.cumsum([len(rows) for rows in members])
    inner = np.ones(len(order) - 1, dtype=bool)
    inner[ends[:-1] - 1] = False
    elapsed = intervals(stamps.iloc[order], ticks)[inner]
    earlier, later = order[:-1][inner], order[1:][inner]
    if (elapsed <= 0).any():
        first = int((elapsed <= 0).argmax())
        problem = "has a duplicate time" if elapsed[first] == 0 else "is not sorted"
        raise KalikoError(
            f"{place(stamps, later[first])}: the time column {stamps.name!r} {problem}:"
            f" {stamps.iloc[later[first]]} follows {stamps.iloc[earlier[first]]};"
            " if the log holds several records, name their group column"
        )

    period, steps = expected, np.full(len(inner), np.inf)
    if len(elapsed):
        period, _, steps[inner] = find_grid(elapsed, expected, lambda at: place(stamps, later[at]))
    breaks = ~inner | (steps > longest_filled(steps[inner]))
    if (breaks & inner).any():
        where = place(stamps, order[1:][breaks & inner][0])
        note(f"{where} follows a very long gap; each such gap starts a new record")
    positions = np.concatenate([[0], np.where(breaks, 0, steps).cumsum()]).astype(np.int64)
    return period, [
        (int(np.searchsorted(ends, at[0], side="right")), order[at], positions[at])
        for at in np.split(np.arange(len(order)), np.flatnonzero(breaks) + 1)
    ]


def _spread(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Place samples at their grid positions, with NaN between them."""
    record = np.full((positions[-1] - positions[0] + 1, values.shape[1]), np.nan)
    record[positions - positions[0]] = values
    return record
