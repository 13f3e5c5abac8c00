"""Saying where in a log a problem lies."""

from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from kaliko.conventions.errors import KalikoError

LINE = "line"  # the name of an index that holds a text file's line numbers
HEADER = "header"  # the key, among a text table's `attrs`, of the line that has its names


def place(column: pd.Series, position: int) -> str:
    """Say where a cell is: its line in a text file, else its row, counted from 0."""
    if column.index.name == LINE:
        return f"line {column.index[position]}"
    return f"row {column.index[position]}"


@contextmanager
def blaming_header(line: int | None) -> Iterator[None]:
    """Add to any KalikoError which line had the names. It is 0 for none, and None if not text."""
    try:
        yield
    except KalikoError as error:
        if line is None:
            raise
        taken = f"line {line} was" if line else "no line was"
        raise KalikoError(f"{error} ({taken} taken as the header; --header sets it)") from error
