"""A date and a time that are spread over several columns."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd
from pandas.api import types

from kaliko.logs import cells
from kaliko.logs.header import numbered_name
from kaliko.logs.names import key, means_time
from kaliko.logs.notes import listing, note, place
from kaliko.logs.times import holds, parse_times

Parts = dict[str, str]  # the column of each

# Names, and the range of the values. "mm" is the month or the minute, by what came before it.
_NUMBERS = {
    "year": (r"y|yy|yyyy|yr|year|jahr", 1, 2200),
    "month": (r"mo|mon|month|monat", 1, 12),
    "day": (r"d|dd|dy|day|tag|doy|yday|jday|julian[\W_]?day|day[\W_]?of[\W_]?year", 1, 366),
    "hour": (r"h|hh|hr|hours?|stunde", 0, 24),
    "minute": (r"mi|mn|min|minutes?", 0, 59),
    "hhmm": (r"hhmm|hour[\W_]?minute", 0, 2400),
    "second": (r"s|ss|sec|secs|seconds?|sekunde", 0, 5e9),  # they may count from 1970
    "milli": (r"ms|msec|milli(?:s|sec|seconds?)?", 0, 999),
    "micro": (r"us|usec|micro(?:s|sec|seconds?)?", 0, 999_999),
    "nano": (r"ns|nsecs?|nano(?:s|sec|seconds?)?", 0, 999_999_999),
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_NANOSECONDS = {"milli": 10**6, "micro": 10**3, "nano": 1}
_DATE = ("year", "month", "day")
MOST = 0.8  # of the rows, whose parts must be in range; a receiver writes zeros until it has a fix


def join_calendar(
    frame: pd.DataFrame, taken: Collection[str], time: str | None
) -> tuple[pd.DataFrame, str | None]:
    """With such columns replaced by one, and the name of the time column that is then known.

    A `time` that the user has named must be one of them.
    """
    free = {name: column for name, column in frame.items() if name not in taken}
    parts = _usable(_named_parts(free) or _nameless_parts(free), free)
    if not parts or (time is not None and time not in parts.values()):
        return frame, time
    stamps = _joined({part: frame[column] for part, column in parts.items()})
    signs = np.sign(stamps.dropna().diff().dt.total_seconds())
    if abs(signs.sum()) < (stamps.count() - 1) / 2:
        return frame, time
    note(f"{listing(parts.values())} are joined into the time")
    rest = frame.drop(columns=list(parts.values()))
    if (untimed := stamps.isna() & rest.notna().any(axis=1)).any():
        note(f"rows without a valid time are dropped, first {place(stamps, int(untimed.argmax()))}")
    name = next(n for n in ("time", "date and time", "date and time, joined") if n not in rest)
    return rest.assign(**{name: stamps})[stamps.notna()], name


def _named_parts(columns: dict[str, pd.Series]) -> Parts:
    parts: Parts = {}
    for name, column in columns.items():
        word = re.sub(r"^(?:.*stamp[\W_]+|(?:utc|gps)[\W_]*|\W+)|\s*[(\[].*", "", key(name))
        if word in ("m", "mm"):
            word = "min" if "hour" in parts else "mon"
        for part, (pattern, *_) in _NUMBERS.items():
            if re.fullmatch(pattern, word) and _numbers(part, column).count() > MOST * len(column):
                parts.setdefault(part, name)
    return parts


def _nameless_parts(columns: dict[str, pd.Series]) -> Parts:
    """The first six columns of a file without a header, if they start with a year."""
    parts = {part: numbered_name(place) for place, part in enumerate([*_DATE, *_SECONDS])}
    there = all(n in columns and _numbers(p, columns[n]).notna().all() for p, n in parts.items())
    return parts if there and columns[parts["year"]].min() > 1900 else {}


def _usable(numbers: Parts, columns: dict[str, pd.Series]) -> Parts:
    """Those that make a time together, with any column of dates or of times of day."""
    if not numbers:
        return {}

    def written(pattern: str) -> list[str]:
        return [name for name, column in columns.items() if holds(column, pattern)][:1]

    date = {part: numbers[part] for part in _DATE if part in numbers}
    if not {"year", "day"} <= date.keys():
        date = dict(zip(["date"], written(cells.DATE), strict=False))
    clock = {part: name for part, name in numbers.items() if part not in _DATE}
    fractions = {part: name for part, name in clock.items() if part in _NANOSECONDS}
    if not {"hour", "hhmm"} & clock.keys() and (found := written(cells.TIME_OF_DAY)):
        clock = {"clock": found[0]} | fractions
    if "year" in date or (
        date and {"hour", "hhmm", "clock"} & clock.keys() and clock.keys() != {"clock"}
    ):
        return date | clock
    others = [name for name in columns if name not in clock.values()]
    complete = any(means_time(name) or holds(columns[name], cells.DATE_TIME) for name in others)
    enough = {"hour", "minute"} <= clock.keys() or (
        fractions and {"second", "clock"} & clock.keys()
    )
    return clock if enough and not complete else {}


def _numbers(part: str, column: pd.Series) -> pd.Series:
    """With NaN for what such a part cannot be."""
    _, least, most = _NUMBERS[part]
    if not types.is_numeric_dtype(column) or column.dtype.kind in "bc":
        return pd.Series(np.nan, column.index)
    values = column.astype(float)
    return values.where(values.between(least, most) & ((values % 1 == 0) | (part == "second")))


def _joined(parts: dict[str, pd.Series]) -> pd.Series:
    """Date-times; or durations, if there is no date."""
    numbers = {part: _numbers(part, column) for part, column in parts.items() if part in _NUMBERS}
    if "hhmm" in numbers:
        numbers["hour"], numbers["minute"] = divmod(numbers["hhmm"], 100)
    zero = pd.Series(0.0, next(iter(parts.values())).index)
    whole, within = divmod(sum((numbers.get(part, 0) * n for part, n in _SECONDS.items()), zero), 1)
    nanoseconds = within * 1e9 + sum(numbers.get(part, 0) * n for part, n in _NANOSECONDS.items())
    stamps = pd.to_timedelta(whole, unit="s") + pd.to_timedelta(nanoseconds.round())
    for text in ("clock", "date"):
        stamps = parse_times(parts[text].dropna()) + stamps if text in parts else stamps
    if "year" not in parts:
        return stamps + pd.Timestamp(0) if whole.min() > 3e8 and "date" not in parts else stamps
    year = numbers["year"].where(numbers["year"] > 100, (numbers["year"] + 30) % 100 + 1970)
    first = pd.DataFrame({"year": year, "month": numbers.get("month", 1), "day": 1}).dropna()
    days = pd.to_timedelta(numbers["day"] - 1, unit="D")
    return pd.to_datetime(first, errors="coerce").reindex(zero.index) + days + stamps
