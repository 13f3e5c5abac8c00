"""A table whose columns are typed once, for the passes that choose its time and its channels."""

import re
from collections.abc import Collection
from enum import Enum
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api import types

from kaliko.conventions.errors import KalikoError, suggestion
from kaliko.conventions.notes import listing, note
from kaliko.logs import cells
from kaliko.logs.names import find_name, key, numbered_name

EPOCH_SECONDS = (3e8, 5e9)  # from 1979 to 2128
TICKS_PER_SECOND = (1, 10**3, 10**6, 10**9)
_JUDGED = 20_000  # rows
_ROW_INDEX = re.compile(r"unnamed: \d+|index|level_0|__index_level_\d+__")


class Kind(Enum):
    """A kind is what a column mostly holds. Its value is the pattern of such a cell."""

    # The narrowest patterns come first.
    DATE = cells.DATE
    TIME_OF_DAY = cells.TIME_OF_DAY
    DATE_TIME = cells.DATE_TIME
    DURATION = cells.DURATION
    VERSION = r"\d+\.\d\d?(?:\.\d+)+"
    NUMBER = r"[+-]?[.,]?\d[\d.,]*(?:[eE][+-]?\d+)?"
    OTHER = ".*"


DATES, DURATIONS = (Kind.DATE, Kind.DATE_TIME), (Kind.TIME_OF_DAY, Kind.DURATION)


class Column:
    """A column holds cells, and finds out each fact about them once, when it is first needed."""

    def __init__(self, values: pd.Series) -> None:
        self.name, self.values = str(values.name), values

    @cached_property
    def is_empty(self) -> bool:
        return self.values.first_valid_index() is None

    @cached_property
    def kind(self) -> Kind:
        dtype = self.values.dtype
        if self.is_empty:
            return Kind.OTHER
        if types.is_numeric_dtype(dtype):
            return Kind.OTHER if dtype.kind == "b" else Kind.NUMBER
        first = cells.as_text(self.values.head(_JUDGED).dropna().head(50)).dropna()
        for kind in (Kind.DATE, Kind.TIME_OF_DAY, Kind.DATE_TIME, Kind.DURATION, Kind.VERSION):
            if cells.matches(first, kind.value).sum() > len(first) / 2:
                return kind
        if dtype.kind in "mM" or isinstance(dtype, pd.CategoricalDtype):
            return {"m": Kind.DURATION, "M": Kind.DATE_TIME}.get(dtype.kind, Kind.OTHER)
        some = cells.as_text(cells.some_of(self.values, _JUDGED)).dropna()
        numbers = cells.matches(some, Kind.NUMBER.value).sum()
        return Kind.NUMBER if numbers >= len(some) / 2 > 0 else Kind.OTHER

    @cached_property
    def steps(self) -> np.ndarray:
        """The change from each of the first numbers to the next. It is NaN for text."""
        if self.values.dtype.kind not in "biuf":
            return np.array([np.nan])
        numbers = self.values.head(_JUDGED).to_numpy(dtype=float, na_value=np.nan)
        return np.diff(numbers[np.isfinite(numbers)])

    def steps_within(self, groups: "Column | None") -> np.ndarray:
        """Return the change from each number to the next one of the same group."""
        if groups is None or np.isnan(self.steps).any():
            return self.steps
        numbers = self.values.head(_JUDGED).dropna().astype(float)
        return numbers.groupby(groups.values, observed=True).diff().dropna().to_numpy()

    @property
    def is_row_index(self) -> bool:
        """Whether it has a name that pandas gives to an index when it saves one."""
        return _ROW_INDEX.fullmatch(key(self.name)) is not None

    @property
    def has_epoch_size(self) -> bool:
        """Whether its numbers are as large as epoch times, whose unit is then known."""
        first = self.values.loc[self.values.first_valid_index()]
        low, high = EPOCH_SECONDS
        return any(low <= first / ticks < high for ticks in TICKS_PER_SECOND)

    @property
    def is_unlabelled_epoch(self) -> bool:
        """`Ts` may be a temperature, and an array's first column anything, so their size tells."""
        return key(self.name) in ("ts", "x0") and keeps_rising(self.steps) and self.has_epoch_size


class Table:
    """A table is a data frame, with a `Column` for each of its columns."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self.columns = [Column(values) for _, values in frame.items()]

    def find(self, name: str) -> Column:
        """Return the column with this name, whatever its letter case and spacing."""
        names = list(self.frame.columns)
        if (place := find_name(name, names)) is not None:
            return self.columns[place]
        numbered = [numbered_name(place) for place in range(len(names))]
        has_header = numbered_name(0) not in names
        if has_header and name in numbered:  # the model was fitted on a log without names
            column = self.columns[numbered.index(name)]
            note(f"{column.name!r} is taken as {name!r}, by its place")
            return column
        reason = "" if has_header else "there is no header, so "
        raise KalikoError(
            f"column {name!r} is missing; {reason}the columns are {listing(names)}"
            + suggestion(name, names if has_header else ())
        )

    def without(self, names: Collection[str | None]) -> list[Column]:
        return [column for column in self.columns if column.name not in names]


def has_column(frame: pd.DataFrame, name: str) -> bool:
    return key(name) in map(key, [*frame.columns, *filter(None, frame.index.names)])


def keeps_rising(steps: np.ndarray) -> bool:
    """Say whether most steps go up, and hardly any go down, as one does at a restart."""
    return bool((~(steps >= 0)).sum() <= len(steps) // 20 and (steps > 0).sum() > len(steps) / 2)


def is_even(steps: np.ndarray) -> bool:
    return bool(near_usual(steps, 1e-4).mean() > 0.8)


def usual_step(steps: np.ndarray) -> float:
    return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 0.0


def near_usual(steps: np.ndarray, tolerance: float) -> np.ndarray:
    """Mark the steps that are within a relative tolerance of the median one."""
    return np.isclose(steps, usual_step(steps), rtol=tolerance, atol=0)
