"""A date and a time that are spread over several columns."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd
from pandas.api import types

from kaliko.logs import cells
from kaliko.logs.header import numbered_name
from kaliko.logs.names import key
from kaliko.logs.notes import listing, note
from kaliko.logs.times import holds, parse_times

# In the order in which they are looked for. "mm" is the month or the minute, by its neighbour.
_PARTS = {
    "year": (r"y|yy|yyyy|yr|year|jahr", 0, 2200),
    "month": (r"mo|mon|month|monat", 1, 12),
    "day": (r"d|dd|dy|day|tag", 1, 31),
    "day of year": (r"doy|yday|jday|julian[\W_]?day|day[\W_]?of[\W_]?year|day", 1, 366),
    "hour": (r"h|hh|hr|hours?|stunde", 0, 24),
    "minute": (r"mi|mn|min|minutes?", 0, 59),
    "second": (r"s|ss|sec|secs|seconds?|sekunde", 0, 61),
    "millisecond": (r"ms|msec|millis|millisec|milliseconds?", 0, 999),
    "microsecond": (r"us|usec|micros|microsec|microseconds?", 0, 999_999),
    "nanosecond": (r"ns|nsecs?|nanos|nanosec|nanoseconds?", 0, 999_999_999),
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_FRACTIONS = {"millisecond": 10**6, "microsecond": 10**3, "nanosecond": 1}  # in nanoseconds
_USUAL_ORDER = ("year", "month", "day", "hour", "minute", "second")


def join_calendar(
    frame: pd.DataFrame, taken: Collection[str], time: str | None
) -> tuple[pd.DataFrame, str | None]:
    """With such columns replaced by one, and the name of the time column that is then known.

    A `time` that the user has named must be one of them.
    """
    parts = _named_parts(frame, taken) or _nameless_parts(frame, taken)
    dates = [name for name, column in frame.items() if holds(column, cells.DATE)]
    clock = {"hour", "minute"} <= parts.keys()
    if not clock:
        parts = {k: v for k, v in parts.items() if k == "second" or k in _FRACTIONS}
        if (
            len(parts) != 2
            or "second" not in parts
            or not types.is_integer_dtype(frame[parts["second"]])
        ):
            return frame, time
    dated = "year" in parts and ({"month", "day"} <= parts.keys() or "day of year" in parts)
    if not dated:
        parts = {k: v for k, v in parts.items() if k in _SECONDS or k in _FRACTIONS}
        parts |= {"date": dates[0]} if clock and len(dates) == 1 else {}
    if time is not None and time not in parts.values():
        return frame, time

    rest = frame.drop(columns=list(parts.values()))
    name = next(n for n in ("time", "date and time", "date and time, joined") if n not in rest)
    stamps = _joined({part: frame[column] for part, column in parts.items()})
    if (stamps.dropna().diff() > pd.Timedelta(0)).sum() < (stamps.count() - 1) / 2:
        return frame, time
    note(f"{listing(parts.values())} are joined into the time")
    return rest.assign(**{name: stamps}), name


def _named_parts(frame: pd.DataFrame, taken: Collection[str]) -> dict[str, str]:
    parts: dict[str, str] = {}
    for name, column in frame.items():
        word = re.sub(r"^(?:.*stamp[\W_]+|(?:utc|gps)[\W_]*|\W+)|\s*[(\[].*", "", key(name))
        if word in ("m", "mm"):
            word = "min" if "hour" in parts else "mon"
        for part, (pattern, *_) in _PARTS.items():
            free = part not in parts and name not in (*taken, *parts.values())
            if free and re.fullmatch(pattern, word) and _can_be(part, column):
                parts[part] = name
    if "day" in parts and "month" not in parts:
        parts["day of year"] = parts.pop("day")
    return parts


def _nameless_parts(frame: pd.DataFrame, taken: Collection[str]) -> dict[str, str]:
    """The first six columns of a file without a header, if they start with a year."""
    parts = {part: numbered_name(place) for place, part in enumerate(_USUAL_ORDER)}
    there = all(n in frame and n not in taken and _can_be(p, frame[n]) for p, n in parts.items())
    return parts if there and frame[parts["year"]].min() > 1900 else {}


def _can_be(part: str, column: pd.Series) -> bool:
    _, least, most = _PARTS[part]
    if not types.is_numeric_dtype(column) or column.dtype.kind in "bc" or not column.count():
        return False
    if part == "second":  # whole ones may count from any start
        return bool(column.min() >= 0)
    return bool(least <= column.min() and column.max() <= most and (column % 1).max() == 0)


def _joined(parts: dict[str, pd.Series]) -> pd.Series:
    """Date-times; or durations, if there is no date."""
    numbers = {part: column.astype(float) for part, column in parts.items() if part != "date"}
    whole, within = np.divmod(sum(numbers.get(part, 0) * n for part, n in _SECONDS.items()), 1)
    nanoseconds = within * 1e9 + sum(numbers.get(part, 0) * n for part, n in _FRACTIONS.items())
    clock = pd.to_timedelta(whole, unit="s") + pd.to_timedelta(nanoseconds.round())
    if "date" in parts:
        return parse_times(parts["date"].dropna()) + clock
    if "year" not in parts:
        return clock + pd.Timestamp(0) if whole.min() > 3e8 else clock
    year = numbers["year"]
    year = year.where(year > 100, (year + 30) % 100 + 1970)
    date = {"year": year, "month": numbers.get("month", 1), "day": numbers.get("day", 1)}
    days = pd.to_timedelta(numbers.get("day of year", 1) - 1, unit="D")
    return pd.to_datetime(pd.DataFrame(date), errors="coerce") + days + clock
