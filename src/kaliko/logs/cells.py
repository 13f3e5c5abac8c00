"""What the text in a cell means: nothing, a number, a date or a time of day."""

import re

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.logs.places import place

TEXT = "string[pyarrow]"
MISSING = frozenset(
    {"", "-", "--", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none"}
)

DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ]\d\d(?:\d\d)?|[A-Za-z]{3,9} \d\d?, \d{4}"
)
TIME_OF_DAY = r"\d+:\d\d(?::\d\d)?(?:[.,]\d+)?"
_ZONE = r"(?: ?[AaPp][Mm])?(?: ?(?:[Zz]|UTC|GMT|[+-]\d\d(?::?\d\d)?))?"
DATE_TIME = rf"(?:{DATE})(?:(?:[Tt_]|,? +){TIME_OF_DAY}{_ZONE})?|\d{{8}}T\d{{6}}(?:\.\d+)?{_ZONE}"
DURATION = rf"(?:\d+ days? )?{TIME_OF_DAY}"

_SPACERS = " '’\u00a0\u202f"  # between thousands, whatever the decimal mark
_THOUSANDS = {".": "," + _SPACERS, ",": "." + _SPACERS}
_EITHER = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"  # 1,234 is a thousand or so, or a little over one


def _number(mark: str) -> str:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{_THOUSANDS[mark]}]\d{{3}})+)"
    digits = rf"(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)"
    return rf"(?:[+-]?(?:{digits}(?:[eE][+-]?\d+)?|(?i:inf|infinity)))"


NUMBER = f"{_number('.')}|{_number(',')}"
_TIME = re.compile(f"{DATE_TIME}|{DURATION}{_ZONE}")
_VALUE = re.compile(f"{NUMBER}|{_TIME.pattern}")


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_value(cell: str) -> bool:
    """Say whether a cell holds a number or a time, as opposed to a word or nothing."""
    return _VALUE.fullmatch(cell.replace("−", "-")) is not None


def is_word(cell: str) -> bool:
    return not (is_missing(cell) or is_value(cell))


def is_time(cell: str) -> bool:
    return _TIME.fullmatch(cell) is not None


def as_text(column: pd.Series) -> pd.Series:
    """Return trimmed text, with NA for every way to write that a value is missing."""
    text = column.astype(TEXT).str.strip().str.replace("−", "-")
    return text.mask(text.str.lower().isin(MISSING))


def matches(text: pd.Series, pattern: str) -> np.ndarray:
    return text.str.fullmatch(f"(?:{pattern})").to_numpy(dtype=bool, na_value=False)


def decimal_mark(text: pd.Series) -> str | None:
    """Return the decimal mark that a column's cells prove, if they prove one."""
    point, comma = matches(text, _number(".")), matches(text, _number(","))
    points, commas = (point & ~comma).sum(), (comma & ~point).sum()
    if points == commas == 0:
        return None
    return "." if points >= commas else ","


def undecided_mark(text: pd.Series, commas_likely: bool) -> str:
    """Return a point for a column that proves no mark, unless that would be a guess.

    Where decimal commas are likely, 1.234 among whole numbers may be a thousand or so.
    """
    doubtful = matches(text, _EITHER)
    if not (commas_likely and matches(text, r"[+-]?\d{1,3}").any()):
        doubtful = doubtful & matches(text, ".*,.*")
    _refuse_doubtful(text, doubtful)
    return "."


def borrowed_mark(text: pd.Series, mark: str) -> str:
    """Return the mark that other columns prove, unless it would turn this one's 9,812 into 9812.

    Loggers do mix the two marks, as when they format the time by other means than the values.
    """
    _refuse_doubtful(text, matches(text, _EITHER) & ~matches(text, f".*[{mark}].*"))
    return mark


def _refuse_doubtful(text: pd.Series, doubtful: np.ndarray) -> None:
    if doubtful.any():
        first = int(doubtful.argmax())
        raise KalikoError(
            f"{place(text, first)}: {text.iloc[first]!r} in column {text.name!r} may have a decimal"
            " mark or a thousands separator; save it comma-separated, with decimal points only"
        )


def to_numbers(text: pd.Series, mark: str) -> pd.Series:
    """Read a column's numbers, with NA for other cells. Integers stay exact, for nanoseconds."""
    numbers = text.where(matches(text, _number(mark)))
    numbers = numbers.str.replace(f"[+{_THOUSANDS[mark]}]", "", regex=True).str.replace(mark, ".")
    if matches(numbers.dropna(), r"-?(?:\d{1,18}|[1-8]\d{18})").all():
        return numbers.astype("int64[pyarrow]").astype("Int64")
    return pd.Series(
        numbers.astype("float64[pyarrow]").to_numpy(dtype=float, na_value=np.nan),
        index=text.index,
        name=text.name,
    )


def some_of(column: pd.Series, count: int) -> pd.Series:
    """Pick about `count` cells, from all along a column."""
    return column.iloc[:: max(len(column) // count, 1)]
