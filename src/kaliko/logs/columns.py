"""Which column is the time, and which are channels."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from pandas.api import types

from kaliko.conventions.errors import KalikoError
from kaliko.logs import cells
from kaliko.logs.arrays import LARGEST, too_large
from kaliko.logs.clocks import is_epoch
from kaliko.logs.counters import is_counter, is_even, is_steady, keeps_rising, rises
from kaliko.logs.header import numbered_name
from kaliko.logs.names import abbreviates_time, find_name, hints_at_time, key, means_time
from kaliko.logs.notes import listing, note, place
from kaliko.logs.recording import MAX_CHANNELS
from kaliko.logs.times import holds

FEW_STEPS = 20
_ROW_INDEX = re.compile(r"unnamed: \d+|index|level_0|__index_level_\d+__")


def has_column(frame: pd.DataFrame, name: str) -> bool:
    return key(name) in map(key, [*frame.columns, *filter(None, frame.index.names)])


def find_column(frame: pd.DataFrame, name: str) -> str:
    """The frame's own spelling of a column's name."""
    names = list(frame.columns)
    if (found := find_name(name, names)) is None:
        reason = "there is no header, so " if numbered_name(0) in names else ""
        raise KalikoError(f"column {name!r} is missing; {reason}the columns are {listing(names)}")
    return str(names[found])


def evident_time(frame: pd.DataFrame, channels: list[str], group: str | None) -> str | None:
    """The column that is plainly the time: by its type, or else by its name."""
    labels = None if group is None else frame[group]
    filled = [(n, column) for n, column in _free(frame, [*channels, group]) if _has_values(column)]
    dated = [name for name, column in filled if _is_dated(column)]
    named = [name for name, _ in filled if means_time(name)]
    hinted = [n for n, column in filled if hints_at_time(n) and keeps_rising(rises(column, labels))]
    hinted = sorted(hinted, key=lambda name: not is_epoch(frame[find_column(frame, name)]))
    hinted *= len(filled) + len(channels) > 1
    short = [name for name, _ in filled if abbreviates_time(name)]
    ranked = [name for name in dated if name in named] + dated + named + hinted + short
    # A date that is the same in every row is a label, if another column can be the time.
    ranked.sort(key=lambda name: _is_constant(frame[find_column(frame, name)]))
    if ranked:
        return ranked[0]
    if len(filled) > 1 and _is_nameless_time(*filled[0]):
        first = filled[0][0]
        note(f"{first!r} rises steadily and is taken as the time")
        return first
    for name, column in filled:
        if not _ROW_INDEX.fullmatch(key(name)) and is_steady(rises(column, labels)):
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


def evident_channels(frame: pd.DataFrame, taken: Iterable[str | None]) -> list[str]:
    """Every column of numbers that is not taken, a time, a counter or a saved row index."""
    steps: dict[str, np.ndarray] = {}
    skipped: list[str] = []
    for name, column in _free(frame, taken):
        if _ROW_INDEX.fullmatch(key(name)) and _counts_rows(column):
            continue
        if _is_numeric(column) and not means_time(name) and not key(name).startswith("unnamed: "):
            steps[name] = rises(column)
        else:
            skipped.append(name)
    counters = [name for name in steps if is_counter(name, steps[name])]
    channels = [name for name in steps if name not in counters] or counters
    if not channels:
        raise KalikoError(f"no column of numbers to forecast among {listing(frame.columns)}")
    if len(channels) > MAX_CHANNELS:
        raise KalikoError(
            f"the number of channels must be at most {MAX_CHANNELS}, got {len(channels)};"
            " choose some with --columns (columns= in Python)"
        )
    if skipped:
        note(f"left out columns of text or times, and empty or unnamed ones: {listing(skipped)}")
    if counters and counters is not channels:
        note(
            f"left out clocks and counters: {listing(counters)}; --columns or --group can name one"
        )
    if rising := [
        n for n in channels if (steps[n] > 0).sum() > max(FEW_STEPS, 19 * (steps[n] < 0).sum())
    ]:
        note(f"{listing(rising)} hardly ever falls; if it is a clock, leave it out with --columns")
    return channels


def channel_values(column: pd.Series) -> np.ndarray:
    """A column as float64, with NaN where it is empty."""
    if column.dtype.kind in "mMc":
        raise KalikoError(f"column {column.name!r} holds {column.dtype} values, not real numbers")
    if types.is_numeric_dtype(column):
        values = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        text = cells.as_text(column)
        values = _read_numbers(text)
        if (stray := np.isnan(values) & text.notna().to_numpy()).any():
            first = int(stray.argmax())
            raise KalikoError(
                f"{place(column, first)}: column {column.name!r} holds {text.iloc[first][:40]!r},"
                " which is not a number; leave the cell empty if the value is missing"
            )
    if (huge := abs(values) > LARGEST).any():
        first = int(huge.argmax())
        raise KalikoError(
            f"{place(column, first)}: column {column.name!r} is {too_large(values[first])};"
            " leave the cell empty if the value is missing"
        )
    return values


def _free(frame: pd.DataFrame, taken: Iterable[str | None]) -> list[tuple[str, pd.Series]]:
    names = set(taken)
    return [(name, column) for name, column in frame.items() if name not in names]


def _has_values(column: pd.Series) -> bool:
    return column.first_valid_index() is not None


def _is_constant(column: pd.Series) -> bool:
    return column.iloc[:: max(len(column) // 1000, 1)].nunique() < 2


def _read_numbers(text: pd.Series) -> np.ndarray:
    """The numbers in a column of mixed cells, and NaN for the rest."""
    plain = text.where(~cells.matches(text, ".*,.*"))
    return cells.to_numbers(plain, ".").to_numpy(dtype=float, na_value=np.nan)


def _is_numeric(column: pd.Series) -> bool:
    """Whether a column is meant to hold numbers, even if some cells do not."""
    if column.dtype.kind in "bmM" or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    if types.is_numeric_dtype(column):
        return bool(column.notna().any())
    text = cells.as_text(column.iloc[:: max(len(column) // 20_000, 1)]).dropna()
    numeric = cells.matches(text, r"[+-]?[.,]?\d[\d.,]*(?:[eE][+-]?\d+)?")
    return len(text) > 0 and numeric.mean() >= 0.5 and not holds(column, cells.DATE)


def _is_dated(column: pd.Series) -> bool:
    return column.dtype.kind in "mM" or holds(column, f"{cells.DATE_TIME}|{cells.DURATION}")


def _counts_rows(column: pd.Series) -> bool:
    """Whether a column is a row index. One that skips numbers is, but deserves a note."""
    steps = rises(column)
    counts = types.is_integer_dtype(column) and (steps == 1).sum() >= len(steps) / 2
    if counts and (column.diff() > 1).any():
        note("the saved row index skips numbers; if those are gaps, name it as the time column")
    return bool(counts)


def _is_nameless_time(name: str, column: pd.Series) -> bool:
    """Whether a first column without a name rises in even steps, and is no row index."""
    index = _ROW_INDEX.fullmatch(key(name)) and types.is_float_dtype(column)
    steps = rises(column)
    nameless = index or name == numbered_name(0) or (name == "x0" and is_even(steps))
    return bool(nameless and keeps_rising(steps) and is_steady(steps))
