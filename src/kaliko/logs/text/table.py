"""Delimited text as a data frame, indexed by line number."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice, takewhile

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.logs import cells
from kaliko.logs.places import HEADER, LINE, blaming_header
from kaliko.logs.text.body import LONGEST_FOOTER, footer_line
from kaliko.logs.text.bulk import read_bulk
from kaliko.logs.text.delimiters import ONE_COLUMN, SPACES, Row, find_delimiter, split
from kaliko.logs.text.dialects import plain
from kaliko.logs.text.header import Header, find_header
from kaliko.logs.text.numbers import with_numbers

_HEAD = 2000  # rows that the layout is judged by
_EXCERPT = 500_000  # characters; of a longer file, only so many at each end are read line by line
_REPEATED = 12  # rows of a header, at most, that may come again
_WIDE = 200  # columns
_BLOCK = 20_000  # rows held as Python strings at a time


def parse_table(text: str, header_line: int | None = None) -> pd.DataFrame:
    """Parse a table. A column becomes numeric if all its cells are numbers or missing."""
    if not text or text.isspace():
        raise KalikoError("the file is empty")
    text = plain(text)
    start = _start(text)
    delimiter = find_delimiter(_filled(start))
    head = list(islice(split(_lines(text), delimiter), min(_HEAD, len(start))))
    header = find_header(head, delimiter in (SPACES, ONE_COLUMN), header_line)

    ending = text[text.rfind("\n", 0, max(len(text) - _EXCERPT, 0)) + 1 :]
    end = ending.split("\n")[-LONGEST_FOOTER:]
    last_line = text.count("\n") + 1
    before_end = last_line - len(end)  # lines
    tail = split((line.replace('"', "") for line in end), delimiter, first=before_end + 1)
    data_rows = [row for row in tail if row.line > header.last_line]
    stop = footer_line(data_rows, header.shape, last_line) or last_line + 1

    table = None
    if len(text) > _EXCERPT or header.shape.width > _WIDE:
        above = sum(len(line) + 1 for line in start[: header.last_line])  # characters
        below = len("\n".join(end)) - len("\n".join(end[: stop - 1 - before_end]).rstrip("\n"))
        table = _in_bulk(text[above : len(text) - below], head, header, delimiter)
    if table is None:
        table = _line_by_line(split(islice(_lines(text), stop - 1), delimiter), header)
        if len(header.names) == 1:
            table = _with_blank_lines(table, text.split("\n"))
        table = with_numbers(table, delimiter)
    return _finished(table, header)


def table_of_rows(listed: list[Row], header_line: int | None = None) -> pd.DataFrame:
    """Do as `parse_table` does, for rows that are in cells already."""
    header = find_header(listed[:_HEAD], titles_look_alike=False, given=header_line)
    tail = deque((row for row in listed if row.line > header.last_line), LONGEST_FOOTER)
    stop = footer_line(list(tail), header.shape, None) or listed[-1].line + 1
    table = _line_by_line(takewhile(lambda row: row.line < stop, listed), header)
    return _finished(with_numbers(table, ","), header)


def _start(text: str) -> list[str]:
    """Return the lines that begin within the first excerpt."""
    end = text.find("\n", _EXCERPT)
    return (text if end < 0 else text[:end]).split("\n")


def _filled(lines: list[str]) -> list[str]:
    return list(islice(filter(str.strip, lines), _HEAD)) or [""]


def _lines(text: str) -> Iterator[str]:
    """Yield the lines one by one, so that taking the first few costs nothing."""
    begin = 0
    while (end := text.find("\n", begin)) >= 0:
        yield text[begin:end]
        begin = end + 1
    yield text[begin:]


def _in_bulk(body: str, head: list[Row], header: Header, delimiter: str) -> pd.DataFrame | None:
    samples = [row for row in head if row.line > header.last_line and header.shape.fits(row)][:200]
    samples = [row for row in samples if len(row.cells) == header.shape.width]
    if not samples or "#" in body or "%" in body or "//" in body:  # there may be comments
        return None
    table = read_bulk(body, header.last_line + 1, delimiter, samples)
    if table is None:
        return None
    names = header.names[: table.shape[1]]
    table = table.set_axis(range(len(names)), axis=1)
    # Text that has numbers in it needs the slower rules for marks and spoilt cells.
    mixed = [n for n in table if table[n].dtype == cells.TEXT and _has_numbers(table[n])]
    if mixed:
        table[mixed] = with_numbers(table[mixed].rename(columns=names.__getitem__), delimiter)
    return table.set_axis(names, axis=1)


def _has_numbers(column: pd.Series) -> bool:
    return bool(cells.matches(cells.as_text(column.head(_HEAD)), r"[+-]?[\d.,' ]+").any())


def _line_by_line(rows: Iterable[Row], header: Header) -> pd.DataFrame:
    with blaming_header(header.line):
        return _gather(_samples(rows, header)).set_axis(header.names, axis=1)


def _finished(table: pd.DataFrame, header: Header) -> pd.DataFrame:
    """Drop the columns that have neither a name nor a value, and remember the header's line."""
    if "" in table.columns:
        table = table.loc[:, (table.columns != "") | table.notna().any().to_numpy()]
    table.attrs[HEADER] = header.line
    return table


def _samples(rows: Iterable[Row], header: Header) -> Iterator[Row]:
    """Yield the rows of data, each as wide as the header."""
    width = len(header.names)
    named = max(position + 1 for position, name in enumerate(header.names) if name)
    needed = min(named, header.shape.width)  # cells, after which the rest may be absent
    above, repeats = [], []  # the header's rows, and the lines where they come again
    for row in rows:
        if row.comment:
            continue
        if row.line <= header.last_line:
            above.append(row.cells)
            continue
        if row.cells in above[-_REPEATED:] and any(cells.is_word(c.strip()) for c in row.cells):
            repeats.append(row.line)
            continue
        count = len(row.cells)
        if count == width:
            yield row
        elif count > width and header.shape.has_remark(row):
            yield Row(row.line, row.cells[:width])
        elif not "".join(row.cells[width:] if count >= needed else row.cells).strip():
            yield Row(row.line, (row.cells + [""] * width)[:width])
        else:
            noun = "cells" if count > 1 else "cell"
            raise KalikoError(
                f"line {row.line} has {count} {noun} where the table has {width} columns;"
                f" it starts with {row.cells[0][:40]!r}"
            )
    if repeats:
        note(f"the header comes again at line {repeats[0]}, and is skipped")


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
