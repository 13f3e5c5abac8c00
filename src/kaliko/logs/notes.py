"""Telling the user how a log was read, and where in it a problem lies."""

import logging
from collections.abc import Iterable
from contextvars import ContextVar

import pandas as pd

LINE = "line"  # the name of an index that holds a text file's line numbers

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
