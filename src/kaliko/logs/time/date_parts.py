"""Finding a date and a time that are spread over several columns, and joining them."""

import re
from collections.abc import Collection
from itertools import product

import numpy as np
import pandas as pd
from pandas.api import types

from kaliko.conventions.notes import listing, note
from kaliko.logs import cells
from kaliko.logs.columns import DATES, Column, Kind, Table
from kaliko.logs.names import key, means_time, names_time, numbered_name, stated_unit
from kaliko.logs.places import place
from kaliko.logs.time.clock import SPREADSHEET_DAYS
from kaliko.logs.time.parsing import parse_times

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
    """Read a column as one part of a time, with NaN for what such a part cannot be."""
    _, least, most = PARTS[part]
    if not types.is_numeric_dtype(column) or column.dtype.kind in "bc":
        return pd.Series(np.nan, column.index)
    values = column.astype(float)
    sound = values.between(least, most)
    if part not in ("second", "hms", "share"):
        sound &= values % 1 == 0
    if part == "hms":
        sound &= (values % 100 < 60) & (values % 10_000 < 6000) & (values.max() > 2400)  # not hhmm
    return values.where(sound)


def _unpacked(numbers: dict[str, pd.Series]) -> dict[str, pd.Series]:
    """Add the single parts of those numbers that hold several, such as hhmmss."""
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
    """Join the parts into date-times, or into durations if there is no date."""
    numbers = _unpacked({p: numbers_of(p, column) for p, column in parts.items() if p in PARTS})
    zero = pd.Series(0.0, next(iter(parts.values())).index)
    seconds = sum((numbers.get(part, 0) * n for part, n in _SECONDS.items()), zero)
    whole, within = divmod(seconds, 1)
    nanoseconds = within * 1e9 + sum(numbers.get(part, 0) * n for part, n in NANOSECONDS.items())
    stamps = pd.to_timedelta(whole, unit="s") + pd.to_timedelta(nanoseconds.round())
    for text in ("clock", "date"):
        if text in parts:
            stamps = parse_times(Column(parts[text].dropna())) + stamps
    if "year" not in numbers:
        counts_from_1970 = whole.min() > 3e8 and "date" not in parts
        return stamps + pd.Timestamp(0) if counts_from_1970 else stamps
    year = numbers["year"].where(numbers["year"] > 100, (numbers["year"] + 30) % 100 + 1970)
    first = pd.DataFrame({"year": year, "month": numbers.get("month", 1), "day": 1}).dropna()
    days = pd.to_timedelta(numbers["day"] - 1, unit="D")
    return pd.to_datetime(first, errors="coerce").reindex(zero.index) + days + stamps


Parts = dict[str, str]  # from each part to the name of its column

_DATE = ("year", "month", "day")
_PACKED = {"ymd": "hms", "serial": "share"}  # a date in one number, and the time that goes with it
_NAMELESS = (
    "year month day hour minute second",
    "month day year hour minute second",
    "day month year hour minute second",
    "year month day hour minute",
    "year day hour minute second",
    "year day hhmm second",
    "second nano",
)
_JUDGED = 2000  # rows
MOST = 0.8  # of the rows, whose parts must be in range; a receiver writes zeros until it has a fix


def join_date_parts(
    table: Table, taken: Collection[str], time: str | None
) -> tuple[Table, str | None]:
    """Replace the parts of a time by one column. Return the table and its time column, if known.

    A `time` that the user has named must be one of the parts.
    """
    frame, free = table.frame, {column.name: column for column in table.without(taken)}
    parts = _usable(_named_parts(free) or _nameless_parts(free), free)
    if not parts or (time is not None and time not in parts.values()):
        return table, time
    stamps = joined({part: frame[column] for part, column in parts.items()})
    if not _keeps_going(stamps):
        return table, time
    note(f"{listing(parts.values())} are joined into the time")
    rest = frame.drop(columns=list(parts.values()))
    untimed = stamps.isna() & rest.notna().any(axis=1)
    if untimed.any():
        note(f"rows without a valid time are dropped, first {place(stamps, int(untimed.argmax()))}")
    name = next(n for n in ("time", "date and time", "date and time, joined") if n not in rest)
    return Table(rest.assign(**{name: stamps})[stamps.notna()]), name


def is_date_part(name: str) -> bool:
    """Whether a column with this name may hold a part of a time, and not a whole one."""
    if names_time(name):
        return False
    return any(re.fullmatch(pattern, _bare(name)) for pattern, *_ in PARTS.values())


def _bare(name: str) -> str:
    return re.sub(r"^(?:.*stamp[\W_]+|(?:utc|gps)[\W_]*|\W+)|\s*[(\[].*", "", key(name))


def _named_parts(columns: dict[str, Column]) -> Parts:
    parts: Parts = {}
    for name, column in columns.items():
        word = _bare(name)
        if word in ("m", "mm"):
            word = "min" if "hour" in parts else "mon"
        some = cells.some_of(column.values, _JUDGED)
        for part, (pattern, *_) in PARTS.items():
            if re.fullmatch(pattern, word) and numbers_of(part, some).count() > MOST * len(some):
                parts.setdefault(part, name)
    return parts


def _nameless_parts(columns: dict[str, Column]) -> Parts:
    """In a file without a header, find the longest of the usual orders of parts that fits.

    It starts in the first column, or after an identifier. Where the day and the month could
    change places, the shorter steps decide.
    """
    fitting = []
    for order, start in product(_NAMELESS, (0, 1)):
        parts = {part: numbered_name(place) for place, part in enumerate(order.split(), start)}
        if not all(name in columns for name in parts.values()):
            continue
        numbers = {part: numbers_of(part, some) for part, some in _first(parts, columns).items()}
        if not _look_like_times(pd.DataFrame(numbers)):
            continue
        stamps = joined(numbers)
        if _keeps_going(stamps):
            fitting.append((len(parts), -stamps.diff().abs().max(), parts))
    return max(fitting, key=lambda each: each[:2])[2] if fitting else {}


def _first(parts: Parts, columns: dict[str, Column]) -> dict[str, pd.Series]:
    """Return the first cells of each part."""
    return {part: columns[name].values.head(_JUDGED) for part, name in parts.items()}


def _look_like_times(parts: pd.DataFrame) -> bool:
    """Whether numbers that nothing names are parts of a time, and no channels."""
    if parts.isna().any(axis=None):
        return False
    if "nano" in parts:
        are_large = parts["second"].min() > 3e8 and parts["nano"].max() > 4e8
        return bool(are_large and _repeats(parts["second"]))
    if "second" in parts:
        seconds, minutes_repeat = parts["second"], _repeats(parts.drop(columns="second"))
        if seconds.max() >= 61 or not (minutes_repeat or (seconds % 1 == 0).all()):
            return False
    has_date = "month" in parts or parts["day"].max() > 12  # else the day may be a month
    return bool(has_date and parts["year"].min() > 1900 and _repeats(parts["year"]))


def _repeats(values: pd.Series | pd.DataFrame) -> bool:
    """Whether many of the first rows are like the one before, as with a time's coarser parts."""
    first = pd.DataFrame(values.head(_JUDGED)).astype(str)
    return bool((first == first.shift()).all(axis=1).sum() > len(first) / 3)


def _keeps_going(stamps: pd.Series) -> bool:
    """Whether most steps go one way."""
    signs = np.sign(stamps.dropna().diff().dt.total_seconds())
    return bool(abs(signs.sum()) >= (stamps.count() - 1) / 2)


def _usable(numbers: Parts, columns: dict[str, Column]) -> Parts:
    """Keep the parts that make a time together, with any column of dates or of times of day."""
    if not numbers:
        return {}
    if packed := _packed_pair(numbers, columns):
        return packed
    date, clock = _date_parts(numbers, columns), _clock_parts(numbers, columns)
    fractions = clock.keys() & NANOSECONDS.keys()
    has_hours = {"hour", "hhmm", "clock"} & clock.keys() and clock.keys() != {"clock"}
    if "year" in date or (date and has_hours):
        return date | clock
    if fractions and fractions == clock.keys():
        return _with_whole_seconds(clock, columns)
    others = [name for name in columns if name not in clock.values()]
    complete = any(means_time(name) or columns[name].kind in DATES for name in others)
    has_seconds = {"second", "clock"} & clock.keys()
    enough = {"hour", "minute"} <= clock.keys() or (fractions and has_seconds)
    return clock if enough and not complete else {}


def _packed_pair(numbers: Parts, columns: dict[str, Column]) -> Parts:
    """Find a date and a time of day that are one number each. Elapsed seconds can look alike."""
    for day, time in _PACKED.items():
        if day in numbers and time in numbers and stated_unit(numbers[time]) is None:
            dates, times = columns[numbers[day]].values, columns[numbers[time]].values
            needs_date = dates.nunique() > 1 or (time == "share" and times.min() > 0)
            if needs_date and numbers_of(time, times).count() == times.count():
                return {day: numbers[day], time: numbers[time]}
    return {}


def _date_parts(numbers: Parts, columns: dict[str, Column]) -> Parts:
    if {"year", "day"} <= numbers.keys():
        return {part: numbers[part] for part in _DATE if part in numbers}
    if name := _written(Kind.DATE, columns):
        return {"date": name}
    return {p: numbers[p] for p in _PACKED if p in numbers and _repeats(columns[numbers[p]].values)}


def _clock_parts(numbers: Parts, columns: dict[str, Column]) -> Parts:
    others = (*_DATE, *_PACKED, *_PACKED.values())
    clock = {part: name for part, name in numbers.items() if part not in others}
    if not {"hour", "hhmm"} & clock.keys() and (name := _written(Kind.TIME_OF_DAY, columns)):
        return {"clock": name} | {part: clock[part] for part in NANOSECONDS if part in clock}
    return clock


def _with_whole_seconds(fractions: Parts, columns: dict[str, Column]) -> Parts:
    """Fractions count if they tell repeated date-times apart. Else `ns` may count satellites."""
    whole = _written(Kind.DATE_TIME, columns)
    if not whole or not _repeats(columns[whole].values):
        return {}
    parts = {"date": whole} | fractions
    steps = joined(_first(parts, columns)).diff()
    return parts if (steps > pd.Timedelta("10us")).mean() > 0.9 else {}


def _written(kind: Kind, columns: dict[str, Column]) -> str | None:
    return next((name for name, column in columns.items() if column.kind is kind), None)
