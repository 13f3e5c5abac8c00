"""Which column is the time, and which are channels."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from pandas.api import types

from kaliko.conventions.errors import KalikoError
from kaliko.logs import cells
from kaliko.logs.header import numbered_name
from kaliko.logs.names import abbreviates_time, find_name, hints_at_time, key, means_time
from kaliko.logs.notes import listing, note, place
from kaliko.logs.times import holds, near_usual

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
    free = _without(frame, [*channels, group])
    labels = None if group is None else frame[group]
    filled = [(name, column) for name, column in free.items() if column.notna().any()]
    dated = [name for name, column in filled if _is_dated(column)]
    named = [name for name, _ in filled if means_time(name)]
    hinted = [name for name, column in filled if _is_hinted_time(name, column, labels)]
    short = [name for name, _ in filled if abbreviates_time(name)]
    ranked = [name for name in dated if name in named] + dated + named + hinted + short
    # A date that is the same in every row is a label, if another column can be the time.
    ranked.sort(key=lambda name: frame[find_column(frame, name)].nunique() < 2)
    if ranked:
        return ranked[0]
    if len(filled) > 1 and _is_nameless_time(*filled[0]):
        first = filled[0][0]
        note(f"{first!r} rises steadily and is taken as the time")
        return first
    for name, column in filled:
        if not _ROW_INDEX.fullmatch(key(name)) and _is_steady(_rises(column, labels)):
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
    """Every column of numbers that is not taken, a time or a saved row index."""
    channels: list[str] = []
    skipped: list[str] = []
    for name, column in _without(frame, taken).items():
        if _ROW_INDEX.fullmatch(key(name)) and _counts_rows(column):
            continue
        numeric = _is_numeric(column) and not means_time(name)
        unnamed = key(name).startswith("unnamed: ")
        (channels if numeric and not unnamed else skipped).append(name)
    if not channels:
        raise KalikoError(f"no column of numbers to forecast among {listing(frame.columns)}")
    if skipped:
        note(f"left out columns of text or times, and empty or unnamed ones: {listing(skipped)}")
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
    if (infinite := np.isinf(values)).any():
        raise KalikoError(
            f"{place(column, int(infinite.argmax()))}: column {column.name!r} is infinite;"
            " leave the cell empty if the value is missing"
        )
    return values


def _without(frame: pd.DataFrame, taken: Iterable[str | None]) -> pd.DataFrame:
    return frame.drop(columns=[name for name in taken if name is not None])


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
    text = cells.as_text(column).dropna()
    numeric = cells.matches(text, r"[+-]?[.,]?\d[\d.,]*(?:[eE][+-]?\d+)?")
    return len(text) > 0 and numeric.mean() >= 0.5 and not holds(column, cells.DATE)


def _is_dated(column: pd.Series) -> bool:
    return column.dtype.kind in "mM" or holds(column, f"{cells.DATE_TIME}|{cells.DURATION}")


def _rises(column: pd.Series, labels: pd.Series | None = None) -> np.ndarray:
    """The steps from each number to the next one with the same label."""
    if not types.is_numeric_dtype(column) or column.dtype.kind == "c":
        return np.array([np.nan])
    values = column.dropna().astype(float)
    steps = values.diff() if labels is None else values.groupby(labels, observed=True).diff()
    return steps.dropna().to_numpy()


def _is_steady(rises: np.ndarray) -> bool:
    """Whether nearly all steps go up, and most by about the same amount."""
    if len(rises) < 3 or (rises > 0).mean() < 0.9:
        return False
    return bool(near_usual(rises, 0.05).mean() > 0.5)


def _is_hinted_time(name: str, column: pd.Series, labels: pd.Series | None) -> bool:
    """Whether a name that may be the time's is borne out by values that keep rising."""
    if not hints_at_time(name):
        return False
    rises = _rises(column, labels)
    return bool((rises >= 0).all() and (rises > 0).sum() > len(rises) / 2)


def _counts_rows(column: pd.Series) -> bool:
    """Whether a column is a row index. One that skips numbers is, but deserves a note."""
    rises = _rises(column)
    counts = types.is_integer_dtype(column) and (rises == 1).sum() >= len(rises) / 2
    if counts and (rises > 1).any():
        note("the saved row index skips numbers; if those are gaps, name it as the time column")
    return bool(counts)


def _is_nameless_time(name: str, column: pd.Series) -> bool:
    """Whether a first column without a name rises in even steps, and is no row index."""
    index = _ROW_INDEX.fullmatch(key(name)) and types.is_float_dtype(column)
    rises = _rises(column)
    return bool((index or name == numbered_name(0)) and (rises > 0).all() and _is_steady(rises))
