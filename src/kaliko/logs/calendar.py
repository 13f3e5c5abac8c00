"""Finding a date and a time that are spread over several columns."""

import re
from collections.abc import Collection
from itertools import product

import numpy as np
import pandas as pd

from kaliko.logs import cells
from kaliko.logs.clocks import near_usual
from kaliko.logs.date_parts import NANOSECONDS, PARTS, joined, numbers_of
from kaliko.logs.header import numbered_name
from kaliko.logs.names import key, means_time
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
    "year day hhmm",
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
        some = column.iloc[:: max(len(column) // _JUDGED, 1)]
        for part, (pattern, *_) in PARTS.items():
            if re.fullmatch(pattern, word) and numbers_of(part, some).count() > MOST * len(some):
                parts.setdefault(part, name)
    return parts


def _nameless_parts(columns: dict[str, pd.Series]) -> Parts:
    """In a file without a header: the usual order of parts that gives the evenest steps.

    They start in the first column, or after an identifier.
    """
    evenness = []
    for order, start in product(_NAMELESS, (0, 1)):
        parts = {part: numbered_name(place) for place, part in enumerate(order.split(), start)}
        if not all(name in columns for name in parts.values()):
            continue
        numbers = {p: numbers_of(p, columns[name].head(_JUDGED)) for p, name in parts.items()}
        if _are_dated(numbers) and _keeps_going(stamps := joined(numbers)):
            steps = stamps.diff().abs().dt.total_seconds().dropna().to_numpy()
            evenness.append((near_usual(steps, 0.001).mean(), -steps.max(), parts))
    return max(evenness, key=lambda each: each[:2])[2] if evenness else {}


def _are_dated(numbers: dict[str, pd.Series]) -> bool:
    """Whether all are in range, and have a year, or the sizes of epoch seconds and nanoseconds."""
    if any(each.isna().any() for each in numbers.values()):
        return False
    if "year" in numbers:
        return bool(numbers["year"].min() > 1900)
    return bool(numbers["second"].min() > 3e8 and numbers["nano"].max() > 4e8)


def _keeps_going(stamps: pd.Series) -> bool:
    """Whether most steps go one way."""
    signs = np.sign(stamps.dropna().diff().dt.total_seconds())
    return bool(stamps.count() > 1 and abs(signs.sum()) >= (stamps.count() - 1) / 2)


def _usable(numbers: Parts, columns: dict[str, pd.Series]) -> Parts:
    """Those that make a time together, with any column of dates or of times of day."""
    if not numbers:
        return {}

    def written(pattern: str) -> list[str]:
        return [name for name, column in columns.items() if holds(column, pattern)][:1]

    date = {part: numbers[part] for part in _DATE if part in numbers}
    if not {"year", "day"} <= date.keys():
        date = dict(zip(["date"], written(cells.DATE), strict=False))
    packed = [*_PACKED, *_PACKED.values()]
    clock = {part: name for part, name in numbers.items() if part not in (*_DATE, *packed)}
    for day, time in _PACKED.items():
        if day in numbers and time in numbers:
            return {day: numbers[day], time: numbers[time]}
        if day in numbers and not date:
            date = {day: numbers[day]}
    fractions = {part: name for part, name in clock.items() if part in NANOSECONDS}
    if not {"hour", "hhmm"} & clock.keys() and (found := written(cells.TIME_OF_DAY)):
        clock = {"clock": found[0]} | fractions
    if "year" in date or (
        date and {"hour", "hhmm", "clock"} & clock.keys() and clock.keys() != {"clock"}
    ):
        return date | clock
    for whole in written(_TO_THE_SECOND) if clock and clock == fractions else []:
        if columns[whole].head(_JUDGED).duplicated().any():  # else `ns` may count satellites
            return {"date": whole} | fractions
    others = [name for name in columns if name not in clock.values()]
    complete = any(means_time(name) or holds(columns[name], cells.DATE_TIME) for name in others)
    enough = {"hour", "minute"} <= clock.keys() or (
        fractions and {"second", "clock"} & clock.keys()
    )
    return clock if enough and not complete else {}
