"""Which column is the time."""

import numpy as np

from kaliko.conventions.notes import note
from kaliko.logs import cells
from kaliko.logs.columns import (
    DATES,
    DURATIONS,
    Column,
    Kind,
    Table,
    is_even,
    keeps_rising,
    near_usual,
)
from kaliko.logs.names import (
    abbreviates_time,
    hints_at_time,
    means_time,
    mentions_time,
    numbered_name,
)


def evident_time(table: Table, channels: list[str], group: str | None) -> str | None:
    """Find the column that is plainly the time: by its type, or else by its name."""
    groups = None if group is None else table.find(group)
    free = [column for column in table.without([*channels, group]) if not column.is_empty]
    dated = [column for column in free if column.kind in DATES + DURATIONS]
    named = [column for column in free if means_time(column.name)]
    named.sort(key=lambda column: column.kind is not Kind.NUMBER)  # other text may be no time
    hinted = [c for c in free if hints_at_time(c.name) and keeps_rising(c.steps_within(groups))]
    hinted.sort(key=lambda column: not column.has_epoch_size)
    if len(free) + len(channels) == 1:  # a table's only column is a channel
        hinted = []
    short = [column for column in free if abbreviates_time(column.name)]
    if ranked := [column for column in dated if column in named] + dated + named + hinted + short:
        return min(ranked, key=_is_constant).name  # a date that never changes is only a label
    if len(free) > 1 and len(table.frame) > 3 and (clock := _likely_clock(free)):
        note(f"{clock!r} rises steadily and is taken as the time")
        return clock
    if even := [c for c in free if not c.is_row_index and _is_steady(c.steps_within(groups))]:
        note(
            f"{even[0].name!r} rises in even steps; if it is the time, name it with --time"
            " (time= in Python), or its gaps are closed up"
        )
    return None


def time_column(table: Table, time: str) -> Column:
    """Return the time column. A date and a time of day in separate columns are joined."""
    halves = [c for kind in (Kind.DATE, Kind.TIME_OF_DAY) for c in table.columns if c.kind is kind]
    if [c.kind for c in halves] == [Kind.DATE, Kind.TIME_OF_DAY] and table.find(time) in halves:
        date, clock = (cells.as_text(half.values) for half in halves)
        return Column((date + " " + clock).rename(time))
    return table.find(time)


def _is_constant(column: Column) -> bool:
    return cells.some_of(column.values, 1000).dropna().astype(str).nunique() < 2


def _is_steady(steps: np.ndarray) -> bool:
    """Whether nearly all steps go up, and most by about the same amount."""
    return bool(
        len(steps) >= 3 and (steps > 0).mean() >= 0.9 and near_usual(steps, 0.05).mean() > 0.5
    )


def _likely_clock(columns: list[Column]) -> str | None:
    """Find a column that rises steadily, and has `time` in its name or is first and nameless."""
    candidates = [c for c in columns if mentions_time(c.name) or c.is_unlabelled_epoch]
    first, second = columns[:2]
    if _is_nameless(first):
        if _is_compact_date(first):
            return first.name
        numbers_frames = (first.steps == 1).all() and second.values.dtype.kind == "f"
        candidates += [second, first] if numbers_frames and is_even(second.steps) else [first]
    return next((c.name for c in candidates if keeps_rising(c.steps) and _is_steady(c.steps)), None)


def _is_compact_date(column: Column) -> bool:
    """Whether its numbers are yyyymmddhhmmss, and never fall."""
    is_whole = column.values.dtype.kind == "i" and (column.steps >= 0).all()
    return bool(is_whole and column.values.between(19e12, 21e12).all())


def _is_nameless(column: Column) -> bool:
    """A saved row index is no clock; nor is an array's first column, unless its steps are equal."""
    is_float_index = column.is_row_index and column.values.dtype.kind == "f"
    is_even_array = column.name == "x0" and is_even(column.steps)
    return is_float_index or is_even_array or column.name == numbered_name(0)
