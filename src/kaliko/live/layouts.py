"""Reading a live table in any layout that a file may have.

The feed's first lines are kept. Each batch of new ones is read together with those, as one small
file.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import listing, muted, note
from kaliko.live.stamps import DAY_AND_MONTH
from kaliko.logs import cells
from kaliko.logs.channels import SENSES, Senses, channel_values
from kaliko.logs.columns import Column, Table, has_column
from kaliko.logs.frames import with_index_as_columns, with_optional
from kaliko.logs.places import LINE
from kaliko.logs.text import parse_table
from kaliko.logs.time import evident_time, join_date_parts, parse_times, time_column

FIRST_ROWS = 30  # of numbers, which show the layout
MOST_KEPT = 2000  # lines
_NUMBERS = re.compile(r"\W*\d")


class Row(NamedTuple):
    """A row is what one line of a feed says, before it is put on the grid."""

    line: int
    values: list[float]  # of the wanted columns
    time: str | None
    group: str | None = None
    future: Any = None  # of the inputs
    senses: Senses | None = None  # what its messages define


class TableReader:
    """A table reader collects lines, and has the reader of files parse them in batches."""

    def __init__(
        self,
        columns: Sequence[str],
        time: str | None,
        group: str | None,
        required: Sequence[str],
        optional: Sequence[str],
    ) -> None:
        self.columns, self.time, self.group = columns, time, group
        self.required, self.optional = required, optional
        self.head: list[str] = []  # the feed's first lines, once they have been read as a table
        self.waiting: list[tuple[int, str]] = []  # each line's number and text
        self.needed = FIRST_ROWS  # rows of numbers, before the next try to read a head

    @property
    def is_active(self) -> bool:
        return bool(self.head)

    def add(self, line: int, text: str) -> None:
        self.waiting.append((line, text))

    def clear(self) -> None:
        self.waiting = []

    def rows(self, last: bool) -> Iterator[Row]:
        """Yield the rows of the lines that have been added, once the layout is known."""
        if not self.head and self.waiting:
            yield from self._start(last)
        if self.head:
            waiting, self.waiting = self.waiting, []
            for first in range(0, len(waiting), MOST_KEPT):
                yield from self._sound(waiting[first : first + MOST_KEPT])

    def rows_of(self, frame: pd.DataFrame) -> list[Row]:
        """Take the rows of a table as they are, without putting them on a grid."""
        senses = frame.attrs.get(SENSES)
        if frame.index.name != LINE:
            frame = with_index_as_columns(frame)[0].rename(index=lambda row: row + 1)
        if absent := [name for name in self.required if not has_column(frame, name)]:
            raise KalikoError(f"it has no column {listing(absent)}")
        table = Table(with_optional(frame.dropna(how="all"), self.optional))
        names = [table.find(name).name for name in self.columns]
        time, group = _name_in(table, self.time), _name_in(table, self.group)
        table, time = join_date_parts(table, names, time)
        time = time or evident_time(table, names, group)

        frame = table.frame
        values = np.array([channel_values(frame[name]) for name in names]).T.tolist()
        nothing = [None] * len(frame)
        times = _times(time_column(table, time)) if time else nothing
        groups = map(str, frame[group]) if group else nothing
        rows = zip(frame.index, values, times, groups, strict=True)
        return [Row(*parts, senses=senses) for parts in rows]

    def _start(self, last: bool) -> Iterator[Row]:
        """Try to read the first lines as a table. After a failure, wait for more of them."""
        numeric = np.flatnonzero([bool(_NUMBERS.match(text)) for _, text in self.waiting])
        if len(numeric) >= self.needed:
            first = self.waiting[: numeric[self.needed - 1] + 1]
        elif last or len(self.waiting) >= MOST_KEPT:
            first = self.waiting[:]
        else:
            return
        try:
            yield from self._parsed(first)
        except KalikoError as error:
            lines, names = f"lines {first[0][0]}–{first[-1][0]}", listing(self.columns)
            note(f"{lines} have no header that names {names}, or cannot be read: {error}")
            self.needed *= 4
            if self.needed > MOST_KEPT or len(self.waiting) >= MOST_KEPT:
                self.waiting, self.needed = [], FIRST_ROWS
            return
        self.head = [text for _, text in first]
        del self.waiting[: len(first)]

    def _sound(self, lines: list[tuple[int, str]]) -> Iterator[Row]:
        """Yield the rows of the sound lines. Bisection finds the bad ones."""
        try:
            yield from self._parsed([line for line in lines if re.search(r"\d", line[1])])
        except KalikoError as error:
            if len(lines) == 1:
                note(f"line {lines[0][0]} is skipped: {str(error).partition(': ')[2] or error}")
                return
            yield from self._sound(lines[: len(lines) // 2])
            yield from self._sound(lines[len(lines) // 2 :])

    def _parsed(self, lines: list[tuple[int, str]]) -> list[Row]:
        if not lines:
            return []
        numbers, texts = zip(*lines, strict=True)
        with muted():
            rows = self.rows_of(parse_table("\n".join([*self.head, *texts, ""])))
        first = len(self.head) + 1  # the line of that small file at which the new ones begin
        return [row._replace(line=numbers[row.line - first]) for row in rows if row.line >= first]


def _times(column: Column) -> list[str]:
    """Whether the day or the month comes first is left to `Stamps`, which see every row."""
    if cells.matches(cells.as_text(column.values), DAY_AND_MONTH.pattern).all():
        return cells.as_text(column.values).tolist()
    return list(map(str, parse_times(column)))


def _name_in(table: Table, name: str | None) -> str | None:
    """Return the table's own spelling of a name, or None if it has no such column."""
    return table.find(name).name if name and has_column(table.frame, name) else None
