"""The quick way through a large table whose rows are all alike: Arrow's CSV reader."""

import re
from contextlib import suppress

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from kaliko.logs import cells
from kaliko.logs.places import LINE
from kaliko.logs.text.delimiters import SPACES, Row

_MISSING = sorted({form for word in cells.MISSING for form in (word, word.upper(), word.title())})
_PLAIN = re.compile(r"[+-]?\d*[.,]?\d+(?:[eE][+-]?\d+)?")
_PROVING = re.compile(r"[+-]?(?:0|\d{4,})?[.,]\d+|.*[.,](?:\d\d?|\d{4,})")  # no thousands


def read_bulk(
    body: str, first_line: int, delimiter: str, samples: list[Row]
) -> pd.DataFrame | None:
    """Read columns of plain numbers as numbers, and others as text. `samples` are the first rows.

    Returns None if anything is unusual, and leaves it to the reader that takes a line at a time.
    """
    columns = list(zip(*(row.cells for row in samples), strict=True))
    numbers = {}  # the cells of each column of plain numbers, by its place
    for place, column in enumerate(columns):
        present = [cell for cell in map(str.strip, column) if not cells.is_missing(cell)]
        if all(map(_PLAIN.fullmatch, present)):
            numbers[place] = present
    mark = _mark([cell for present in numbers.values() for cell in present], delimiter)
    if mark is None:
        return None
    if delimiter == SPACES:
        body = "\n".join([" ".join(line.split()) for line in body.split("\n")])
    content, names = body.encode(), [str(number) for number in range(len(columns))]
    lines = content.count(b"\n") + 1
    with suppress(pa.ArrowException):
        table = csv.read_csv(
            pa.BufferReader(content),
            csv.ReadOptions(column_names=names, block_size=2**22),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(
                column_types={name: pa.string() for name in names if int(name) not in numbers},
                null_values=[*_MISSING, "NaN"],
                strings_can_be_null=True,
                decimal_point=mark,
            ),
        )
        plain, types = (pa.int64(), pa.float64(), pa.null()), table.schema.types
        if len(table) == lines and all(types[n] in plain for n in numbers):
            frame = pd.concat(map(_as_series, table.columns), axis=1)
            return frame.set_axis(pd.RangeIndex(first_line, first_line + lines, name=LINE))
    return None


def _mark(numbers: list[str], delimiter: str) -> str | None:
    """Return the one decimal mark of these cells, if there is no doubt about it."""
    marks = {mark for mark in ".," if any(mark in cell for cell in numbers)} or {"."}
    if len(marks) > 1 or (delimiter == "," and marks == {","}):
        return None
    certain = (marks == {"."} and delimiter != ";") or any(map(_PROVING.fullmatch, numbers))
    return marks.pop() if certain else None


def _as_series(column: pa.ChunkedArray) -> pd.Series:
    if column.type == pa.string():
        return pd.Series(column, dtype=cells.TEXT)
    if column.type == pa.int64() and column.null_count:  # which floats would round
        return column.to_pandas(types_mapper=lambda _: pd.Int64Dtype())
    return pd.Series((column.cast(pa.float64()) if column.type == pa.null() else column).to_numpy())
