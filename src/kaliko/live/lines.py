"""From the lines of a live feed to rows of a model's columns."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import filterfalse
from typing import Any, NamedTuple

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import listing, note
from kaliko.live.layouts import Row, TableReader
from kaliko.logs import cells
from kaliko.logs.arrays import LARGEST
from kaliko.logs.channels import FEWEST_ROWS, note_interleaving
from kaliko.logs.formats import RECORDED, split_arrival, table_of
from kaliko.logs.messages import (
    CHANNELS,
    Message,
    MessageReader,
    Sample,
    flattened,
    is_greeting,
    is_json,
    json_row,
    parse_messages,
    refuse_nmea_2000,
)
from kaliko.logs.names import find_name, key, names_time
from kaliko.logs.text import ONE_COLUMN, SPACES, are_units, split
from kaliko.logs.time import is_date_part

_DELIMITERS = ("\t", ";", "|", ",", SPACES, ONE_COLUMN)
_REMARK = re.compile(r"(?i:comment|remark|note)")  # a last column that most rows leave out
_NO_CONTENT = ("", "[", "]")  # a blank line, and the ends of a JSON array
_FAILED_FORMULA = re.compile(r"#[A-Z/0]+[!?]")  # as a spreadsheet writes it: #DIV/0!
_JUDGED = 20  # lines, by which NMEA 2000 is told


class Layout(NamedTuple):
    """A layout says how to cut the lines of a plain table, and what its cells are."""

    delimiter: str
    names: list[str]


class LineReader:
    """A line reader turns messages, JSON objects and the lines of a table into rows.

    It reads a plain table itself: a line that names all the `columns` is a header, wherever it
    comes. A table in any other layout goes to a `TableReader`, which is slower.
    """

    def __init__(
        self,
        columns: Sequence[str],
        time: str | None,
        group: str | None,
        required: Sequence[str] = (),
        optional: Sequence[str] = (),
    ) -> None:
        """The `time` and the `group` are used where a row has them, unless they are `required`.

        Those of the columns that are `optional` are NaN in a feed that lacks them.
        """
        self.columns, self.time, self.group, self.required = columns, time, group, required
        self.needed = [name for name in columns if name not in optional]
        self.messages = MessageReader({key(name) for name in self.needed} & {*CHANNELS})
        self.tables = TableReader(columns, time, group, required, optional)
        self.layout: Layout | None = None
        self.named = False  # whether any line has named one of the columns
        self.has_rows = self.has_messages = self.is_recorded = False
        self.count = 0  # lines
        self.skipped = ""  # why the last line was skipped, if it was
        self.first: list[str] = []  # lines that came before any row
        self.doubts: list[str] = []  # notes on those, in case the table turns out to be plain
        self.latest: list[list[float]] = []  # rows that have not been searched for a zigzag
        self.zigzags = False
        self.keys: set[str] = set()  # the columns that some JSON object has had
        self._names: list[str] = []  # of the last row's cells
        self._places: list[int | None] = []  # among those, as `_find` gives them

    def read(self, lines: Sequence[str], last: bool = False) -> Iterator[Row]:
        """Yield the rows that these lines complete. A bad line is noted and skipped."""
        for row in self._rows(lines, last):
            self.latest.append(row.values)
            if len(self.latest) == FEWEST_ROWS:
                values, self.latest = np.array(self.latest).clip(-LARGEST, LARGEST), []
                self.zigzags = self.zigzags or note_interleaving(values, self.columns)
            yield row

    def skip(self, line: int, error: KalikoError) -> None:
        self.skipped = f"line {line} is skipped: {error}"
        note(self.skipped)

    def _rows(self, lines: Sequence[str], last: bool) -> Iterator[Row]:
        for text in lines:
            self.count += 1
            self.is_recorded |= text == RECORDED
            if self.is_recorded:
                _, text = split_arrival(text)
            text = text.strip("\0\ufeff")
            if text.strip() in _NO_CONTENT:
                continue
            self.skipped = ""
            try:
                rows = self._read(text)
            except KalikoError as error:
                self.skip(self.count, error)
                rows = []
            self.has_rows |= bool(rows)
            yield from rows
            if not self.has_rows and len(self.first) < _JUDGED:
                self.first.append(text)
        if not self.has_rows and (last or len(self.first) == _JUDGED):
            refuse_nmea_2000(self.first)
        if last:
            yield from map(self._from_sample, self.messages.finish())
        for row in self.tables.rows(last):
            self.has_rows = True
            yield row

    def read_file(self, content: bytes) -> list[Row]:
        """Return the rows of a whole file that is not made of lines, such as Parquet."""
        return self.tables.rows_of(table_of(content))

    def _read(self, text: str) -> list[Row]:
        is_object = is_json(text)
        if is_object and (fields := json_row(text)) is not None:
            return self._from_json(fields)
        if self.tables.is_active:
            self.tables.add(self.count, text)
            return []
        if is_object or self.layout is None:
            messages = parse_messages(text)
            self.has_messages |= is_object or any(each.values is not None for each in messages)
            if self.has_messages:
                return self._from_messages(messages)
        # Until there is a row, a line may be a title, or in a layout that only `tables` knows.
        if not self.has_rows:
            self.tables.add(self.count, text)
        try:
            rows = self._from_text(text)
        except KalikoError as error:
            if self.has_rows:
                raise
            if self.layout and len(self.doubts) < _JUDGED and re.search(r"\d", text):
                self.doubts.append(f"line {self.count} is skipped: {error}")
            return []
        if rows:
            self.tables.clear()
            while self.doubts:
                note(self.doubts.pop(0))
        return rows

    def _from_json(self, fields: dict[str, Any]) -> list[Row]:
        if is_greeting(fields):
            return []
        flat = flattened(fields)
        # Topics come in objects of their own, so a column that has come before may be left out.
        given = {name for name in self.columns if find_name(name, list(flat)) is not None}
        self.keys |= given
        if given:
            flat |= dict.fromkeys(self.keys - given)
        row = self._from_cells(list(flat), list(flat.values()))
        return [row._replace(future=fields.get("future"))]

    def _from_messages(self, messages: list[Message]) -> list[Row]:
        samples = [each for message in messages for each in self.messages.take(self.count, message)]
        if absent := [name for name in self.columns if key(name) not in CHANNELS]:
            raise KalikoError(f"its messages have no channel {listing(absent)}")
        return list(map(self._from_sample, samples))

    def _from_sample(self, sample: Sample) -> Row:
        values = [sample.values.get(key(name), math.nan) for name in self.columns]
        return Row(sample.line, values, sample.time, senses=self.messages.senses)

    def _from_text(self, text: str) -> list[Row]:
        found = _cut(text, self.layout.delimiter) if self.layout else []
        if not any(map(cells.is_value, found)) and self._takes_as_header(text):
            return []
        # A feed without names has a time after all, if its first line was cut short.
        if self.layout is None or (
            not self.named and len(found) - 1 == len(self.layout.names) == len(self.columns)
        ):
            self.layout = self._nameless(text)
        delimiter, names = self.layout
        (row,) = split([text], delimiter)
        if row.comment:
            return []
        if len(row.cells) == len(names) - 1 and _REMARK.match(names[-1]):
            row.cells.append("")
        try:
            if len(row.cells) != len(names):
                raise KalikoError(f"it has {len(row.cells)} cells, and not {len(names)}")
            return [self._from_cells(names, row.cells)]
        except KalikoError:
            if _is_row_of_units(row.cells):
                return []
            raise

    def _takes_as_header(self, text: str) -> bool:
        """Say whether a line names all the columns, and if so take the layout from it."""
        for delimiter in _DELIMITERS:
            names = _cut(text, delimiter)
            found = [find_name(column, names) is not None for column in self.needed]
            self.named |= any(found)
            if all(found):
                numbered = [name or f"#{place}" for place, name in enumerate(names)]
                is_ours = self._has_plain_time(names) or self.has_rows
                self.layout = Layout(delimiter, numbered) if is_ours else None
                return True
        return False

    def _has_plain_time(self, names: list[str]) -> bool:
        """A time that may be spread over several columns is left to the `TableReader`."""
        others = [name for name in names if find_name(name, self.columns) is None]
        if not (others and self.time):
            return True
        times = [name for name in others if names_time(name) or key(name) == key(self.time)]
        return len(times) == 1 and not any(map(is_date_part, others))

    def _nameless(self, text: str) -> Layout:
        """Take a first row of values that has a cell for each column, and perhaps a time before."""
        if not self.named:
            for delimiter in _DELIMITERS:
                found = _cut(text, delimiter)
                extra = len(found) - len(self.columns)
                if extra in (0, 1) and _are_values(found):
                    names = [self.time or "time", *self.columns] if extra else list(self.columns)
                    note(f"there is no header, so the cells are taken as {listing(names)}")
                    return Layout(delimiter, names)
        raise KalikoError(f"it is no header that names {listing(self.needed)}")

    def _from_cells(self, names: list[str], values: Sequence[Any]) -> Row:
        if names != self._names:
            self._places = self._find(names)
            self._names = names
        *numbers, time, group = (None if at is None else values[at] for at in self._places)
        if isinstance(time, str) and not time.strip():
            raise KalikoError("its time is empty")
        time, group = (None if cell is None else str(cell).strip() for cell in (time, group))
        return Row(self.count, list(map(_number, self.columns, numbers)), time, group)

    def _find(self, names: list[str]) -> list[int | None]:
        """Return the places of the columns, of the time and of the group."""
        if absent := [name for name in self.required if find_name(name, names) is None]:
            raise KalikoError(f"it has no column {listing(absent)}")
        places = [find_name(name, names) for name in self.columns]
        if absent := [name for name in self.needed if places[self.columns.index(name)] is None]:
            raise KalikoError(f"it has no value for {absent[0]!r}")
        time = None if self.time is None else find_name(self.time, names)
        group = None if self.group is None else find_name(self.group, names)
        if time is None:
            free = (at for at, name in enumerate(names) if at not in places and names_time(name))
            time = next(free, None)
        return [*places, time, group]


def _cut(text: str, delimiter: str) -> list[str]:
    return [cell.strip() for row in split([text], delimiter) for cell in row.cells]


def _are_values(row: list[str]) -> bool:
    """An empty cell does not count, since a line may end in its delimiter."""
    values = list(filterfalse(_is_void, row))
    return all(row) and bool(values) and all(map(cells.is_value, values))


def _is_void(cell: str) -> bool:
    return cells.is_missing(cell) or _FAILED_FORMULA.fullmatch(cell) is not None


def _is_row_of_units(row: list[str]) -> bool:
    words = [cell for cell in map(str.strip, row) if not cells.is_missing(cell)]
    return bool(words) and are_units(words) and "1" not in words


def _number(name: str, cell: Any) -> float:
    text = "" if cell is None else str(cell).strip()
    if _is_void(text):
        return math.nan
    try:
        return float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        raise KalikoError(f"{name!r} is {text[:40]!r}, which is not a number") from None
