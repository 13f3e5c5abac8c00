"""Cutting lines into cells."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

from kaliko.conventions.errors import KalikoError
from kaliko.logs.cells import DATE, TIME_OF_DAY, is_missing, is_value

Line = TypeVar("Line")

FEW_LINES = 10
SPACES = " "
ONE_COLUMN = "\x1f"  # a delimiter that no file holds

# A cell between spaces: quoted text, a date with its time, or a word with its unit in brackets.
_SPACED_CELL = re.compile(
    rf'"([^"]*)"|((?:{DATE}) +{TIME_OF_DAY}\S*|(?i:date +time)\b'
    r"|[^\s(\[]+ (?:\([^)]*\)|\[[^\]]*\])|\S+)"
)
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?]|#*[,;\t])|%\s|//|```|sep=)")
_LABEL = re.compile(r"\s*#\S")  # "#3,0.5" is a labelled sample, where "# 3,0.5" is a comment


class Row(NamedTuple):
    """A row holds the cells of one line of text."""

    line: int
    cells: list[str]
    comment: bool = False
    text: str = ""  # what the cells were cut from

    @property
    def has_value(self) -> bool:
        return any(map(is_value, self.cells))


def split(lines: Iterable[str], delimiter: str, first: int = 1) -> Iterator[Row]:
    """Yield a row for each line that is not blank, or for several if a quoted cell spans them."""
    numbered = enumerate(lines, start=first)
    for number, line in numbered:
        if comment := _COMMENT.match(line):
            rest = _cells(line[comment.end() :].replace('"', ""), delimiter)
            if not _LABEL.match(line) or not any(map(is_value, rest[1:])):
                yield Row(number, rest, True, line[comment.end() :])
                continue
        if delimiter != SPACES and '"' in line:
            yield Row(number, _quoted_cells(number, line, numbered, delimiter))
        elif line.strip() or (delimiter == "\t" and "\t" in line):
            yield Row(number, _cells(line, delimiter), text=line)


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    return line.split(delimiter)


def other_cuts(text: str) -> Iterator[list[str]]:
    """Yield the other ways to part the names above space-separated columns."""
    yield re.split(r"\s{2,}|\t", text.strip())
    yield _cells(text.strip().strip("()"), SPACES)
    yield re.split(r",\s*", text.strip())


def _quoted_cells(
    number: int, line: str, following: Iterator[tuple[int, str]], delimiter: str
) -> list[str]:
    def lines() -> Iterator[str]:
        yield line + "\n"
        yield from (more + "\n" for _, more in following)
        raise csv.Error

    try:
        return next(csv.reader(lines(), delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise KalikoError(f"line {number}: a quotation mark is never closed") from error


def find_delimiter(lines: list[str]) -> str:
    """Find the delimiter of a file, from its first lines."""
    if declared := re.fullmatch(r"sep=([,;|\t])", lines[0]):  # a line that Excel reads
        return declared[1]
    filled = [
        re.sub(r'"[^"]*"', "0", line)
        for line in lines
        if re.search(r"\d", line) and (_LABEL.match(line) or not _COMMENT.match(line))
    ]
    filled = mostly_digits(filled, str)
    body = filled[len(filled) // 2 :]  # clear of any title
    for delimiter in "\t;|":
        parted = [line for line in body if re.search(f"[^,;][{delimiter}]", line)]
        if len(parted) > len(body) / 2:
            return delimiter
    if any("," in line for line in body) and _score(body, ",") >= _score(body, SPACES):
        return ONE_COLUMN if _lone_decimal_commas(lines, body) else ","
    spaced = sum(len(_cells(line, SPACES)) > 1 for line in body)
    return SPACES if spaced > len(body) / 2 else ONE_COLUMN


def mostly_digits(lines: list[Line], text: Callable[[Line], str]) -> list[Line]:
    """Keep the lines with more digits than letters, as rows of data have, unless they are few."""

    def excess(line: str) -> int:
        return sum(map(str.isdigit, line)) - sum(map(str.isalpha, line))

    chosen = [line for line in lines if excess(text(line)[:200]) > 0]
    return chosen if len(chosen) >= max(FEW_LINES, len(lines) / 10) else lines


def _score(lines: list[str], delimiter: str) -> float:
    """Return the share of cells that make sense with this delimiter."""
    cells = [cell.strip() for line in lines for cell in _cells(line, delimiter)]
    return sum(is_value(cell) or is_missing(cell) for cell in cells) / len(cells)


def _lone_decimal_commas(lines: list[str], body: list[str]) -> bool:
    """Whether lines such as 1,5 are one column. Only a header can tell."""
    if not all(re.fullmatch(r"\s*[+−-]?\d+(,\d+([eE][+-]?\d+)?)?\s*", line) for line in body):
        return False
    words = [line for line in lines if re.search(r"[^\W\deE]", line) and not is_missing(line)]
    if not words:
        raise KalikoError(
            f"{body[0].strip()!r} may be two columns or a decimal comma; add a header line"
        )
    return "," not in words[-1]
