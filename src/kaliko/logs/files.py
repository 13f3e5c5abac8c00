"""Reading a log from a file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.logs.encoding import decode
from kaliko.logs.formats import binary_table, is_workbook, unpacked
from kaliko.logs.frames import to_recording
from kaliko.logs.notes import source
from kaliko.logs.recording import UNMARKED, Marks, Recording
from kaliko.logs.text import parse_table, table_of_rows


def read_log(
    path: str | Path,
    columns: Sequence[str] | None = None,
    time: str | None = None,
    group: str | None = None,
    period: float | None = None,
    marks: Marks = UNMARKED,
    header: int | None = None,
) -> Recording:
    """Read a file into records. The options are those of `to_recording` and `read_table`."""
    table = read_table(path, header)
    with naming(path):
        return to_recording(table, columns, time, group, period, marks)


def read_table(path: str | Path, header: int | None = None) -> pd.DataFrame:
    """Read a table whose format is told from its content. Text is indexed by line number.

    `header` is the line of the names, or 0 if there is none. By default it is found.
    """
    with naming(path):
        try:
            content = unpacked(Path(path).read_bytes())
        except OSError as error:
            raise KalikoError(f"cannot read the file: {error.strerror}") from error
        if is_workbook(content):
            from kaliko.logs.workbook import workbook_rows  # openpyxl is slow to load

            return table_of_rows(workbook_rows(content), header)
        if (table := binary_table(content)) is not None:
            return table
        text = decode(content)
        del content
        return parse_table(text, header)


@contextmanager
def naming(path: str | Path) -> Iterator[None]:
    """Put a file's name before every note, and before the message of any KalikoError."""
    token = source.set(f"{path}: ")
    try:
        yield
    except KalikoError as error:
        raise KalikoError(f"{path}: {error}") from error
    finally:
        source.reset(token)
