"""The unit of a time column, and the steps between its stamps."""

import datetime
import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from kaliko.conventions.errors import KalikoError
from kaliko.logs.names import names_date, stated_unit
from kaliko.logs.notes import note

_TICKS_PER_SECOND = (1, 10**3, 10**6, 10**9)
_DAY = 86_400  # seconds
SPREADSHEET_DAYS = (25_569, 73_051)  # from 1970 to 2100
_SERIAL_DAYS = (SPREADSHEET_DAYS, (719_529, 767_011))  # and the same in MATLAB
_JUDGED = 100_000  # stamps
_EPOCH_SECONDS = (3e8, 5e9)  # from 1979 to 2128


@dataclass(frozen=True)
class Clock:
    """A record's last time stamp, and how many of the column's units make a unit of period."""

    last: Any
    ticks: float = 1

    @property
    def time(self) -> float:
        """In the unit of period."""
        return as_seconds(self.last) / self.ticks

    def continued(self, period: float, count: int, back: int = 0) -> pd.Index:
        ahead = (np.arange(1, count + 1) - back) * period * self.ticks
        if isinstance(self.last, pd.Timestamp | pd.Timedelta):
            return self.last + pd.to_timedelta(np.rint(ahead * 1e9).astype(np.int64))
        whole = np.rint(ahead).astype(np.int64)
        if isinstance(self.last, int | np.integer) and np.allclose(ahead, whole, 1e-12, 1e-6):
            return pd.Index(int(self.last) + whole)
        # Drop the digits that only rounding put there: 0.3, not 0.30000000000000004.
        decimals = 7 - int(np.floor(np.log10(period * self.ticks)))
        return pd.Index([round(float(f"{time:.16g}"), decimals) for time in self.last + ahead])


def as_seconds(time: Any) -> float:
    """A number stays as it is."""
    if isinstance(time, datetime.datetime | np.datetime64):
        time = math.nan if pd.isna(time) else pd.Timestamp(time).value / 1e9
    elif isinstance(time, datetime.timedelta | np.timedelta64):
        time = pd.Timedelta(time) / pd.Timedelta(seconds=1)
    if not (isinstance(time, Real) and math.isfinite(time)):
        raise KalikoError(f"the time must be a number, a date-time or a duration, got {time!r}")
    return float(time)


def ticks_per_unit(stamps: pd.Series, expected: float | None = None) -> float:
    """Ticks in a second for epoch times and serial dates, known by their size; else 1.

    Nanoseconds since boot soon reach the size of epoch milliseconds. So unless the name states the
    unit, the period must be one that a logger would have: up to 90 seconds, or whole minutes.
    """
    if not types.is_numeric_dtype(stamps):
        return 1
    stated, step = stated_unit(stamps.name), _usual(distinct_steps(stamps))
    for ticks in _TICKS_PER_SECOND:
        if _EPOCH_SECONDS[0] <= stamps.iloc[0] / ticks < _EPOCH_SECONDS[1]:
            likely = step / ticks < 91 or abs(math.remainder(step / ticks, 60)) < 1
            return ticks if (math.isclose(stated * ticks, 1) if stated else likely) else 1
    if stated and expected and math.isclose(step * stated, expected, rel_tol=0.01):
        return 1 / stated
    if not any(low <= stamps.iloc[0] < high for low, high in _SERIAL_DAYS):
        return 1
    if expected is not None:  # a model may count in days
        return 1 / _DAY if step and 0.001 < step * _DAY / expected < 300 else 1
    if _is_step_in_days(step, named=names_date(stamps.name)) and not stated:
        note(f"the numbers in {stamps.name!r} are read as serial dates, in days")
        return 1 / _DAY
    return 1


def is_epoch(column: pd.Series) -> bool:
    """Whether numbers have the size of epoch times, whose unit is then known."""
    first, (low, high) = column.loc[column.first_valid_index()], _EPOCH_SECONDS
    return any(low <= first / ticks < high for ticks in _TICKS_PER_SECOND)


def _is_step_in_days(step: float, named: bool) -> bool:
    """Whether a step is a logger's if it is in days, and would be an odd one in seconds."""
    usual = (6, 10, 15, 20, 30, 60, 120, 300, 600)
    return 0 < step < 1 and bool(
        named or step * _DAY < 5.5 or np.isclose(step * _DAY, usual, 0.01).any()
    )


def intervals(stamps: pd.Series, ticks: float) -> np.ndarray:
    """The time from each stamp to the next, subtracted before any digit is lost."""
    if types.is_numeric_dtype(stamps):
        return np.diff(stamps.to_numpy()) / ticks
    steps = stamps.diff().iloc[1:]
    if stamps.dtype.kind == "m" and stamps.max() < pd.Timedelta(days=1):  # times of day
        midnights = np.sign(steps.dt.total_seconds()) * (steps.abs() >= pd.Timedelta(hours=18))
        steps -= pd.to_timedelta(midnights.to_numpy(), unit="D")
    return (steps / pd.Timedelta(seconds=1)).to_numpy()


def distinct_steps(stamps: pd.Series) -> np.ndarray:
    return np.diff(np.unique(stamps.head(_JUDGED)))


def _usual(steps: np.ndarray) -> float:
    return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 0.0


def near_usual(steps: np.ndarray, tolerance: float) -> np.ndarray:
    """Which steps are within a relative tolerance of the median one."""
    return np.isclose(steps, _usual(steps), rtol=tolerance, atol=0)
