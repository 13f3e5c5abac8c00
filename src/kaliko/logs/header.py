"""Finding the header among titles and units, and the line where the data starts."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from kaliko.conventions.errors import KalikoError
from kaliko.logs.cells import is_missing, is_value
from kaliko.logs.delimiters import Row
from kaliko.logs.names import names_time
from kaliko.logs.notes import note

_BASE_UNIT = (
    r"(?:[kcdmuµμnh]?(?:m|s|g|n|v|a|w|j|t|l|hz|pa|bar|rad|nm)|deg\w*|°[cf]?|%|[ckfh1]|min|rpm|psi"
    r"|secs?|seconds?|met(?:er|re)s?|radians?|ft|in|kn|kts?|utc|units?|counts?|iso ?8601)"
    r"(?:\^?-?\d|[²³])?"
)
_UNIT = re.compile(
    rf"[(\[].*[)\]]|[-=_ ]+|{_BASE_UNIT}(?:[/*·. ]{_BASE_UNIT})*|(?:yy|dd|hh).*", re.IGNORECASE
)
_SPOILT_VALUE = re.compile(r"^#[A-Z/0]+[!?]$|\b\d+[.,．]\d+$")


class Header(NamedTuple):
    names: list[str]
    last_line: int  # the data comes after this line


def numbered_name(position: int) -> str:
    """The name of a column in a file without a header."""
    return f"column_{position + 1}"


def find_header(rows: list[Row], titles_look_alike: bool) -> Header:
    """Find the header in a file's first rows.

    `titles_look_alike` says that a title can split into as many cells as the header, as it can
    in a one-column or space-separated file.
    """
    rows = [row._replace(cells=[cell.strip() for cell in row.cells]) for row in rows]
    first = _first_sample(rows)
    width = len(first.cells)
    above = [row for row in rows if row.line < first.line and any(row.cells)]
    fitting = [row for row in above if _could_name(row, first)]
    fitting = [row for row in fitting if not row.comment] or fitting[-1:]
    if not fitting:
        return _without_names(first, above)

    wordy = [row for row in fitting if not any(map(is_value, row.cells))] or fitting[:1]
    candidates = [row for row in wordy if not _is_units(row)]
    if not any(names_time(cell) for row in candidates for cell in row.cells):
        samples = [row for row in rows if row.line >= first.line and len(row.cells) == width]
        candidates = [row for row in wordy if row in candidates or _heads_times(row, samples)]
    *others, header = candidates or wordy[:1]
    timed = any(map(names_time, header.cells))
    if others and others[-1].line == header.line - 1 and not timed:
        if not titles_look_alike:
            raise KalikoError(
                f"lines {others[-1].line} and {header.line} could each be the header;"
                " delete one, or put units in brackets"
            )
        note(f"line {header.line} is taken as the header, and the text above it as a title")
    last_line = header.line
    for row in above:
        if row.line > header.line and _is_units(row):
            last_line = row.line
            if titles_look_alike and not timed and all(map(str.isalpha, row.cells)):
                note(f"line {header.line} is taken as the header, and line {row.line} as units")
    names = [" ".join(name.split()) for name in header.cells]
    return Header(names + [""] * (width - len(names)), last_line)


def _first_sample(rows: list[Row]) -> Row:
    """The first row that has the shape of the later ones, and no word where they have values."""
    filled = [row for row in rows if not row.comment and any(map(is_value, row.cells))]
    if not filled:
        raise KalikoError("there are no rows of numbers")
    later = filled[len(filled) // 2 :]
    width = Counter(len(row.cells) for row in later).most_common(1)[0][0]
    later = [row for row in later if len(row.cells) == width]
    valued = [
        column
        for column in range(width)
        if sum(is_value(row.cells[column]) for row in later) > len(later) / 2
    ]
    for row in filled:
        cells = [row.cells[column] for column in valued if column < len(row.cells)]
        if len(row.cells) == width and all(is_value(cell) or is_missing(cell) for cell in cells):
            return row
    return later[0]


def _used(row: Row) -> int:
    """The number of cells up to the last that holds anything."""
    return max((position + 1 for position, cell in enumerate(row.cells) if cell), default=0)


def _could_name(row: Row, sample: Row) -> bool:
    if all(is_missing(cell) or _SPOILT_VALUE.search(cell) for cell in row.cells):
        return False
    named = sum(map(bool, row.cells))
    fits = len(row.cells) >= _used(sample) and _used(row) <= len(sample.cells)
    beside_index = not row.cells[0] and named == _used(sample) - 1
    return fits and (named > _used(sample) / 2 or beside_index)


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell not in ("", "1")]  # 1 is a pure number's unit
    units = sum(_UNIT.fullmatch(cell) is not None for cell in cells)
    return units >= len(cells) / 2 and not any(map(is_value, cells))


def _heads_times(row: Row, samples: list[Row]) -> bool:
    """Whether a row names the time above rising values: `t h v` is then no row of units."""
    for name, *column in zip(row.cells, *(sample.cells for sample in samples), strict=False):
        if names_time(name):
            values = [cell.replace(",", ".") for cell in column if is_value(cell)]
            try:
                rises = [float(later) > float(earlier) for earlier, later in pairwise(values)]
            except ValueError:  # dates or times of day
                return True
            return sum(rises) > 0.8 * len(rises)
    return False


def _without_names(first: Row, above: list[Row]) -> Header:
    width = len(first.cells)
    for row in reversed(above):
        if not row.comment and _used(row) > 1:
            raise KalikoError(
                f"line {row.line} has {_used(row)} names, but line {first.line} has {width} values"
            )
    counting = [str(position) for position in range(width)]
    if width > 1 and first.cells in (counting, ["", *counting[:-1]]):
        note(f"line {first.line} is taken as a header that numbers the columns")
        return Header(first.cells, first.line)
    return Header([numbered_name(position) for position in range(width)], first.line - 1)
