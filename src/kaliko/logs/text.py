"""Delimited text as a data frame, indexed by line number."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.logs import cells
from kaliko.logs.delimiters import ONE_COLUMN, SPACES, Row, find_delimiter, split
from kaliko.logs.header import Header, find_header
from kaliko.logs.notes import LINE, note

_HEAD = 400  # lines that the layout is judged by
_BLOCK = 20_000  # rows held as Python strings at a time


def parse_table(text: str) -> pd.DataFrame:
    """Parse a table. A column becomes numeric if all its cells are numbers or missing."""
    if not text.strip():
        raise KalikoError("the file is empty")
    lines = text.split("\n")
    delimiter = find_delimiter(list(islice(filter(str.strip, lines), _HEAD)))
    rows = split(lines, delimiter)
    head = list(islice(rows, _HEAD))
    header = find_header(head, titles_look_alike=delimiter in (SPACES, ONE_COLUMN))
    table = _gather(_samples(chain(head, rows), header, unfinished_line=len(lines)))
    if len(header.names) == 1:
        table = _with_blank_lines(table, lines)
    table = _with_numbers(table.set_axis(header.names, axis=1), delimiter)
    return table.loc[:, (table.columns != "") | table.notna().any().to_numpy()]


def _samples(rows: Iterable[Row], header: Header, unfinished_line: int) -> Iterator[Row]:
    """The rows of data, each as wide as the header."""
    width = len(header.names)
    named = max(position + 1 for position, name in enumerate(header.names) if name)
    for row in rows:
        if row.line <= header.last_line or row.comment:
            continue
        count = len(row.cells)
        if count == width:
            yield row
        elif not "".join(row.cells[width if count >= named else 0 :]).strip():
            yield Row(row.line, (row.cells + [""] * width)[:width])
        elif count < width and row.line == unfinished_line:
            note(f"line {row.line} is cut short and is skipped")
        else:
            raise KalikoError(
                f"line {row.line} has {count} cell{'s' * (count > 1)} where the table has {width}"
                f" columns; it starts with {row.cells[0][:40]!r}"
            )


def _gather(rows: Iterator[Row]) -> pd.DataFrame:
    blocks = []
    while block := list(islice(rows, _BLOCK)):
        lines = pd.Index([row.line for row in block], name=LINE)
        blocks.append(pd.DataFrame([row.cells for row in block], index=lines, dtype=cells.TEXT))
    if not blocks:
        raise KalikoError("there are no rows of numbers")
    return pd.concat(blocks)


def _with_blank_lines(table: pd.DataFrame, lines: list[str]) -> pd.DataFrame:
    """With one column, a blank line is an empty cell, unless the file is double-spaced."""
    if (np.diff(table.index) > 1).all():
        return table
    blank = [line for line in range(table.index[0], table.index[-1]) if not lines[line - 1].strip()]
    return table.reindex(table.index.union(blank).rename(LINE))


def _with_numbers(table: pd.DataFrame, delimiter: str) -> pd.DataFrame:
    """Convert each column by its own decimal mark, or else by the one that the others prove."""
    texts = [cells.as_text(column) for _, column in table.items()]
    marks = [cells.decimal_mark(text) for text in texts]
    proven = {mark for mark in marks if mark}
    shared = proven.pop() if len(proven) == 1 else None
    columns = []
    for text, mark in zip(texts, marks, strict=True):
        if mark is None and shared:
            english = delimiter == "," and shared == "."  # where a quoted "1,234" is usual
            mark = shared if english else cells.borrowed_mark(text, shared)
        numbers = cells.to_numbers(text, mark or cells.undecided_mark(text, delimiter == ";"))
        if numbers.count() == text.count():
            columns.append(numbers)
        elif numbers.count():
            columns.append(numbers.astype(object).where(numbers.notna(), text.astype(object)))
        else:
            columns.append(text)
    return pd.concat(columns, axis=1)
