"""Time columns: plain numbers, epoch times, date-times and durations."""

import datetime
import math
import re
import warnings
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types
from pandas.tseries.api import guess_datetime_format

from kaliko.conventions.errors import KalikoError
from kaliko.logs import cells
from kaliko.logs.names import key, names_date, stated_unit
from kaliko.logs.notes import note, place

_TICKS_PER_SECOND = (1, 10**3, 10**6, 10**9)
_DAY = 86_400  # seconds
_SERIAL_DAYS = ((25_569, 73_051), (719_529, 767_011))  # 1970 to 2100 in a spreadsheet, and MATLAB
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
    stated, step = stated_unit(stamps.name), _usual(_steps(stamps))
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


def holds(column: pd.Series, pattern: str) -> bool:
    """Whether a column is text that mostly has this pattern."""
    if types.is_numeric_dtype(column):
        return False
    text = cells.as_text(column.head(_JUDGED // 10).dropna().head(50)).dropna()
    return bool(cells.matches(text, pattern).sum() > len(text) / 2)


def parse_times(column: pd.Series) -> pd.Series:
    """Time stamps as int64, float64, date-times or durations. Every cell must hold one."""
    if column.dtype.kind in "mM" and not isinstance(column.dtype, pd.ArrowDtype):
        stamps = column
    elif types.is_numeric_dtype(column):
        stamps = column.mask(np.isinf(column.to_numpy(dtype=float, na_value=np.nan)))
    elif holds(column, cells.DURATION):
        text = cells.as_text(column).str.replace(",", ".")
        text = text.str.replace(r"^(\d+:\d\d\.\d+)$", r"0:\1", regex=True)  # minutes and seconds
        text = text.str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True)  # hours and minutes
        stamps = pd.to_timedelta(text.astype(object), errors="coerce")
    elif holds(column, cells.DATE_TIME):
        stamps = _plain_iso(column)
        stamps = _parse_dates(cells.as_text(column)) if stamps is None else stamps
    else:
        stamps = cells.to_numbers(cells.as_text(column), ".")
    if stamps.isna().any():
        first = int(stamps.isna().to_numpy().argmax())
        cell = column.iloc[first]
        problem = "is empty" if pd.isna(cell) else f"holds {str(cell)[:40]!r}, which is not a time"
        raise KalikoError(f"{place(column, first)}: the time column {column.name!r} {problem}")
    if types.is_numeric_dtype(stamps):
        stamps = stamps.astype(np.int64 if types.is_integer_dtype(stamps) else np.float64)
        dates = _compact_dates(stamps)
        return _unpacked(stamps) if dates is None else dates
    return stamps


def _compact_dates(stamps: pd.Series) -> pd.Series | None:
    """Date-times, if the numbers are all yyyymmdd, with or without hh, mm and ss."""
    first = str(stamps.iloc[0])
    if stamps.dtype.kind != "i" or not re.fullmatch(
        r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d\d){0,3}", first
    ):
        return None
    dates = pd.to_datetime(
        stamps.astype(str), format="%Y%m%d%H%M%S"[: len(first) - 2], errors="coerce"
    )
    if dates.isna().any():
        return None
    note(f"the numbers in {stamps.name!r} are read as dates, such as {dates.iloc[0]}")
    return dates


def _unpacked(stamps: pd.Series, quiet: bool = False) -> pd.Series:
    """Times of day, if the numbers are hhmmss as in NMEA: they skip from 59 to the next 00."""
    if len(stamps) > _JUDGED and _unpacked(stamps.head(_JUDGED), quiet=True).dtype.kind != "m":
        return stamps
    hours, minutes, seconds = stamps // 10_000, stamps // 100 % 100, stamps % 100
    if not (hours.between(0, 23) & (minutes < 60) & (seconds < 60)).all():
        return stamps
    clock = 3600 * hours + 60 * minutes + seconds
    midnight = (hours.diff() == -23).any()
    skips = (stamps // 100).nunique() > 1 and _even_steps(clock) > _even_steps(stamps)
    if not (midnight or skips or "hhmmss" in key(stamps.name)):
        return stamps
    if not quiet:
        note(f"the numbers in {stamps.name!r} are read as times of day, hhmmss")
    return pd.to_timedelta((clock * 1e6).round().astype(np.int64), unit="us")


def _steps(stamps: pd.Series) -> np.ndarray:
    return np.diff(np.unique(stamps.head(_JUDGED)))


def _usual(steps: np.ndarray) -> float:
    return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 0.0


def near_usual(steps: np.ndarray, tolerance: float) -> np.ndarray:
    """Which steps are within a relative tolerance of the median one."""
    return np.isclose(steps, _usual(steps), rtol=tolerance, atol=0)


def _even_steps(stamps: pd.Series) -> int:
    return int(near_usual(_steps(stamps), 0.3).sum())


def _plain_iso(column: pd.Series) -> pd.Series | None:
    """By Arrow, which is quick but takes only ISO 8601 as it should be written."""
    for zone in (None, "UTC"):
        with suppress(pa.ArrowException, TypeError, ValueError):
            stamps = pa.array(column).cast(pa.timestamp("ns", zone)).to_pandas()
            stamps = stamps.set_axis(column.index).rename(column.name)
            return stamps.dt.tz_convert(pd.Timestamp(column.iloc[-1]).tz) if zone else stamps
    return None


def _parse_dates(text: pd.Series) -> pd.Series:
    text = text.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    text = text.str.replace(r" ?(?:UTC|GMT|z)$", "Z", regex=True)
    if holds(text, r"\d{4}.*"):
        return _with_format(text.str.replace(r"[t_]", "T", regex=True), "ISO8601")
    readings = [_with_format(text, layout) for layout in _layouts(text.dropna().iloc[0])]
    best, *others = sorted(readings, key=lambda reading: -reading.count())
    for other in others:
        if other.count() == len(text) and (differ := (other != best).to_numpy()).any():
            first = int(differ.argmax())
            raise KalikoError(
                f"{place(text, first)}: {text.iloc[first]!r} may have the day or the month first;"
                " write dates as year-month-day"
            )
    return best


def _layouts(example: str) -> list[str]:
    """The formats that a date which does not start with its year may have."""
    date = re.match(r"\d\d?([-/.])\d\d?\1(\d\d(?:\d\d)?)", example)
    if date is None:
        return ["mixed"]  # the month is a word
    mark, year = date[1], "%Y" if len(date[2]) == 4 else "%y"
    with warnings.catch_warnings(action="ignore"):
        whole = guess_datetime_format("2001-12-25" + example[date.end() :]) or ""
    clock = whole.removeprefix("%Y-%m-%d")
    if re.search(r"[AaPp][Mm]$", example):
        clock = " %I:%M" + ":%S" * (example.count(":") > 1) + ".%f" * (".%f" in clock) + " %p"
    orders = [("%d", "%m")] if mark == "." else [("%d", "%m"), ("%m", "%d")]
    return [mark.join([*order, year]) + clock for order in orders]


def _with_format(text: pd.Series, layout: str) -> pd.Series:
    """Parse date-times. Those with offsets, which may change, are put in the last one's zone."""
    zoned = cells.matches(text, r".*(?::\d\d|T\d{6})(?:\.\d+)? ?(?:Z|[+-]\d\d(?::?\d\d)?)")
    stamps = pd.to_datetime(text.astype(object), format=layout, errors="coerce", utc=True)
    if not zoned.any() or stamps.isna().any():
        return stamps.dt.tz_localize(None)
    if not zoned.all():
        first = int((zoned != zoned[0]).argmax())
        raise KalikoError(f"{place(text, first)}: some times have a time zone and some have none")
    return stamps.dt.tz_convert(pd.to_datetime(text.iloc[-1], format=layout).tz)
