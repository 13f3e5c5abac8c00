"""Which column is the time, and which are channels."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd
from pandas.api import types

from kaliko.core.errors import KalikoError
from kaliko.logs import cells
from kaliko.logs.header import numbered_name
from kaliko.logs.notes import listing, note, place
from kaliko.logs.times import holds

_UNIT = r"(?:[mnuμ]?s(?:ecs?)?|(?:milli|micro|nano)?seconds?|min(?:utes)?|h|hours|days|utc|gmt|iso)"
_TIME_NAME = re.compile(
    r"(?:(?:unix|epoch|utc|gps|elapsed)[\W_]?)?(?:time[\W_]?stamp|date[\W_]?time|time|date|epoch)"
    rf"(?:[\W_]*{_UNIT}\W*|\s*[(\[].*)?"
)
_SHORT_TIME_NAME = re.compile(rf"t(?:[\W_]+{_UNIT}\W*)?")
_ROW_INDEX = re.compile(r"unnamed: \d+|index|level_0|__index_level_\d+__")


def key(name: object) -> str:
    """A column's name without what does not count: letter case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def has_column(frame: pd.DataFrame, name: str) -> bool:
    return key(name) in map(key, [*frame.columns, *filter(None, frame.index.names)])


def find_column(frame: pd.DataFrame, name: str) -> str:
    """The frame's own spelling of a column's name."""
    names = list(frame.columns)
    found = [own for own in names if own == name] or [own for own in names if key(own) == key(name)]
    if len(found) > 1:
        raise KalikoError(f"{len(found)} columns are named {name!r}; rename all but one")
    if not found:
        reason = "there is no header, so " if numbered_name(0) in names else ""
        raise KalikoError(f"column {name!r} is missing; {reason}the columns are {listing(names)}")
    return found[0]


def evident_time(frame: pd.DataFrame, taken: Iterable[str | None]) -> str | None:
    """The column that is plainly the time: by its type, or else by its name."""
    free = frame.drop(columns=[name for name in taken if name is not None])
    filled = [(name, column) for name, column in free.items() if column.notna().any()]
    dated = [name for name, column in filled if _is_dated(column)]
    named = [name for name, _ in filled if _TIME_NAME.fullmatch(key(name))]
    short = [name for name, _ in filled if _SHORT_TIME_NAME.fullmatch(key(name))]
    ranked = [name for name in dated if name in named] + dated + named + short
    # A date that is the same in every row is a label, if another column can be the time.
    ranked.sort(key=lambda name: frame[find_column(frame, name)].nunique() < 2)
    if ranked:
        return ranked[0]
    if len(filled) > 1 and _is_nameless_time(*filled[0]):
        first = filled[0][0]
        note(f"{first!r} rises steadily and is taken as the time")
        return first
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
    for name, column in frame.drop(columns=[name for name in taken if name is not None]).items():
        if _ROW_INDEX.fullmatch(key(name)) and _counts_rows(column):
            continue
        numeric = _is_numeric(column) and not _TIME_NAME.fullmatch(key(name))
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


def _rises(column: pd.Series) -> np.ndarray:
    if not types.is_numeric_dtype(column):
        return np.array([np.nan])
    return np.diff(column.dropna().to_numpy(dtype=float))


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
    if not (index or name == numbered_name(0)) or len(rises) < 3 or not (rises > 0).all():
        return False
    return bool((np.abs(rises / np.median(rises) - 1) < 0.05).mean() > 0.5)
