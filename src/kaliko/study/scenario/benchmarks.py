"""The table of benchmarks, which is the block `benchmarks` of `params.yaml`.

The paper has one benchmark, and the report asks particular questions of three more. Other code
names these four only by the constants here.
"""

from pathlib import Path
from typing import Any, NamedTuple

from kaliko.conventions.errors import KalikoError
from kaliko.study.running.params import lookup

KINDS_OF_DATA = ("headings", "waves", "log")  # long-crested seas, short-crested seas, a recording


class Benchmark(NamedTuple):
    """A benchmark is one dataset, on which its forecasters are trained and scored."""

    name: str

    def __str__(self) -> str:
        return self.name

    @property
    def title(self) -> str:
        return _TITLES.get(self, self.name.replace("_", " ").capitalize())

    @property
    def metrics(self) -> str:
        """This is the name of its file in `reports/metrics`, and of the stage that writes it."""
        return _METRICS.get(self, self.name)

    @property
    def control(self) -> str:
        """This is the folder of its episodes under the default controller."""
        return "control" if self == DEFAULT else f"control_{self.name}"

    @property
    def realistic_control(self) -> str:
        """This is the same in the realistic setting."""
        return self.control.replace("control", "control_realistic", 1)

    @property
    def seas(self) -> Path:
        return Path(f"data/seas/{self.name}.parquet")

    @property
    def dataset(self) -> Path:
        return Path(f"data/datasets/{self.name}.parquet")

    def models(self, forecaster: str) -> Path:
        return Path(f"data/models/{self.name}/{forecaster}")

    def model(self, forecaster: str) -> Path:
        """Return the file of a forecaster's first seed."""
        return self.models(forecaster) / "seed0.safetensors"

    @property
    def block(self) -> str:
        """This key holds its data, seeds and sizes. It is its row, unless that names another."""
        return str(self._row.get("block", f"benchmarks.{self.name}"))

    @property
    def data(self) -> str:
        """This is the kind of its data, which is also the key that describes it in its block."""
        if len(kinds := [kind for kind in KINDS_OF_DATA if self.key(kind)]) != 1:
            raise KalikoError(f"{self.block}: expected one of {', '.join(KINDS_OF_DATA)}")
        return kinds[0]

    @property
    def forecasters(self) -> list[str]:
        return [name for name in lookup("forecasters") if name not in self._row.get("without", ())]

    def key(self, *parts: str) -> str | None:
        """Return the whole key of a part of its block, or None if it has no such part."""
        try:
            lookup(key := ".".join([self.block, *parts]))
        except KalikoError:
            return None
        return key

    @property
    def _row(self) -> dict[str, Any]:
        if not isinstance(row := lookup(f"benchmarks.{self.name}"), dict):
            raise KalikoError(f"benchmarks.{self.name}: expected a block of keys, got {row!r}")
        return row


DEFAULT, MIXED = Benchmark("default"), Benchmark("mixed")
SHORT_CRESTED, RECORDING = Benchmark("real_seas"), Benchmark("recording")
KNOWN = (DEFAULT, MIXED, SHORT_CRESTED, RECORDING)

_TITLES = {SHORT_CRESTED: "Short-crested"}
_METRICS = {DEFAULT: "open_loop", MIXED: "mixed_seas"}


def all_benchmarks() -> list[Benchmark]:
    if not isinstance(table := lookup("benchmarks"), dict):
        raise KalikoError(f"benchmarks: expected a row for each benchmark, got {table!r}")
    return [Benchmark(str(name)) for name in table]


def simulated_benchmarks() -> list[Benchmark]:
    return [each for each in all_benchmarks() if each.data != "log"]
