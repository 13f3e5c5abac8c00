"""Reading a time column: plain numbers, date-times and durations."""

import re
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types
from pandas.tseries.api import guess_datetime_format

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.logs import cells
from kaliko.logs.columns import DATES, DURATIONS, Column, near_usual
from kaliko.logs.names import key
from kaliko.logs.places import place
from kaliko.logs.time.clock import distinct_steps

_JUDGED = 100_000  # stamps
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d\d){0,3}")


def parse_times(typed: Column) -> pd.Series:
    """Read time stamps as int64, float64, date-times or durations. Every cell must hold one."""
    column = typed.values
    if column.dtype.kind in "mM" and not isinstance(column.dtype, pd.ArrowDtype):
        stamps = column
    elif types.is_numeric_dtype(column):
        stamps = column.mask(np.isinf(column.to_numpy(dtype=float, na_value=np.nan)))
    elif typed.kind in DURATIONS:
        text = cells.as_text(column).str.replace(",", ".")
        text = text.str.replace(r"^(\d+:\d\d\.\d+)$", r"0:\1", regex=True)  # minutes and seconds
        text = text.str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True)  # hours and minutes
        stamps = pd.to_timedelta(text.astype(object), errors="coerce")
    elif typed.kind in DATES:
        stamps = _plain_iso(column)
        if stamps is None:
            stamps = _parse_dates(cells.as_text(column))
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
    """Return date-times, if the numbers are all yyyymmdd, with or without hh, mm and ss."""
    first = str(stamps.iloc[0])
    if stamps.dtype.kind != "i" or not _COMPACT_DATE.fullmatch(first):
        return None
    layout = "%Y%m%d%H%M%S"[: len(first) - 2]
    dates = pd.to_datetime(stamps.astype(str), format=layout, errors="coerce")
    if dates.isna().any():
        return None
    note(f"the numbers in {stamps.name!r} are read as dates, such as {dates.iloc[0]}")
    return dates


def _unpacked(stamps: pd.Series, quiet: bool = False) -> pd.Series:
    """Return times of day, if the numbers are hhmmss as in NMEA and so skip from 59 to 00."""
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


def _even_steps(stamps: pd.Series) -> int:
    return int(near_usual(distinct_steps(stamps), 0.3).sum())


def _plain_iso(column: pd.Series) -> pd.Series | None:
    """Parse with Arrow, which is quick but takes only ISO 8601 as it should be written."""
    for zone in (None, "UTC"):
        with suppress(pa.ArrowException, TypeError, ValueError):
            stamps = pa.array(column).cast(pa.timestamp("ns", zone)).to_pandas()
            stamps = stamps.set_axis(column.index).rename(column.name)
            return stamps.dt.tz_convert(pd.Timestamp(column.iloc[-1]).tz) if zone else stamps
    return None


def _parse_dates(text: pd.Series) -> pd.Series:
    text = text.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    text = text.str.replace(r" ?(?:UTC|GMT|z)$", "Z", regex=True)
    if cells.matches(text.dropna().head(50), r"\d{4}.*").mean() > 0.5:
        return _with_format(text.str.replace(r"[t_]", "T", regex=True), "ISO8601")
    readings = [_with_format(text, layout) for layout in _layouts(text.dropna().iloc[0])]
    best, *others = sorted(readings, key=lambda reading: -reading.count())
    for other in others:
        if other.count() == len(text) and (other != best).any():
            if best.dt.normalize().nunique() == 1 < best.nunique():
                day = best.iloc[0]  # one date throughout, so only its name is in doubt
                note(f"the date in {text.name!r} is taken as {day.day} {day:%B %Y}")
                break
            first = int((other != best).argmax())
            raise KalikoError(
                f"{place(text, first)}: {text.iloc[first]!r} may have the day or the month first;"
                " write dates as year-month-day"
            )
    return best


def _layouts(example: str) -> list[str]:
    """List the formats that a date may have, if it does not start with its year."""
    date = re.match(r"\d\d?([-/.])\d\d?\1(\d\d(?:\d\d)?)", example)
    if date is None:
        return ["mixed"]  # the month is a word
    mark, year = date[1], "%Y" if len(date[2]) == 4 else "%y"
    with warnings.catch_warnings(action="ignore"):
        whole = guess_datetime_format("2001-12-25" + example[date.end() :]) or ""
    clock = whole.removeprefix("%Y-%m-%d")
    if re.search(r"[AaPp][Mm]$", example):
        seconds = ":%S" if example.count(":") > 1 else ""
        fraction = ".%f" if ".%f" in clock else ""
        clock = f" %I:%M{seconds}{fraction} %p"
    orders = [("%d", "%m")] if mark == "." else [("%d", "%m"), ("%m", "%d")]
    if clock.endswith("%p"):  # as in America
        orders.reverse()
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
