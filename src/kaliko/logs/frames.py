"""From a data frame to records on a regular grid."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.logs.arrays import without_codes
from kaliko.logs.channels import (
    NO_OPTIONS,
    SENSES,
    ValueOptions,
    channel_values,
    evident_channels,
    note_interleaving,
)
from kaliko.logs.columns import Table, has_column
from kaliko.logs.names import as_names, key, means_time
from kaliko.logs.places import HEADER, LINE, blaming_header, place
from kaliko.logs.recording import Recording
from kaliko.logs.time import evident_time, join_date_parts, on_grid, parse_times, time_column


def to_recording(
    frame: pd.DataFrame,
    columns: Sequence[str] | None = None,
    time: str | None = None,
    group: str | None = None,
    period: float | None = None,
    value_options: ValueOptions = NO_OPTIONS,
) -> Recording:
    """Turn a table into records. Names match whatever their letter case and surrounding space.

    Args:
        frame: one row a sample. An index that has a name or holds times counts as a column.
        columns: the channels, in this order and spelling. By default, every column of numbers.
        time: the time column. By default, the one that is evident from its name or type, if any.
        group: a column whose value tells separate records apart.
        period: the sample period that the records are to have.
        value_options: the codes for a missing value, and the angles that resampling must respect.
    """
    header, defined, index = frame.attrs.get(HEADER), frame.attrs.get(SENSES, {}), frame.index
    frame, from_index = with_index_as_columns(frame)
    filled = _filled_rows(frame)
    if not filled.any():
        raise KalikoError("there are no samples")
    with blaming_header(header):
        fixed = value_options.fixed
        table, names = Table(with_optional(frame, fixed.optional)), as_names(columns)
        channels = [table.find(name).name for name in names or []]
        group = None if group is None else table.find(str(group)).name
        time = None if time is None else table.find(str(time)).name
        table, time = join_date_parts(table, channels, time)
        time = time or evident_time(table, channels, group)
        if names is None:
            names = channels = evident_channels(table, [time, group, *from_index])
        _check_roles([table.find(name).name for name in channels], time, group)
        if time is None:
            table = Table(_untimed_samples(table.frame, filled, group, header is not None))
        elif not filled.all():
            table = Table(table.frame[_filled_rows(table.frame)])
        frame = table.frame
        values = np.array([channel_values(frame[name]) for name in channels]).T
    values = without_codes(values, value_options.missing) * fixed.factors(names, defined)
    senses = fixed.senses or {name: defined[key(name)] for name in names if key(name) in defined}
    labels, members = _groups(frame, group, timed=time is not None)
    note_interleaving(values[max(members, key=len)], names)
    if time is None:
        _note_skips(index)
        records = [values[rows] for rows in members]
        return Recording(records, tuple(names), period, None, group, tuple(labels), senses=senses)

    stamps = parse_times(time_column(table, time))
    period, pieces = on_grid(stamps, values, members, period, names, value_options)
    return Recording(
        records=[piece.record for piece in pieces],
        channels=tuple(names),
        period=period,
        time=time,
        group=group,
        labels=tuple(labels[piece.group] for piece in pieces),
        clocks=tuple(piece.clock for piece in pieces),
        senses=senses,
    )


def with_optional(frame: pd.DataFrame, optional: Sequence[str]) -> pd.DataFrame:
    """Add an empty column for each optional channel that the table lacks."""
    absent = [name for name in optional if not has_column(frame, name)]
    return frame.assign(**dict.fromkeys(absent, np.nan)) if absent else frame


def _filled_rows(frame: pd.DataFrame) -> np.ndarray:
    filled = np.zeros(len(frame), dtype=bool)
    for _, column in frame.items():
        filled |= column.notna().to_numpy()
        if filled.all():
            break
    return filled


def _note_skips(index: pd.Index) -> None:
    if index.name != LINE and index.dtype.kind in "iu" and index.is_monotonic_increasing:
        steps = np.diff(index.to_numpy())
        if len(steps) and steps.max() > steps.min() > 0:
            note(
                f"the index skips rows, first after {index[(steps > steps.min()).argmax()]}, and"
                " the gaps are closed up; keep those rows as NaN, or give a time column"
            )


def with_index_as_columns(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Move a named or timed index into the columns, and also return the names that this adds.

    The frame then has text for names, and row or line numbers for an index.
    """
    names = [str(name).strip() or f"Unnamed: {at}" for at, name in enumerate(frame.columns)]
    frame = frame.set_axis(names, axis=1)
    frame.attrs = {}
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
    """Say whether an unnamed index is the time. Floats are, if they rise and no column is."""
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


def _untimed_samples(
    frame: pd.DataFrame, filled: np.ndarray, group: str | None, has_cells: bool
) -> pd.DataFrame:
    """Keep the rows that are samples, where no times show the gaps.

    An empty row is a missing sample, except between two groups, and above and below the data in a
    text file, where spreadsheets leave such rows.
    """
    kept = np.ones(len(frame), dtype=bool)
    if group is not None:
        above, below = frame[group].ffill(), frame[group].bfill()
        kept = filled | (above == below).to_numpy(dtype=bool, na_value=False)
        frame = frame.assign(**{group: frame[group].where(filled, above)})
    if frame.index.name == LINE and has_cells:
        first, last = np.flatnonzero(filled)[[0, -1]]
        kept[:first] = kept[last + 1 :] = False
        if last + 1 < len(frame):
            note(f"the empty rows after line {frame.index[last]} are ignored")
        empty = frame.index[kept & ~filled]
        if len(empty):
            note(f"empty rows, the first at line {empty[0]}, are taken as missing samples")
        skips = np.diff(frame.index[first : last + 1]) > 1
        if skips.any():
            line = frame.index[first + skips.argmax()] + 1
            note(f"lines without cells, the first at line {line}, are not counted as samples")
    return frame[kept]


def _groups(
    frame: pd.DataFrame, group: str | None, timed: bool
) -> tuple[list[Hashable], list[np.ndarray]]:
    """Return each record's label and rows. Without times, a label that returns starts a new one."""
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
