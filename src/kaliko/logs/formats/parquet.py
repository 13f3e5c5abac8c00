"""Reading Parquet without letting a small file fill the memory."""

from itertools import cycle

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from kaliko.conventions.errors import KalikoError
from kaliko.logs.formats.binary import MOST_UNPACKED, check_size


def parquet_table(content: bytes) -> pd.DataFrame:
    """Columns of lists and structures are left out."""
    try:
        return _read(pa.BufferReader(content))
    except KalikoError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise KalikoError("the Parquet file is damaged or cut short") from error


def _read(source: pa.BufferReader) -> pd.DataFrame:
    """One long string may stand in a million rows, which the sizes that a file states do not show.

    So text stays in its dictionary until it has been counted. Text that is stored as differences
    has no dictionary, and is read a few rows at a time.
    """
    file = pq.ParquetFile(source)
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    chunks = [group.column(n) for group in groups for n in range(group.num_columns)]
    widths = cycle(max(8, column.length) for column in file.schema)
    check_size(sum(chunk.num_values * next(widths) for chunk in chunks))
    check_size(sum(chunk.total_uncompressed_size for chunk in chunks))

    texts = [chunk for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
    deltas = [chunk for chunk in texts if any("DELTA" in name for name in chunk.encodings)]
    coded = {chunk.path_in_schema for chunk in texts} - {chunk.path_in_schema for chunk in deltas}
    longest = max((chunk.total_uncompressed_size for chunk in deltas), default=1)
    rows = min(max(MOST_UNPACKED // 16 // longest, 64), 2**16)
    names = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
    text_names = {chunk.path_in_schema for chunk in texts}
    counted = [name for name in names if name in text_names]
    size = 0
    for batch in pq.ParquetFile(source, read_dictionary=coded).iter_batches(rows, columns=counted):
        size += sum(map(_unpacked_size, batch.columns))
        check_size(size)

    frame = pq.ParquetFile(source, read_dictionary=coded).read(names).to_pandas()
    categories = {field.name for field in file.schema_arrow if pa.types.is_dictionary(field.type)}
    return frame.astype(dict.fromkeys((coded - categories) & {*frame.columns}, object))


def _unpacked_size(column: pa.Array) -> int:
    if not pa.types.is_dictionary(column.type):
        return column.nbytes
    return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0
