"""The Parquet dataset: one row a sample, one row group a batch of trajectories from one split."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import atomic
from kaliko.conventions.forecaster import Array
from kaliko.study.scenario.dataset.se3 import AXES, UNITS

FORMAT_VERSION = 1
CLEAN_AXES = tuple(f"{axis}_clean" for axis in AXES)


class Split(NamedTuple):
    """Trajectories of twists, each (trajectory, sample, axis), and the sea state of each."""

    name: str
    sea_states: np.ndarray
    measured: Array
    clean: Array
    period: float


def write_dataset(path: Path, batches: Iterable[Split], period: float) -> None:
    fields = [pa.field("split", pa.string()), pa.field("sea_state", pa.int32())]
    fields.append(pa.field("time", pa.float64(), metadata={"unit": "s"}))
    fields += [
        pa.field(name, pa.float32(), metadata={"unit": unit})
        for name, unit in zip(AXES + CLEAN_AXES, UNITS * 2, strict=True)
    ]
    metadata = {"format_version": str(FORMAT_VERSION), "sample_period_s": repr(period)}
    schema = pa.schema(fields, metadata=metadata)
    with (
        atomic(path) as scratch,
        pq.ParquetWriter(scratch, schema, use_dictionary=["split", "sea_state", "time"]) as writer,
    ):
        for batch in batches:
            count, samples, _ = batch.measured.shape
            twists = np.concatenate([batch.measured, batch.clean], axis=-1).astype(np.float32)
            columns = [
                pa.repeat(batch.name, count * samples),
                np.repeat(batch.sea_states, samples),
                np.tile(np.arange(samples) * period, count),
                *twists.reshape(count * samples, -1).T,
            ]
            writer.write_table(pa.table(columns, schema=schema))


def read_split(path: Path, name: str) -> Split:
    """Read `train`, `validation`, `test` or `control`."""
    try:
        metadata = pq.read_schema(path).metadata or {}
    except (OSError, pa.ArrowInvalid) as error:
        raise KalikoError(f"cannot read the dataset {path}: {error}") from None
    version = metadata.get(b"format_version", b"none").decode()
    if version != str(FORMAT_VERSION):
        raise KalikoError(
            f"{path} has format version {version}; this kaliko reads version {FORMAT_VERSION}"
        )
    split = _read_rows(path, name, float(metadata[b"sample_period_s"]))
    pa.default_memory_pool().release_unused()  # or each worker would keep three times the split
    return split


def _read_rows(path: Path, name: str, period: float) -> Split:
    table = pq.read_table(
        path, columns=["sea_state", *AXES, *CLEAN_AXES], filters=[("split", "==", name)]
    )
    if not table.num_rows:
        raise KalikoError(f"{path} has no split called {name!r}")
    sea_states = table["sea_state"].unique().to_numpy()

    def twists(columns: tuple[str, ...]) -> Array:
        flat = np.stack([table[column].to_numpy() for column in columns], axis=-1)
        return flat.reshape(len(sea_states), -1, len(columns))

    return Split(name, sea_states, twists(AXES), twists(CLEAN_AXES), period)
