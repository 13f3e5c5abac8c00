"""Finding the names among titles, units and further rows of a header."""

import re
from collections.abc import Callable
from typing import NamedTuple

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.logs.cells import is_missing, is_value
from kaliko.logs.names import numbered_name
from kaliko.logs.text.body import Shape, first_sample
from kaliko.logs.text.column_names import (
    column_names,
    distinct_count,
    has_row_numbers,
    has_time_name,
    heads_times,
    is_setting,
    recut,
    rises,
    used_cells,
    without_label,
)
from kaliko.logs.text.delimiters import Row
from kaliko.logs.text.units import are_surely_units, are_units, is_unit

_SPOILT_VALUE = re.compile(r"^#[A-Z/0]+[!?]$|\b\d+[.,．]\d+$")
_SET_IT = "--header sets the line of the names"


class Header(NamedTuple):
    """A header gives the columns' names, and says where the data starts and what it looks like."""

    names: list[str]
    line: int  # of the names; 0 if there are none
    last_line: int  # the data comes after this line
    shape: Shape  # of the data


def find_header(rows: list[Row], titles_look_alike: bool, given: int | None = None) -> Header:
    """Find the header in a file's first rows, or take the line that is `given`.

    `titles_look_alike` says that a title can split into as many cells as the header, as it can
    in a one-column or space-separated file.
    """
    rows = [row._replace(cells=[" ".join(cell.split()) for cell in row.cells]) for row in rows]
    later = [row for row in rows if row.line > (given or 0)]
    shape = Shape.of(later)
    first = first_sample(later, shape)
    samples = [row for row in rows if row.line >= first.line and len(row.cells) == shape.width]
    samples = samples[:50] or [first]
    above = [row for row in rows if row.line < first.line and any(row.cells)]
    if titles_look_alike:
        above = recut(above, shape.width)
    above = [without_label(row, samples, titles_look_alike) for row in above]

    if given is None:
        header = _choose(above, samples, titles_look_alike)
    else:
        header = next((row for row in above if row.line == given), None)
        if given and header is None:
            raise KalikoError(f"line {given} cannot be the header: it is empty")
    if header is None:
        return _without_names(first, above if given is None else None, shape)

    names = column_names(header, above, samples)
    # A row between the names and the data is skipped, unless it is a sample with a word in it.
    below = [row for row in above if row.line > header.line and not _is_spoilt(row, shape)]
    return Header(names, header.line, max(row.line for row in [header, *below]), shape)


def _choose(above: list[Row], samples: list[Row], titles_look_alike: bool) -> Row | None:
    """Choose the row that names the time, or else the last row of names before any units."""
    fitting = _last_block(above, lambda row: _could_name(row, samples, titles_look_alike))
    wordy = [row for row in fitting if not row.has_value]
    candidates = [row for row in wordy if not are_units(row.cells)]
    timed = [row for row in wordy if heads_times(row, samples) and len({*row.cells}) > 1]
    timed = [row for row in timed if row in candidates] or timed
    candidates = sorted([*candidates, *(row for row in timed if row not in candidates)])
    candidates = [row for row in candidates if not row.comment] or candidates
    # Failing those: single letters, which look like units; and names that are numbers.
    candidates = candidates or [row for row in wordy if not are_surely_units(row.cells)][:1]
    candidates = candidates or [row for row in fitting if row not in wordy and not row.comment][:1]
    if not candidates:
        for row in wordy:
            note(f"line {row.line} is taken as units, and the columns as having no names")
        return None

    units = [row.line for row in wordy if row.line > candidates[0].line and row not in candidates]
    before_units = [row for row in candidates if row.line < min(units, default=row.line + 1)]
    header = ([row for row in candidates if row in timed] or before_units)[-1]
    for rival in candidates:
        _check_rival(header, rival, titles_look_alike or header.comment)
    if titles_look_alike and header not in timed and units and header.line < units[0]:
        note(f"line {header.line} is taken as the header, and line {units[0]} as units")
    return header


def _last_block(above: list[Row], fits: Callable[[Row], bool]) -> list[Row]:
    """Collect the rows that fit, from the data upwards.

    Once the block has a row of names, it ends at a blank line, a row of numbers or a row that does
    not fit. What lies above that is a preamble.
    """
    block: list[Row] = []
    named = False
    for row in reversed(above):
        wordy = not row.has_value
        if named and not (fits(row) and wordy and row.line + 1 == block[0].line):
            break
        if fits(row):
            block.insert(0, row)
            is_remark = are_units(row.cells) or len({*row.cells}) == 1 < len(row.cells)
            named |= wordy and not (is_remark or row.comment)
    return block


def _check_rival(header: Row, rival: Row, titles_look_alike: bool) -> None:
    """Refuse to guess between two neighbours that each give every column a name of its own."""
    if not (_distinct(header.cells) and _distinct(rival.cells)):
        return
    is_above = rival.line == header.line - 1 and not has_time_name(header)
    has_units = any(map(is_unit, rival.cells))
    is_below = rival.line == header.line + 1 and not header.comment and not has_units
    if is_above and titles_look_alike:
        note(f"line {header.line} is taken as the header, and the text above it as a title")
    elif is_above or is_below:
        first, second = sorted([header.line, rival.line])
        raise KalikoError(f"lines {first} and {second} could each be the header; {_SET_IT}")


def _could_name(row: Row, samples: list[Row], titles_look_alike: bool) -> bool:
    if all(is_missing(cell) or _SPOILT_VALUE.search(cell) for cell in row.cells):
        return False
    if titles_look_alike and is_setting(row):
        return False
    sample, named = samples[0], sum(map(bool, row.cells))
    if len(row.cells) == used_cells(sample) - 1 == named > 1:  # one column has no name
        is_flag = not is_value(sample.cells[named]) or len({s.cells[named] for s in samples}) < 3
        known = heads_times(row, samples) or has_row_numbers(row, samples)
        return known or (is_flag and not titles_look_alike)
    has_spare_name = used_cells(row) == named == len(sample.cells) + 1 > 2
    if has_spare_name and not titles_look_alike:  # one name has no values
        return samples[0].line <= row.line + 2 and (rises(samples, 0) or not sample.cells[0])
    fits = len(row.cells) >= used_cells(sample) and used_cells(row) <= len(sample.cells)
    beside_index = not row.cells[0] and named == used_cells(sample) - 1
    return fits and (named > used_cells(sample) / 2 or beside_index)


def _without_names(first: Row, above: list[Row] | None, shape: Shape) -> Header:
    """`above` is None if the user has said that there are no names."""
    texts = [row for row in above or [] if not row.comment and used_cells(row) > 1]
    if row := next((row for row in reversed(texts) if not are_surely_units(row.cells)), None):
        if 2 * used_cells(row) >= shape.width and not (is_setting(row) or row.has_value):
            raise KalikoError(
                f"line {row.line} has {used_cells(row)} names, but line {first.line} has "
                f"{shape.width} values; {_SET_IT}, or 0 for none"
            )
        note(f"no line above line {first.line} names the columns; {_SET_IT}")
    counting = [str(position) for position in range(shape.width)]
    if above is not None and shape.width > 1 and first.cells in (counting, ["", *counting[:-1]]):
        note(f"line {first.line} is taken as a header that numbers the columns")
        return Header(first.cells, first.line, first.line, shape)
    return Header(list(map(numbered_name, range(shape.width))), 0, first.line - 1, shape)


def _is_spoilt(row: Row, shape: Shape) -> bool:
    if all(map(is_missing, row.cells)):
        return True
    if shape.is_all_times(row):
        return False
    cells = row.cells[: shape.width]
    numeric = any(is_value(cell) or _SPOILT_VALUE.search(cell) for cell in cells)
    units = are_units([cell for cell in row.cells if cell != "1"])
    return not (row.comment or units) and (numeric or shape.width == 1)


def _distinct(names: list[str]) -> bool:
    return distinct_count(names) == len(names)
