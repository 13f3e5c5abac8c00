"""Comparing the metrics of a smoke run with the committed reference.

The tolerances allow for differences between processors. To measure those, compare a default run on
an AVX2 processor with this one, which has one thread and older vector instructions:

    OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 ATEN_CPU_CAPABILITY=default MKL_CBWR=COMPATIBLE \\
    ONEDNN_MAX_CPU_ISA=SSE41 OPENBLAS_CORETYPE=Nehalem NPY_DISABLE_CPU_FEATURES=X86_V3 make drift

The largest changes are 11% for K2VAE in control, 1.3% for PatchTST in control, and 0.2% elsewhere.
For the standard deviation of control episodes, the tolerance is a share of their mean error.
"""

import json
import math
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from kaliko.conventions.errors import KalikoError

Flat = dict[str, float]  # {"file.name.figure": value}

# These are relative, and the first pattern that matches counts.
TOLERANCES = {"control*.k2vae.*": 0.25, "control*.patchtst.*": 0.04, "*": 0.01}


class Comparison(NamedTuple):
    key: str
    reference: float | None
    current: float | None
    size: float  # that the tolerance is a share of

    @property
    def allowed(self) -> float:
        pattern = next(pattern for pattern in TOLERANCES if fnmatchcase(self.key, pattern))
        return TOLERANCES[pattern] * self.size

    @property
    def status(self) -> str:
        if self.current is None:
            return "MISSING"
        if not math.isfinite(self.current):
            return "NOT FINITE"
        if self.reference is None:
            return "NEW"
        return "ok" if abs(self.current - self.reference) <= self.allowed else "DRIFT"


def read_metrics(folder: Path) -> Flat:
    if not (files := sorted(folder.glob("*.json"))):
        raise KalikoError(f"there are no metrics in {folder}; run `make smoke`")
    return {
        f"{file.stem}.{name}.{figure}": math.nan if value is None else value
        for file in files
        for name, figures in json.loads(file.read_text()).items()
        for figure, value in figures.items()
    }


def compare(reference: Flat, current: Flat) -> list[Comparison]:
    """The spread of two episodes is a small difference, so it is judged by their mean's size."""

    def size(key: str) -> float:
        mean = key.removesuffix(".std") + ".mae"
        return abs(reference.get(mean, reference.get(key, 0)))

    keys = reference | current
    return [Comparison(key, reference.get(key), current.get(key), size(key)) for key in keys]


def format_table(comparisons: list[Comparison]) -> str:
    """One line a metric, with the failures last, where a log shows them."""
    width = max(len(comparison.key) for comparison in comparisons)
    lines = [f"{'metric':{width}} {'reference':>12} {'current':>12} {'allowed':>12}  status"]
    for row in sorted(comparisons, key=lambda comparison: comparison.status != "ok"):
        numbers = (row.reference, row.current, row.allowed)
        cells = " ".join(f"{'-':>12}" if x is None else f"{x:12.5g}" for x in numbers)
        lines.append(f"{row.key:{width}} {cells}  {row.status}")
    return "\n".join(lines)
