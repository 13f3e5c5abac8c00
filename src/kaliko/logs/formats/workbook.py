"""An .xlsx workbook, as rows of text that are then read like those of any other file."""

import datetime
import io
import warnings
from typing import Any

import openpyxl

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.logs.text import Row

MOST_CELLS = 20_000_000


def workbook_rows(content: bytes) -> list[Row]:
    """Read the sheet that has the most rows of numbers. A formula counts as its saved result."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles, which do not matter
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {sheet.title: _rows(sheet) for sheet in book.worksheets}
    except (KalikoError, MemoryError):
        raise
    except Exception as error:  # a damaged one fails in any of the ways of zip and XML
        raise KalikoError("the workbook is damaged; save it again, or as CSV") from error
    counts = {name: sum(row.has_value for row in rows) for name, rows in sheets.items()}
    if not any(counts.values()):
        raise KalikoError("there are no rows of numbers")
    chosen = max(counts, key=counts.__getitem__)
    if sum(map(bool, counts.values())) > 1:
        note(f"of the workbook's sheets, only {chosen!r} is read")
    return sheets[chosen]


def _rows(sheet: Any) -> list[Row]:
    """Return a sheet's rows, all equally wide and without the empty columns on either side."""
    sheet.reset_dimensions()  # the size that a sheet states may be wrong
    found, widest = [], 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        found.append(values)
        widest = max(widest, len(values), 1)
        if line * widest > MOST_CELLS:
            raise KalikoError(f"sheet {sheet.title!r} has over {MOST_CELLS} cells; save it as CSV")
    clocks = {n for row in found for n, value in enumerate(row) if isinstance(value, datetime.time)}
    rows = [
        Row(line, [_text(value, place in clocks) for place, value in enumerate(values)])
        for line, values in enumerate(found, start=1)
    ]
    used = {place for row in rows for place, cell in enumerate(row.cells) if cell} or {0}
    columns = slice(min(used), max(used) + 1)
    return [Row(row.line, (row.cells + [""] * widest)[columns]) for row in rows]


def _text(value: Any, among_times_of_day: bool) -> str:
    """A time of day that has passed midnight comes as a date just after the workbook's epoch."""
    if among_times_of_day and isinstance(value, datetime.datetime) and value.year <= 1904:
        value = value.time()
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="milliseconds")
    return "" if value is None else str(value).replace("day, ", "day ").replace("days, ", "days ")
