"""What a row of data looks like in a file, and so where the data starts and ends."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple, Self

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.logs.cells import is_missing, is_time, is_value, is_word
from kaliko.logs.names import names_time
from kaliko.logs.text.delimiters import Row, mostly_digits

LONGEST_FOOTER = 200  # rows
MOST_SETTINGS = 20  # rows of a preamble or a footer that look like samples


class Shape(NamedTuple):
    """A shape says what a row of data looks like in one file."""

    width: int
    valued: list[int]  # the columns that hold numbers or times
    timed: list[int]  # those that hold times

    @classmethod
    def of(cls, rows: list[Row]) -> Self:
        """Judge the shape by the later ones among a file's first rows."""
        filled = [row for row in rows if not row.comment and row.has_value]
        if not filled:
            raise KalikoError("there are no rows of numbers")
        filled = mostly_digits(filled, lambda row: "".join(row.cells[:50]))
        later = filled[len(filled) // 2 :][:200]
        width = Counter(len(row.cells) for row in later).most_common(1)[0][0]
        columns = [*zip(*(row.cells for row in later if len(row.cells) == width), strict=True)]

        def mostly(test: Callable[[str], bool]) -> list[int]:
            return [n for n, cells in enumerate(columns) if sum(map(test, cells)) > len(cells) / 2]

        return cls(width, mostly(is_value), mostly(is_time))

    def fits(self, row: Row) -> bool:
        """Whether a row is as wide, has a value, and has no word where the others have values."""
        wide = len(row.cells) == self.width or self.has_remark(row)
        if row.comment or not wide or not row.has_value or self.is_all_times(row):
            return False
        return not any(is_word(row.cells[n]) for n in self.valued)

    def is_all_times(self, row: Row) -> bool:
        """Whether a row has times where the others have numbers, as when each channel began."""
        places = {*self.valued} - {*self.timed}
        found = [is_time(cell) for place, cell in enumerate(row.cells) if place in places]
        return bool(found) and all(found)

    def has_remark(self, row: Row) -> bool:
        """Whether a row has one more cell, with a word, after values where the others have them."""
        if len(row.cells) != self.width + 1 or self.width < 2 or not self.valued:
            return False
        *cells, remark = (cell.strip() for cell in row.cells)
        return remark[:1].isalpha() and all(is_value(cells[n]) for n in self.valued)

    def could_be(self, row: Row) -> bool:
        """Whether a row is a sample, if perhaps a spoilt one: it starts as the others do."""
        if len(row.cells) < self.width:
            return False
        cells = [row.cells[place].strip() for place in self.valued or [0]]
        sound = [is_value(cell) or is_missing(cell) for cell in cells]
        return sound[0] and (len(row.cells) == self.width or 2 * sum(sound) > len(sound))


def first_sample(rows: list[Row], shape: Shape) -> Row:
    """Find the first row of that shape. A few such rows above a row of names are a preamble."""
    fitting: list[Row] = []
    first, timed = 0, False
    for row in rows:
        if shape.fits(row):
            fitting.append(row)
        elif len(fitting) <= MOST_SETTINGS and not timed and _only_names(row, shape):
            first, timed = len(fitting), any(map(names_time, row.cells))
        if len(fitting) > 2 * MOST_SETTINGS:
            break
    if not fitting:
        return next(r for r in reversed(rows) if len(r.cells) == shape.width and not r.comment)
    if not 0 < 2 * first < len(fitting):
        return fitting[0]
    note(f"the numbers above line {fitting[first].line} are taken as a preamble")
    return fitting[first]


def _only_names(row: Row, shape: Shape) -> bool:
    names = {cell for cell in row.cells if is_word(cell)}
    are_distinct = len(names) == len(row.cells) or (len(names) > 2 and all(map(is_word, row.cells)))
    return not row.comment and are_distinct and len(row.cells) == shape.width > 1


def footer_line(tail: list[Row], shape: Shape, unfinished_line: int | None) -> int | None:
    """Find, among a file's last rows, the line where the text after the last sample starts."""
    footer = []
    for row in reversed([row for row in tail if not row.comment and "".join(row.cells).strip()]):
        if shape.could_be(row):
            break
        footer.append(row)
    else:
        return None
    numeric = [r for r in footer if len(r.cells) == shape.width and r.has_value]
    if not footer or len(numeric) > MOST_SETTINGS:  # so many are spoilt samples
        return None
    line = footer[-1].line
    if line == unfinished_line and footer[-1].has_value:
        note(f"line {line} is cut short and is skipped")
    else:
        note(f"the text from line {line} on is taken as a footer, and is skipped")
    return line
