"""Telling the user how a log was read, and where in it a problem lies."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import pandas as pd

from kaliko.conventions.errors import KalikoError

LINE = "line"  # the name of an index that holds a text file's line numbers
HEADER = "header"  # the key, among a text table's `attrs`, of the line that has its names

source = ContextVar("source", default="")  # goes before each note, to name the file being read


def note(message: str) -> None:
    logging.getLogger("kaliko").warning(source.get() + message)


def place(column: pd.Series, position: int) -> str:
    """Where a cell is: its line in a text file, else its row, counted from 0."""
    if column.index.name == LINE:
        return f"line {column.index[position]}"
    return f"row {column.index[position]}"


def listing(names: Iterable[object], most: int = 12) -> str:
    """Quoted names for a one-line message."""
    quoted = [repr(str(name)[:60]) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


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
