"""Finding a date and a time that are spread over several columns."""

import re
from collections.abc import Collection
from itertools import product

import numpy as np
import pandas as pd

from kaliko.logs import cells
from kaliko.logs.date_parts import NANOSECONDS, PARTS, joined, numbers_of
from kaliko.logs.header import numbered_name
from kaliko.logs.names import key, means_time, stated_unit
from kaliko.logs.notes import listing, note, place
from kaliko.logs.times import holds

Parts = dict[str, str]  # the column of each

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
_TO_THE_SECOND = rf"(?:{cells.DATE})[T ]\d\d?:\d\d:\d\d"
_JUDGED = 2000  # rows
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
    stamps = joined({part: frame[column] for part, column in parts.items()})
    if not _keeps_going(stamps):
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
        some = cells.some_of(column, _JUDGED)
        for part, (pattern, *_) in PARTS.items():
            if re.fullmatch(pattern, word) and numbers_of(part, some).count() > MOST * len(some):
                parts.setdefault(part, name)
    return parts


def _nameless_parts(columns: dict[str, pd.Series]) -> Parts:
    """In a file without a header: the longest of the usual orders that fits.

    It starts in the first column, or after an identifier. Where the day and the month could
    change places, the shorter steps decide.
    """
    fitting = []
    for order, start in product(_NAMELESS, (0, 1)):
        parts = {part: numbered_name(place) for place, part in enumerate(order.split(), start)}
        if not all(name in columns for name in parts.values()):
            continue
        numbers = {p: numbers_of(p, columns[name].head(_JUDGED)) for p, name in parts.items()}
        if _look_like_times(pd.DataFrame(numbers)) and _keeps_going(stamps := joined(numbers)):
            fitting.append((len(parts), -stamps.diff().abs().max(), parts))
    return max(fitting, key=lambda each: each[:2])[2] if fitting else {}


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


def _usable(numbers: Parts, columns: dict[str, pd.Series]) -> Parts:
    """Those that make a time together, with any column of dates or of times of day."""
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
    complete = any(means_time(name) or holds(columns[name], cells.DATE_TIME) for name in others)
    has_seconds = {"second", "clock"} & clock.keys()
    enough = {"hour", "minute"} <= clock.keys() or (fractions and has_seconds)
    return clock if enough and not complete else {}


def _packed_pair(numbers: Parts, columns: dict[str, pd.Series]) -> Parts:
    """A date and a time of day that are one number each. Elapsed seconds can look much alike."""
    for day, time in _PACKED.items():
        if day in numbers and time in numbers and stated_unit(numbers[time]) is None:
            dates, times = columns[numbers[day]], columns[numbers[time]]
            needs_date = dates.nunique() > 1 or (time == "share" and times.min() > 0)
            if needs_date and numbers_of(time, times).count() == times.count():
                return {day: numbers[day], time: numbers[time]}
    return {}


def _date_parts(numbers: Parts, columns: dict[str, pd.Series]) -> Parts:
    if {"year", "day"} <= numbers.keys():
        return {part: numbers[part] for part in _DATE if part in numbers}
    if name := _written(cells.DATE, columns):
        return {"date": name}
    return {p: numbers[p] for p in _PACKED if p in numbers and _repeats(columns[numbers[p]])}


def _clock_parts(numbers: Parts, columns: dict[str, pd.Series]) -> Parts:
    others = (*_DATE, *_PACKED, *_PACKED.values())
    clock = {part: name for part, name in numbers.items() if part not in others}
    if not {"hour", "hhmm"} & clock.keys() and (name := _written(cells.TIME_OF_DAY, columns)):
        return {"clock": name} | {part: clock[part] for part in NANOSECONDS if part in clock}
    return clock


def _with_whole_seconds(fractions: Parts, columns: dict[str, pd.Series]) -> Parts:
    """If date-times repeat, and the fractions tell them apart; else `ns` may count satellites."""
    if not (whole := _written(_TO_THE_SECOND, columns)) or not _repeats(columns[whole]):
        return {}
    parts = {"date": whole} | fractions
    steps = joined({part: columns[name].head(_JUDGED) for part, name in parts.items()}).diff()
    return parts if (steps > pd.Timedelta("10us")).mean() > 0.9 else {}


def _written(pattern: str, columns: dict[str, pd.Series]) -> str | None:
    return next((name for name, column in columns.items() if holds(column, pattern)), None)
