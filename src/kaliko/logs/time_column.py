"""Which column is the time."""

import pandas as pd
from pandas.api import types

from kaliko.logs import cells
from kaliko.logs.clocks import is_epoch
from kaliko.logs.columns import ROW_INDEX, find_column, free_columns, is_numeric
from kaliko.logs.counters import is_even, is_short_epoch, is_steady, keeps_rising, rises
from kaliko.logs.header import numbered_name
from kaliko.logs.names import abbreviates_time, hints_at_time, key, means_time, mentions_time
from kaliko.logs.notes import note
from kaliko.logs.times import holds


def evident_time(frame: pd.DataFrame, channels: list[str], group: str | None) -> str | None:
    """The column that is plainly the time: by its type, or else by its name."""
    labels = None if group is None else frame[group]
    free = free_columns(frame, [*channels, group])
    filled = [(name, column) for name, column in free if column.first_valid_index() is not None]
    dated = [name for name, column in filled if _is_dated(column)]
    named = [name for name, _ in filled if means_time(name)]
    named.sort(key=lambda name: not is_numeric(frame[find_column(frame, name)]))  # text may be none
    hinted = [n for n, column in filled if hints_at_time(n) and keeps_rising(rises(column, labels))]
    hinted = sorted(hinted, key=lambda name: not is_epoch(frame[find_column(frame, name)]))
    hinted *= len(filled) + len(channels) > 1
    short = [name for name, _ in filled if abbreviates_time(name)]
    ranked = [name for name in dated if name in named] + dated + named + hinted + short
    if ranked:  # a date that is the same in every row is a label, if another can be the time
        return min(ranked, key=lambda name: _is_constant(frame[find_column(frame, name)]))
    if len(filled) > 1 and len(frame) > 3 and (clock := _likely_clock(filled)):
        note(f"{clock!r} rises steadily and is taken as the time")
        return clock
    for name, column in filled:
        if not ROW_INDEX.fullmatch(key(name)) and is_steady(rises(column, labels)):
            note(
                f"{name!r} rises in even steps; if it is the time, name it with --time"
                " (time= in Python), or its gaps are closed up"
            )
            break
    return None


def with_date(frame: pd.DataFrame, time: str) -> pd.Series:
    """The time column; a date and a time of day in separate columns are joined."""
    dates, clocks = (
        [name for name, column in frame.items() if holds(column, pattern)]
        for pattern in (cells.DATE, cells.TIME_OF_DAY)
    )
    if len(dates) == len(clocks) == 1 and time in dates + clocks:
        return (cells.as_text(frame[dates[0]]) + " " + cells.as_text(frame[clocks[0]])).rename(time)
    return frame[time]


def _is_constant(column: pd.Series) -> bool:
    return cells.some_of(column, 1000).dropna().astype(str).nunique() < 2


def _is_dated(column: pd.Series) -> bool:
    return column.dtype.kind in "mM" or holds(column, f"{cells.DATE_TIME}|{cells.DURATION}")


def _likely_clock(filled: list[tuple[str, pd.Series]]) -> str | None:
    """A column that rises steadily, and has `time` within its name or is first and nameless."""
    candidates = [pair for pair in filled if mentions_time(pair[0]) or is_short_epoch(*pair)]
    first, second = filled[:2]
    if _is_nameless(*first):
        numbers_frames = (rises(first[1]) == 1).all() and types.is_float_dtype(second[1])
        candidates += [second, first] if numbers_frames and is_even(rises(second[1])) else [first]
    steps = {name: rises(column) for name, column in candidates}
    return next((n for n, each in steps.items() if keeps_rising(each) and is_steady(each)), None)


def _is_nameless(name: str, column: pd.Series) -> bool:
    """A saved row index is no clock; nor is an array's first column, unless its steps are equal."""
    is_index = ROW_INDEX.fullmatch(key(name)) and types.is_float_dtype(column)
    return bool(is_index or name == numbered_name(0) or (name == "x0" and is_even(rises(column))))
