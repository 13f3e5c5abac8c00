"""Which columns are channels, and their values."""

import numpy as np
import pandas as pd
from pandas.api import types

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import listing, note
from kaliko.logs import cells
from kaliko.logs.arrays import LARGEST, MAX_CHANNELS, too_large
from kaliko.logs.columns import Column, Kind, Table, is_even, keeps_rising
from kaliko.logs.names import key, means_time, names_clock, names_counter
from kaliko.logs.places import place

FEW_STEPS = 20  # so few show no pattern
ASIDE = 20  # rows; a column that ends within them is a remark beside the table
MOST_SOURCES = 16  # sensors that may share a file


def evident_channels(table: Table, taken: list[str | None]) -> list[str]:
    """Choose every column of numbers that is not taken, a time, a counter or a saved row index."""
    free = [column for column in table.without(taken) if not _counts_rows(column)]
    numeric = [column for column in free if _holds_measurements(column)]
    counters = [column for column in numeric if _is_counter(column)]
    channels = [column for column in numeric if column not in counters] or counters
    if not channels:
        refusal = f"no column of numbers to forecast among {listing(table.frame.columns)}"
        if cycling := [column.name for column in free if _names_sources(column.values)]:
            refusal += f"; the values of {listing(cycling)} come round like the numbers of sensors"
            refusal += ", so choose the channels with --columns (columns= in Python)"
        raise KalikoError(refusal)
    if len(channels) > MAX_CHANNELS:
        raise KalikoError(
            f"the number of channels must be at most {MAX_CHANNELS}, got {len(channels)};"
            " choose some with --columns (columns= in Python)"
        )
    if skipped := [column for column in free if column not in numeric]:
        note(f"left out columns of labels or times, and empty or unnamed ones: {_listed(skipped)}")
    if turns := [column.name for column in skipped if _take_turns(column.values)]:
        note(f"the values of {turns[0]!r} take turns; if they are sources, use --group {turns[0]}")
    if counters and counters is not channels:
        note(
            f"left out clocks and counters: {_listed(counters)}; --columns or --group can name one"
        )
    if rising := [column for column in channels if _hardly_falls(column.steps)]:
        note(f"{_listed(rising)} hardly ever falls; if it is a clock, leave it out with --columns")
    return [column.name for column in channels]


def channel_values(column: pd.Series) -> np.ndarray:
    """Return a column as float64, with NaN where it is empty."""
    if column.dtype.kind in "mMc":
        raise KalikoError(f"column {column.name!r} holds {column.dtype} values, not real numbers")
    if types.is_numeric_dtype(column):
        values = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        text = cells.as_text(column)
        plain = text.where(~cells.matches(text, ".*,.*"))
        values = cells.to_numbers(plain, ".").to_numpy(dtype=float, na_value=np.nan)
        stray = np.isnan(values) & text.notna().to_numpy()
        if stray.any():
            first = int(stray.argmax())
            raise KalikoError(
                f"{place(column, first)}: column {column.name!r} holds {text.iloc[first][:40]!r},"
                " which is not a number; leave the cell empty if the value is missing"
            )
    huge = abs(values) > LARGEST
    if huge.any():
        first = int(huge.argmax())
        raise KalikoError(
            f"{place(column, first)}: column {column.name!r} is {too_large(values[first])};"
            " leave the cell empty if the value is missing"
        )
    return values


def _listed(columns: list[Column]) -> str:
    return listing(column.name for column in columns)


def _holds_measurements(column: Column) -> bool:
    """A few settings or totals beside the first rows of a long table are not measurements."""
    if means_time(column.name) or key(column.name).startswith("unnamed: "):
        return False
    values = column.values
    is_aside = len(values) > 10 * ASIDE and values.iloc[ASIDE:].last_valid_index() is None
    return column.kind is Kind.NUMBER and not is_aside and not _names_sources(values)


def _names_sources(values: pd.Series) -> bool:
    """Whether a few whole numbers come round in a fixed order, as those of several sensors do."""
    if values.dtype.kind not in "iu" or names_counter(values.name):
        return False
    first = values.head(1000).to_numpy()
    count = len(pd.unique(first))
    if not (1 < count <= MOST_SOURCES and _take_turns(values)):
        return False
    return bool(pd.Series(first[count:] == first[:-count]).mean() > 0.8)


def _is_counter(column: Column) -> bool:
    """A counter is known by its name, if it seldom falls, or by steps more even than a motion's."""
    name, steps = column.name, column.steps
    if column.is_unlabelled_epoch:
        return True
    if len(steps) < 8 or np.isnan(steps).any():
        return False
    up, down = (steps > 0).sum(), (steps < 0).sum()
    whole = not (steps % 1).any()
    if names_clock(name) and down <= min(len(steps) / 20, up / 3):
        return True
    wraps = up >= 3 and down <= up / 3 and is_even(steps[steps > 0])
    if whole and names_counter(name) and (keeps_rising(steps) or wraps):
        return True
    return bool(up >= 0.9 * len(steps) and is_even(steps) and (whole or not down))


def _hardly_falls(steps: np.ndarray) -> bool:
    return bool((steps > 0).sum() > max(FEW_STEPS, 19 * (steps < 0).sum()))


def _counts_rows(column: Column) -> bool:
    """Whether a column is a saved row index. One that skips numbers is, but deserves a note."""
    if not (column.is_row_index and types.is_integer_dtype(column.values)):
        return False
    counts = (column.steps == 1).sum() >= len(column.steps) / 2
    if counts and (column.values.diff() > 1).any():
        note("the saved row index skips numbers; if those are gaps, name it as the time column")
    return bool(counts)


def _take_turns(column: pd.Series) -> bool:
    """Whether a few labels follow one another, as those of sensors that share a file do."""
    labels = pd.factorize(column.head(1000).astype(str), use_na_sentinel=False)[0]
    changes = np.diff(labels) != 0
    return len(changes) > FEW_STEPS and 0 < labels.max() < MOST_SOURCES and changes.mean() > 0.6
