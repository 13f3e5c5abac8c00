"""The parts that a date and a time can be written in, and the time that they make together."""

import numpy as np
import pandas as pd
from pandas.api import types

from kaliko.logs.clocks import SPREADSHEET_DAYS
from kaliko.logs.times import parse_times

# Names, and the range of the values. "mm" is the month or the minute, by what came before it.
PARTS = {
    "ymd": (r"date|datum|yyyymmdd", 19_000_101, 21_001_231),
    "serial": (r"date|datum", *SPREADSHEET_DAYS),
    "year": (r"y|yy|yyyy|yr|year|jahr", 1, 2200),
    "month": (r"mo|mon|month|monat", 1, 12),
    "day": (r"d|dd|dy|day|tag|doy|yday|jday|julian[\W_]?day|day[\W_]?of[\W_]?year", 1, 366),
    "hour": (r"h|hh|hr|hours?|stunde", 0, 24),
    "minute": (r"mi|mn|min|minutes?", 0, 59),
    "hhmm": (r"hhmm|hour[\W_]?minute", 0, 2400),
    "hms": (r"time|(?:uhr)?zeit|hhmmss", 0, 235_960),
    "share": (r"time|(?:uhr)?zeit", 0, 1),  # of a day
    "second": (r"s|ss|sec|secs|seconds?|sekunde", 0, 5e9),  # they may count from 1970
    "milli": (r"ms|msec|milli(?:s|sec|seconds?)?", 0, 999),
    "micro": (r"us|usec|micro(?:s|sec|seconds?)?", 0, 999_999),
    "nano": (r"ns|nsecs?|nano(?:s|sec|seconds?)?", 0, 999_999_999),
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
NANOSECONDS = {"milli": 10**6, "micro": 10**3, "nano": 1}


def numbers_of(part: str, column: pd.Series) -> pd.Series:
    """With NaN for what such a part cannot be."""
    _, least, most = PARTS[part]
    if not types.is_numeric_dtype(column) or column.dtype.kind in "bc":
        return pd.Series(np.nan, column.index)
    values = column.astype(float)
    sound = values.between(least, most) & ((values % 1 == 0) | (part in ("second", "hms", "share")))
    if part == "hms":
        sound &= (values % 100 < 60) & (values % 10_000 < 6000) & (values.max() > 2400)  # not hhmm
    return values.where(sound)


def _unpacked(numbers: dict[str, pd.Series]) -> dict[str, pd.Series]:
    """With the single parts of those numbers that hold several."""
    if "hhmm" in numbers:
        numbers["hour"], numbers["minute"] = divmod(numbers["hhmm"], 100)
    if "hms" in numbers:
        numbers["hour"], rest = divmod(numbers["hms"], 10_000)
        numbers["minute"], numbers["second"] = divmod(rest, 100)
        numbers["second"] = numbers["second"].round(6)
    if "share" in numbers:
        numbers["second"] = (86_400 * numbers["share"]).round(3)
    if "ymd" in numbers:
        numbers["year"], rest = divmod(numbers["ymd"], 10_000)
        numbers["month"], numbers["day"] = divmod(rest, 100)
    if "serial" in numbers:
        numbers["day"] = numbers["serial"] - SPREADSHEET_DAYS[0] + 1
        numbers["year"] = pd.Series(1970, numbers["day"].index)
    return numbers


def joined(parts: dict[str, pd.Series]) -> pd.Series:
    """Date-times; or durations, if there is no date."""
    numbers = _unpacked({p: numbers_of(p, column) for p, column in parts.items() if p in PARTS})
    zero = pd.Series(0.0, next(iter(parts.values())).index)
    whole, within = divmod(sum((numbers.get(part, 0) * n for part, n in _SECONDS.items()), zero), 1)
    nanoseconds = within * 1e9 + sum(numbers.get(part, 0) * n for part, n in NANOSECONDS.items())
    stamps = pd.to_timedelta(whole, unit="s") + pd.to_timedelta(nanoseconds.round())
    for text in ("clock", "date"):
        stamps = parse_times(parts[text].dropna()) + stamps if text in parts else stamps
    if "year" not in numbers:
        return stamps + pd.Timestamp(0) if whole.min() > 3e8 and "date" not in parts else stamps
    year = numbers["year"].where(numbers["year"] > 100, (numbers["year"] + 30) % 100 + 1970)
    first = pd.DataFrame({"year": year, "month": numbers.get("month", 1), "day": 1}).dropna()
    days = pd.to_timedelta(numbers["day"] - 1, unit="D")
    return pd.to_datetime(first, errors="coerce").reindex(zero.index) + days + stamps
