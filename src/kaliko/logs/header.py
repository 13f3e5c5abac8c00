"""Finding the names among titles, units and further rows of a header."""

import re
from itertools import groupby, pairwise
from typing import NamedTuple

from kaliko.conventions.errors import KalikoError
from kaliko.logs.body import Shape, first_sample
from kaliko.logs.cells import is_missing, is_value
from kaliko.logs.delimiters import Row
from kaliko.logs.names import names_time
from kaliko.logs.notes import note
from kaliko.logs.units import are_surely_units, are_units, is_unit

_SPOILT_VALUE = re.compile(r"^#[A-Z/0]+[!?]$|\b\d+[.,．]\d+$")
_SET_IT = "--header sets the line of the names"


class Header(NamedTuple):
    names: list[str]
    line: int  # of the names; 0 if there are none
    last_line: int  # the data comes after this line
    shape: Shape  # of the data


def numbered_name(position: int) -> str:
    """The name of a column in a file without a header."""
    return f"column_{position + 1}"


def find_header(rows: list[Row], titles_look_alike: bool, given: int | None = None) -> Header:
    """Find the header in a file's first rows, or take the line that is `given`.

    `titles_look_alike` says that a title can split into as many cells as the header, as it can
    in a one-column or space-separated file.
    """
    rows = [row._replace(cells=[" ".join(cell.split()) for cell in row.cells]) for row in rows]
    later = [row for row in rows if row.line > (given or 0)]
    shape = Shape.of(later)
    first = first_sample(later, shape)
    above = [row for row in rows if row.line < first.line and any(row.cells)]
    samples = [row for row in rows if row.line >= first.line and len(row.cells) == shape.width][:50]

    if given is None:
        header = _choose(above, samples, titles_look_alike)
    elif not (header := next((row for row in above if row.line == given), None)) and given:
        raise KalikoError(f"line {given} cannot be the header: it is empty")
    if header is None:
        return _without_names(first, above if given is None else None, shape)

    block = [row for row in above if _same_width(row, header)]
    names = _aligned(header._replace(cells=_told_apart(header, block)), samples)
    # A row between the names and the data is skipped, unless it is a sample with a word in it.
    below = [row for row in above if row.line > header.line and not _is_spoilt(row, shape)]
    return Header(names, header.line, max(row.line for row in [header, *below]), shape)


def _choose(above: list[Row], samples: list[Row], titles_look_alike: bool) -> Row | None:
    """The row that names the time. Failing that, the last of names before any row of units."""
    blocks = [
        list(block)
        for fits, block in groupby(above, lambda row: _could_name(row, samples, titles_look_alike))
        if fits
    ]
    fitting = [row for block in blocks for row in block]
    if blocks and any(
        _heads_times(row, samples, or_first=True) and _is_names(row) for row in blocks[-1]
    ):
        fitting = blocks[-1]  # what is cut off from the names is a preamble
    wordy = [row for row in fitting if not any(map(is_value, row.cells))]
    wordy = wordy or [row for row in fitting if not row.comment][:1] or fitting[-1:]
    candidates = [row for row in wordy if not are_units(row.cells)]
    if not any(map(_names_time, candidates)):
        candidates = [row for row in wordy if row in candidates or _heads_times(row, samples)]
    candidates = [row for row in candidates if not row.comment] or candidates
    if not candidates:  # what is left looks like units, as single letters do
        candidates = [row for row in wordy if not are_surely_units(row.cells)][:1]
    if not candidates:
        return None

    units = [row.line for row in wordy if row.line > candidates[0].line and row not in candidates]
    before_units = [row for row in candidates if row.line < min(units, default=row.line + 1)]
    header = ([row for row in candidates if _names_time(row)] or before_units)[-1]
    for rival in candidates:
        _check_rival(header, rival, titles_look_alike)
    if titles_look_alike and not _names_time(header) and units and header.line < units[0]:
        note(f"line {header.line} is taken as the header, and line {units[0]} as units")
    return header


def _check_rival(header: Row, rival: Row, titles_look_alike: bool) -> None:
    """Refuse to guess between two neighbours that each give every column a name of its own."""
    if header.comment or not (_distinct(header.cells) and _distinct(rival.cells)):
        return
    is_above = rival.line == header.line - 1 and not _names_time(header)
    is_below = rival.line == header.line + 1 and not any(map(is_unit, rival.cells))
    if is_above and titles_look_alike:
        note(f"line {header.line} is taken as the header, and the text above it as a title")
    elif is_above or is_below:
        first, second = sorted([header.line, rival.line])
        raise KalikoError(f"lines {first} and {second} could each be the header; {_SET_IT}")


def _told_apart(header: Row, block: list[Row]) -> list[str]:
    """Names that repeat or are blank get the cells of the nearest rows that tell them apart.

    In a row above another, a blank cell continues the one to its left, as merged cells do.
    """

    def joined(rows: list[Row]) -> list[str]:
        *upper, lowest = sorted(rows)
        spread = [_spread(row.cells) for row in upper]
        parts = zip(header.cells, *spread, lowest.cells, strict=False)
        return [name if names_time(name) else " ".join(filter(None, rest)) for name, *rest in parts]

    used = [header]
    for row in sorted(block, key=lambda row: (abs(row.line - header.line), row.line)):
        names, more = joined(used), joined([*used, row])
        helps = len({*more} - {""}) > len({*names} - {""}) and len(more) == len(names)
        if helps and not _distinct(names) and not are_surely_units(row.cells):
            repeated = len({*names} - {""}) < len([*filter(None, names)])
            used += [row] * (repeated or "" in names[1 : _used(row)])
    return joined(used)


def _spread(cells: list[str]) -> list[str]:
    return [next(filter(None, cells[place::-1]), "") for place in range(len(cells))]


def _aligned(header: Row, samples: list[Row]) -> list[str]:
    """A name for each column of the data; the first or the last may have none."""
    names, width = header.cells, len(samples[0].cells)
    if len(names) < width and _is_row_index(samples):
        names = ["", *names]
    elif _used(header) > width:
        note(f"line {header.line} names a last column, {names[width]!r}, that the rows lack")
    return names + [""] * (width - len(names))


def _could_name(row: Row, samples: list[Row], titles_look_alike: bool) -> bool:
    if all(is_missing(cell) or _SPOILT_VALUE.search(cell) for cell in row.cells):
        return False
    sample, named = samples[0], sum(map(bool, row.cells))
    if len(row.cells) == _used(sample) - 1 == named > 1:  # one column has no name
        is_flag = not is_value(sample.cells[named]) or len({s.cells[named] for s in samples}) < 3
        known = _heads_times(row, samples) or (not titles_look_alike and is_flag)
        return known or (not titles_look_alike and _is_row_index(samples))
    if _used(row) == named == len(sample.cells) + 1 and not titles_look_alike:  # or no values
        return samples[0].line == row.line + 1 and named > 2 and _heads_times(row, samples, True)
    fits = len(row.cells) >= _used(sample) and _used(row) <= len(sample.cells)
    beside_index = not row.cells[0] and named == _used(sample) - 1
    return fits and (named > _used(sample) / 2 or beside_index)


def _heads_times(row: Row, samples: list[Row], or_first: bool = False) -> bool:
    """Whether a row names the time above rising values: `t h v` is then no row of units."""
    columns = zip(row.cells, *(sample.cells for sample in samples), strict=False)
    for place, (name, *column) in enumerate(columns):
        if names_time(name) or (or_first and not place):
            values = [cell.replace(",", ".") for cell in column if is_value(cell)]
            try:
                rises = [float(later) > float(earlier) for earlier, later in pairwise(values)]
            except ValueError:  # dates or times of day
                return True
            return sum(rises) > 0.8 * len(rises)
    return False


def _is_row_index(samples: list[Row]) -> bool:
    """Whether the first column counts from 1 and the last is no flag, as in a table from R."""
    counts = [row.cells[0] for row in samples] == [str(n + 1) for n in range(len(samples))]
    return counts and len({row.cells[-1] for row in samples}) > 2


def _without_names(first: Row, above: list[Row] | None, shape: Shape) -> Header:
    """`above` is None if the user has said that there are no names."""
    for row in reversed(above or []):
        if not row.comment and _used(row) > 1 and not are_surely_units(row.cells):
            raise KalikoError(
                f"line {row.line} has {_used(row)} names, but line {first.line} has {shape.width} "
                f"values; {_SET_IT}, or 0 for none"
            )
    counting = [str(position) for position in range(shape.width)]
    if above is not None and shape.width > 1 and first.cells in (counting, ["", *counting[:-1]]):
        note(f"line {first.line} is taken as a header that numbers the columns")
        return Header(first.cells, first.line, first.line, shape)
    return Header(list(map(numbered_name, range(shape.width))), 0, first.line - 1, shape)


def _is_spoilt(row: Row, shape: Shape) -> bool:
    if all(map(is_missing, row.cells)):
        return True
    numeric = any(is_value(cell) or _SPOILT_VALUE.search(cell) for cell in row.cells)
    units = are_units([cell for cell in row.cells if cell != "1"])
    return not (row.comment or units) and (numeric or shape.width == 1)


def _used(row: Row) -> int:
    """The number of cells up to the last that holds anything."""
    return max((position + 1 for position, cell in enumerate(row.cells) if cell), default=0)


def _same_width(row: Row, header: Row) -> bool:
    return row != header and len(row.cells) >= _used(header) >= _used(row)


def _distinct(names: list[str]) -> bool:
    return len({*names} - {""}) == len(names)


def _is_names(row: Row) -> bool:
    cells = row.cells[: _used(row)]
    return _distinct(cells) and not (row.comment or are_units(cells) or any(map(is_value, cells)))


def _names_time(row: Row) -> bool:
    return any(map(names_time, row.cells))
