"""Telling a file's format from its content."""

import re
from os import PathLike
from pathlib import Path

import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import naming
from kaliko.logs.formats.binary import binary_table, is_binary, is_workbook, unpacked
from kaliko.logs.formats.encoding import decode, wide_encoding
from kaliko.logs.formats.recorded import RECORDED, recorded_table
from kaliko.logs.messages import DATAGRAM_HEADER, holds_messages, message_table
from kaliko.logs.text import parse_table, table_of_rows

JUDGED = 100_000  # characters
JSON_ARRAY = re.compile(r"\s*\[\s*\{")


def read_table(path: str | PathLike[str], header: int | None = None) -> pd.DataFrame:
    """Read a file as a table. One that was text is indexed by line number.

    `header` is the line of the names, or 0 if there is none. By default it is found.
    """
    if not isinstance(path, str | PathLike):
        raise KalikoError(f"expected the path of a file, got {type(path).__name__}")
    with naming(path):
        try:
            return table_of(Path(path).expanduser().read_bytes(), header)
        except OSError as error:
            raise KalikoError(f"cannot read the file: {error.strerror}") from error


def table_of(content: bytes, header: int | None = None) -> pd.DataFrame:
    content = unpacked(content)
    if is_workbook(content):
        from kaliko.logs.formats.workbook import workbook_rows  # openpyxl is slow to load

        return table_of_rows(workbook_rows(content), header)
    if (table := binary_table(content)) is not None:
        return table
    if DATAGRAM_HEADER in content[:JUDGED]:  # a datagram may lack the end of its line
        content = re.sub(rb"\r?\n?" + DATAGRAM_HEADER, b"\n", content.removeprefix(DATAGRAM_HEADER))
    text = decode(content)
    del content
    if RECORDED in text[:JUDGED]:
        return recorded_table(text.split("\n"))
    if holds_messages([line for line in text[:JUDGED].split("\n") if line.strip()][:500]):
        return message_table(text.split("\n"))
    if JSON_ARRAY.match(text):
        raise KalikoError(
            "it is a JSON array; write one object on each line, as `jq -c '.[]'` does"
        )
    return parse_table(text, header)


def is_lines(start: bytes) -> bool:
    """Whether a file that starts like this can be read a line at a time."""
    return not (is_binary(start) or wide_encoding(start))
