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
from kaliko.conventions.notes import note
from kaliko.logs.columns import EPOCH_SECONDS, TICKS_PER_SECOND, usual_step
from kaliko.logs.names import names_date, stated_unit

_DAY = 86_400  # seconds
SPREADSHEET_DAYS = (25_569, 73_051)  # from 1970 to 2100
_SERIAL_DAYS = (SPREADSHEET_DAYS, (719_529, 767_011))  # and the same in MATLAB
_JUDGED = 100_000  # stamps
_Moment = datetime.datetime | np.datetime64
_Duration = datetime.timedelta | np.timedelta64


@dataclass(frozen=True)
class Clock:
    """A clock says where a record's time column stands, and how it goes on."""

    name: str
    last: Any  # the last sample's stamp, as the column writes it
    period: float
    ticks: float = 1  # of the column's units in one unit of the period

    @classmethod
    def at(cls, time: float, like: Any, name: str, period: float) -> "Clock":
        """Make the clock of a feed at a time in seconds, written as a stamp `like` that one is."""
        if isinstance(like, _Moment | _Duration):
            shift = pd.Timedelta(round((time - as_seconds(like)) * 1e6), "us")
            return cls(name, shift + like, period)
        return cls(name, time, period)

    @property
    def time(self) -> float:
        """The last sample's time, in the unit of the period."""
        return as_seconds(self.last) / self.ticks

    def times(self, first: int, count: int) -> pd.Index:
        """Return the times of `count` samples, from the one `first` periods after the last."""
        ahead = np.arange(first, first + count) * self.period * self.ticks
        if isinstance(self.last, pd.Timestamp | pd.Timedelta):
            return self.last + pd.to_timedelta(np.rint(ahead * 1e9).astype(np.int64))
        whole = np.rint(ahead).astype(np.int64)
        if isinstance(self.last, int | np.integer) and np.allclose(ahead, whole, 1e-12, 1e-6):
            return pd.Index(int(self.last) + whole)
        # Drop the digits that only rounding put there: 0.3, not 0.30000000000000004.
        times = self.last + ahead
        exact = math.log10(2**53 / max(abs(times).max(), 1))
        decimals = math.floor(min(8 - math.log10(self.period * self.ticks), exact))
        return pd.Index(times.round(decimals) + 0)  # adding 0 turns −0.0 into 0.0


def as_seconds(time: Any) -> float:
    """Turn a date-time or a duration into seconds. A number stays as it is."""
    if isinstance(time, _Moment):
        time = math.nan if pd.isna(time) else pd.Timestamp(time).value / 1e9
    elif isinstance(time, _Duration):
        time = pd.Timedelta(time) / pd.Timedelta(seconds=1)
    if not (isinstance(time, Real) and math.isfinite(time)):
        raise KalikoError(f"the time must be a number, a date-time or a duration, got {time!r}")
    return float(time)


def seconds_in_unit(period: float | None, time_column: str | None) -> float:
    """A period is in the unit that its column's name states, or else in seconds.

    Epoch times in milliseconds or less were read as seconds, so their period is at most about 1.
    """
    unit = stated_unit(time_column) or 1
    return unit if unit > 1 or (period or 0) > 1 else 1


def ticks_per_unit(stamps: pd.Series, expected: float | None = None) -> float:
    """Return the ticks in a second for epoch times and serial dates, known by their size; else 1.

    Nanoseconds since boot soon reach the size of epoch milliseconds. So unless the name states the
    unit, the period must be one that a logger would have: up to 90 seconds, or whole minutes.
    """
    if not types.is_numeric_dtype(stamps):
        return 1
    stated, step = stated_unit(stamps.name), usual_step(distinct_steps(stamps))
    for ticks in TICKS_PER_SECOND:
        if EPOCH_SECONDS[0] <= stamps.iloc[0] / ticks < EPOCH_SECONDS[1]:
            if stated:
                return ticks if math.isclose(stated * ticks, 1) else 1
            is_likely = step / ticks < 91 or abs(math.remainder(step / ticks, 60)) < 1
            return ticks if is_likely else 1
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


def _is_step_in_days(step: float, named: bool) -> bool:
    """Whether a step is a logger's if it is in days, and would be an odd one in seconds."""
    if not 0 < step < 1:
        return False
    seconds, usual = step * _DAY, (6, 10, 15, 20, 30, 60, 120, 300, 600)
    return bool(named or seconds < 5.5 or np.isclose(seconds, usual, 0.01).any())


def intervals(stamps: pd.Series, ticks: float) -> np.ndarray:
    """Return the time from each stamp to the next, subtracted before any digit is lost."""
    if types.is_numeric_dtype(stamps):
        return np.diff(stamps.to_numpy()) / ticks
    steps = stamps.diff().iloc[1:]
    if stamps.dtype.kind == "m" and stamps.max() < pd.Timedelta(days=1):  # times of day
        midnights = np.sign(steps.dt.total_seconds()) * (steps.abs() >= pd.Timedelta(hours=18))
        steps -= pd.to_timedelta(midnights.to_numpy(), unit="D")
    return (steps / pd.Timedelta(seconds=1)).to_numpy()


def distinct_steps(stamps: pd.Series) -> np.ndarray:
    return np.diff(np.unique(stamps.head(_JUDGED)))
