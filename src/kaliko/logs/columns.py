"""Finding columns by name, and telling which are channels."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from pandas.api import types

from kaliko.conventions.errors import KalikoError
from kaliko.logs import cells
from kaliko.logs.arrays import LARGEST, too_large
from kaliko.logs.counters import is_counter, is_short_epoch, rises
from kaliko.logs.header import numbered_name
from kaliko.logs.names import (
    find_name,
    key,
    means_time,
)
from kaliko.logs.notes import listing, note, place
from kaliko.logs.recording import MAX_CHANNELS
from kaliko.logs.times import holds

FEW_STEPS = 20
ASIDE = 20  # rows
MOST_SOURCES = 16
_DOTTED = rf"{cells.DATE}|\d+\.\d\d?(?:\.\d+)+"  # dates, and numbers of versions
ROW_INDEX = re.compile(r"unnamed: \d+|index|level_0|__index_level_\d+__")


def has_column(frame: pd.DataFrame, name: str) -> bool:
    return key(name) in map(key, [*frame.columns, *filter(None, frame.index.names)])


def find_column(frame: pd.DataFrame, name: str) -> str:
    """The frame's own spelling of a column's name."""
    names = list(frame.columns)
    if (found := find_name(name, names)) is None:
        reason = "there is no header, so " if numbered_name(0) in names else ""
        raise KalikoError(f"column {name!r} is missing; {reason}the columns are {listing(names)}")
    return str(names[found])


def evident_channels(frame: pd.DataFrame, taken: Iterable[str | None]) -> list[str]:
    """Every column of numbers that is not taken, a time, a counter or a saved row index."""
    steps: dict[str, np.ndarray] = {}
    skipped: list[str] = []
    for name, column in free_columns(frame, taken):
        if ROW_INDEX.fullmatch(key(name)) and _counts_rows(column):
            continue
        is_channel = not (means_time(name) or key(name).startswith("unnamed: "))
        if is_channel and is_numeric(column) and not _is_aside(column):
            steps[name] = rises(column)
        else:
            skipped.append(name)
    epochs = [name for name, column in frame.items() if is_short_epoch(name, column)]
    counters = [name for name in steps if name in epochs or is_counter(name, steps[name])]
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
    if turns := [name for name, column in frame.items() if name in skipped and _take_turns(column)]:
        note(f"the values of {turns[0]!r} take turns; if they are sources, name it with --group")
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


def free_columns(frame: pd.DataFrame, taken: Iterable[str | None]) -> list[tuple[str, pd.Series]]:
    names = set(taken)
    return [(name, column) for name, column in frame.items() if name not in names]


def _read_numbers(text: pd.Series) -> np.ndarray:
    """The numbers in a column of mixed cells, and NaN for the rest."""
    plain = text.where(~cells.matches(text, ".*,.*"))
    return cells.to_numbers(plain, ".").to_numpy(dtype=float, na_value=np.nan)


def is_numeric(column: pd.Series) -> bool:
    """Whether a column is meant to hold numbers, even if some cells do not."""
    if column.dtype.kind in "bmM" or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    if types.is_numeric_dtype(column):
        return bool(column.notna().any())
    text = cells.as_text(cells.some_of(column, 20_000)).dropna()
    numeric = cells.matches(text, r"[+-]?[.,]?\d[\d.,]*(?:[eE][+-]?\d+)?")
    return len(text) > 0 and numeric.mean() >= 0.5 and not holds(column, _DOTTED)


def _counts_rows(column: pd.Series) -> bool:
    """Whether a column is a row index. One that skips numbers is, but deserves a note."""
    steps = rises(column)
    counts = types.is_integer_dtype(column) and (steps == 1).sum() >= len(steps) / 2
    if counts and (column.diff() > 1).any():
        note("the saved row index skips numbers; if those are gaps, name it as the time column")
    return bool(counts)


def _is_aside(column: pd.Series) -> bool:
    """Whether it holds a few settings or totals beside the first rows of a much longer table."""
    is_long = len(column) > 10 * ASIDE
    return is_long and pd.isna(column.iloc[-1]) and column.iloc[ASIDE:].isna().all()


def _take_turns(column: pd.Series) -> bool:
    """Whether a few labels follow one another, as those of sensors that share a file do."""
    labels = pd.factorize(column.head(1000).astype(str))[0]
    changes = np.diff(labels) != 0
    return len(changes) > FEW_STEPS and 0 < labels.max() < MOST_SOURCES and changes.mean() > 0.6
