"""From the row of names, and the rows around it, to a name for each column of the data."""

import re
from itertools import islice, pairwise, zip_longest

from kaliko.conventions.notes import note
from kaliko.logs.cells import is_value, is_word
from kaliko.logs.names import hints_at_time, names_clock, names_counter, names_time
from kaliko.logs.text.delimiters import Row, other_cuts
from kaliko.logs.text.units import are_surely_units, are_units


def column_names(header: Row, above: list[Row], samples: list[Row]) -> list[str]:
    block = [row for row in above if row != header and _spans(row, header, len(samples[0].cells))]
    header = header._replace(cells=_with_clocks_numbered(header.cells))
    header = header._replace(cells=_told_apart(header, block))
    return _with_time(_aligned(header, samples), block, samples)


def _with_clocks_numbered(names: list[str]) -> list[str]:
    """A clock that stands before each channel is told apart by its place, and not by other rows."""
    return [
        f"{name} {place + 1}" if name in names[:place] and names_clock(name) else name
        for place, name in enumerate(names)
    ]


def _told_apart(header: Row, block: list[Row]) -> list[str]:
    """Names that repeat or are blank get the cells of the nearest rows that tell them apart.

    In a row above another, a blank cell continues the one to its left, as merged cells do.
    """

    def joined(rows: list[Row]) -> list[str]:
        *upper, lowest = sorted(rows)
        spread = [_spread(row.cells) for row in upper]
        columns = zip_longest(header.cells, *spread, lowest.cells, fillvalue="")
        parts = islice(columns, len(header.cells))
        return [name if names_time(name) else " ".join(filter(None, rest)) for name, *rest in parts]

    def distance(row: Row) -> tuple[bool, int, int]:
        """Rows with numbers in their cells, such as identifiers, come last."""
        coded = sum(any(map(str.isdigit, cell)) for cell in row.cells) > len(row.cells) / 2
        return coded, abs(row.line - header.line), row.line

    used = [header]
    for row in sorted(block, key=distance):
        names = joined(used)
        repeated = distinct_count(names) < sum(map(bool, names))
        wanted = repeated or "" in names[1 : used_cells(row)]
        helps = distinct_count(joined([*used, row])) > distinct_count(names)
        if wanted and helps and not are_surely_units(row.cells):
            used.append(row)
    return joined(used)


def _with_time(names: list[str], block: list[Row], samples: list[Row]) -> list[str]:
    """A first column that rises is the time, if another row of the header says so."""
    if any(names_time(name) or hints_at_time(name) for name in names) or not rises(samples, 0):
        return names
    for cell in (row.cells[0] for row in block):
        if (names_time(cell) or hints_at_time(cell)) and not names[0]:
            return [cell, *names[1:]]
        if re.fullmatch(r"(?i:seconds?)", cell):
            return ["time", *names[1:]]
    return names


def _spread(cells: list[str]) -> list[str]:
    return [next(filter(None, cells[place::-1]), "") for place in range(len(cells))]


def _aligned(header: Row, samples: list[Row]) -> list[str]:
    """Give each column of the data a name. The first or the last may have none."""
    names, width = header.cells, len(samples[0].cells)
    if len(names) < width and has_row_numbers(header, samples):
        names = ["", *names]
    elif used_cells(header) > width:
        note(f"line {header.line} names a last column, {names[width]!r}, that the rows lack")
    return names + [""] * (width - len(names))


def recut(above: list[Row], width: int) -> list[Row]:
    """Cut the rows above space-separated columns in another way, if none has `width` names."""

    def are_names(cells: list[str]) -> bool:
        return len(cells) == width and all(map(is_word, cells)) and not are_units(cells)

    def cut(row: Row) -> Row:
        for cells in filter(are_names, other_cuts(row.text)):
            are_phrases = "," in row.text and any(" " in cell for cell in cells)
            if any(map(names_time, cells)) or not are_phrases:
                return row._replace(cells=cells)
        return row

    if width == 1 or any(are_names(row.cells) for row in above):
        return above
    return [cut(row) for row in above]


def without_label(row: Row, samples: list[Row], spaced: bool) -> Row:
    """Drop a label that stands before the names, as in `Columns:,time,x` or `VARIABLES = t x`."""
    extra = used_cells(row) - len(samples[0].cells)
    if extra not in (1, 2) or (extra == 2 and row.cells[1] != "="):
        return row
    rest = row._replace(cells=row.cells[extra:])
    first = row.cells[0]
    is_label = first.endswith(":") and not (spaced or names_counter(first[:-1]))
    is_timed = names_time(rest.cells[0]) and rises(samples, 0) and not heads_times(row, samples)
    return rest if is_label or is_timed else row


def is_setting(row: Row) -> bool:
    """Whether it reads `key: value` or `key = value`, or is a command to a plotting program."""
    keys = sum(cell.endswith(":") for cell in row.cells)
    are_names = keys == len(row.cells) or (names_time(row.cells[0][:-1]) and not row.has_value)
    return row.cells[0] == "@" or "=" in row.cells or (keys > 0 and not are_names)


def heads_times(row: Row, samples: list[Row], shift: int = 0) -> bool:
    """Whether a row names the time above rising values: `t h v` is then no row of units."""
    return any(names_time(name) and rises(samples, n) for n, name in enumerate(row.cells, shift))


def rises(samples: list[Row], place: int) -> bool:
    cells = [cell for row in samples for cell in row.cells[place : place + 1]]
    values = [cell.replace(",", ".") for cell in cells if is_value(cell)]
    try:
        rises = [float(later) > float(earlier) for earlier, later in pairwise(values)]
    except ValueError:  # dates or times of day
        return True
    return sum(rises) > 0.8 * len(rises)


def has_row_numbers(names: Row, samples: list[Row]) -> bool:
    """Whether, as from R, it is the first column that has no name."""
    if not (all(row.cells[0].isdecimal() for row in samples) and rises(samples, 0)):
        return False
    if has_time_name(names):
        return heads_times(names, samples, shift=1)
    return is_value(samples[0].cells[-1]) and not names_counter(names.cells[0])


def used_cells(row: Row) -> int:
    """Count the cells up to the last that holds anything."""
    return max((position + 1 for position, cell in enumerate(row.cells) if cell), default=0)


def distinct_count(names: list[str]) -> int:
    return len(set(names) - {""})


def _spans(row: Row, header: Row, width: int) -> bool:
    """Whether a row has a cell for each name, and no more than the names or the data have."""
    named = used_cells(header)
    return named <= len(row.cells) and used_cells(row) <= max(width, named)


def has_time_name(row: Row) -> bool:
    return any(map(names_time, row.cells))
