"""Reading a log from a file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from kaliko.conventions.errors import KalikoError
from kaliko.logs.encoding import decode
from kaliko.logs.frames import to_recording
from kaliko.logs.notes import source
from kaliko.logs.recording import Recording
from kaliko.logs.text import parse_table


def read_log(
    path: str | Path,
    columns: Sequence[str] | None = None,
    time: str | None = None,
    group: str | None = None,
    period: float | None = None,
) -> Recording:
    """Read a file into records. The options are those of `to_recording`."""
    table = read_table(path)
    with naming(path):
        return to_recording(table, columns, time, group, period)


def read_table(path: str | Path) -> pd.DataFrame:
    """Read Parquet or delimited text, told apart by content. Text is indexed by line number."""
    with naming(path):
        try:
            content = Path(path).read_bytes()
        except OSError as error:
            raise KalikoError(f"cannot read the file: {error.strerror}") from error
        if content.startswith(b"PAR1") and b"\0" in content:
            return _parse_parquet(content)
        return parse_table(decode(content))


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


def _parse_parquet(content: bytes) -> pd.DataFrame:
    try:
        return pq.ParquetFile(pa.BufferReader(content)).read().to_pandas()
    except (pa.ArrowException, OSError, ValueError) as error:
        raise KalikoError("the Parquet file is damaged or cut short") from error
