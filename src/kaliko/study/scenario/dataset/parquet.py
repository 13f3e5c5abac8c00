"""The Parquet dataset: one row a sample, one row group a batch of trajectories from one split.

Version 1 holds a vessel's six axes, measured and clean. Version 2 holds a recording, with any
channels and no clean truth. Its columns are numbered, and the schema's metadata has their names.
"""

import json
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import atomic
from kaliko.conventions.forecaster import Array
from kaliko.study.scenario.dataset.origin import Origin
from kaliko.study.scenario.dataset.se3 import AXES, UNITS

VERSIONS = ("1", "2")
CLEAN_AXES = tuple(f"{axis}_clean" for axis in AXES)
KEYS = ("split", "sea_state", "time")


class Split(NamedTuple):
    """Trajectories, each (trajectory, sample, channel), and the sea state or record of each."""

    name: str
    sea_states: np.ndarray
    measured: Array
    clean: Array  # a recording has no clean truth, and so this is its `measured`
    period: float
    origin: Origin = Origin()


def write_dataset(
    path: Path, batches: Iterable[Split], period: float, channels: Sequence[str] | None = None
) -> None:
    """Write a vessel's twists, or else a recording, whose batches may differ in length."""
    first = next(batches := iter(batches))
    metadata = {"format_version": "1", "sample_period_s": repr(period)}
    if is_vessel := channels is None and first.measured.shape[-1] == len(AXES):
        units = zip(AXES + CLEAN_AXES, UNITS * 2, strict=True)
        values = [pa.field(name, pa.float32(), metadata={"unit": unit}) for name, unit in units]
    else:
        numbered = [f"channel_{n}" for n in range(first.measured.shape[-1])]
        values = [pa.field(name, pa.float32()) for name in numbered]
        metadata |= {"format_version": "2", "channels": json.dumps(list(channels or numbered))}
    if any(first.origin):
        metadata["origin"] = first.origin.as_json()
    keys = [pa.field("split", pa.string()), pa.field("sea_state", pa.int32())]
    keys.append(pa.field("time", pa.float64(), metadata={"unit": "s"}))
    schema = pa.schema([*keys, *values], metadata=metadata)
    with (
        atomic(path) as scratch,
        pq.ParquetWriter(scratch, schema, use_dictionary=list(KEYS)) as writer,
    ):
        for batch in chain([first], batches):
            count, samples, _ = batch.measured.shape
            parts = [batch.measured, batch.clean] if is_vessel else [batch.measured]
            columns = [
                pa.repeat(batch.name, count * samples),
                np.repeat(batch.sea_states, samples),
                np.tile(np.arange(samples) * period, count),
                *np.concatenate(parts, axis=-1).astype(np.float32).reshape(count * samples, -1).T,
            ]
            writer.write_table(pa.table(columns, schema=schema))


def read_split(path: Path, name: str) -> Split:
    """Read `train`, `validation`, `test` or `control`, whose trajectories have one length."""
    metadata, (numbers, lengths, values) = _metadata(path), _read_rows(path, name)
    if len(set(lengths)) > 1:
        raise KalikoError(f"the records of {path} differ in length")
    measured = clean = values.reshape(len(numbers), -1, values.shape[1])
    if metadata[b"format_version"] == b"1":
        measured, clean = map(np.ascontiguousarray, np.split(measured, 2, axis=-1))
    origin = Origin.from_json(metadata.get(b"origin", b"{}"))
    return Split(name, numbers, measured, clean, float(metadata[b"sample_period_s"]), origin)


def read_records(path: Path, name: str) -> list[Array]:
    """Read the measured records (sample, channel) of a split, which may have any lengths."""
    _, lengths, values = _read_rows(path, name, len(read_channels(path)))
    return np.split(values, lengths.cumsum()[:-1])


def read_channels(path: Path) -> tuple[str, ...]:
    return tuple(json.loads(_metadata(path).get(b"channels", b"null")) or AXES)


def read_period(path: Path) -> float:
    return float(_metadata(path)[b"sample_period_s"])


def _metadata(path: Path) -> dict[bytes, bytes]:
    try:
        metadata = pq.read_schema(path).metadata or {}
    except (OSError, pa.ArrowInvalid) as error:
        raise KalikoError(f"cannot read the dataset {path}: {error}") from None
    if (version := metadata.get(b"format_version", b"none").decode()) not in VERSIONS:
        raise KalikoError(
            f"{path} has format version {version}; this kaliko reads {' and '.join(VERSIONS)}"
        )
    return metadata


def _read_rows(
    path: Path, name: str, most: int | None = None
) -> tuple[np.ndarray, np.ndarray, Array]:
    """Return the number and the length of each trajectory, and the `most` first value columns."""
    columns = pq.read_schema(path).names[len(KEYS) :][:most]
    table = pq.read_table(path, columns=["sea_state", *columns], filters=[("split", "==", name)])
    if not table.num_rows:
        raise KalikoError(f"{path} has no split called {name!r}")
    counts = table["sea_state"].value_counts()
    numbers, lengths = (counts.field(key).to_numpy().copy() for key in ("values", "counts"))
    values = np.stack([table[column].to_numpy() for column in columns], axis=-1)
    del table
    pa.default_memory_pool().release_unused()  # or each worker would keep three times the split
    return numbers, lengths, values
