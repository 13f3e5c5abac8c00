"""JONSWAP sea states."""

from pathlib import Path
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from kaliko.conventions.files import atomic
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Settings

Range = tuple[PositiveFloat, PositiveFloat]
Headings = Annotated[tuple[Annotated[float, Field(ge=0, le=180)], ...], Field(min_length=1)]


class Counts(Settings):
    """Sea states in each split. Every sea state gives one trajectory."""

    train: PositiveInt
    validation: PositiveInt
    test: PositiveInt
    control: PositiveInt


class SeaSettings(Settings):
    hs: Range  # significant wave height, m
    tp: Range  # peak period, s
    gamma: Range  # peak enhancement
    counts: Counts
    seed: NonNegativeInt

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for key in ("hs", "tp", "gamma"):
            low, high = getattr(self, key)
            if low > high:
                raise ValueError(f"{key}: the lower end {low} is above the upper end {high}")
        return self


class Benchmark(Settings):
    headings: Headings  # degrees; the waves travel along +x at 0 and along +y at 90


def jonswap(omega: Array, hs: float, tp: float, gamma: float) -> Array:
    """The one-sided spectral density in m² s/rad at ω > 0, scaled so that 4 √m₀ = Hs.

    S ∝ u⁻⁵ exp(−5/4 u⁻⁴) γ^exp(−(u − 1)² / 2σ²), with u = ω/ωₚ, σ = 0.07 below the peak
    and 0.09 above.
    """

    def shape(u: Array) -> Array:
        sigma = np.where(u <= 1, 0.07, 0.09)
        return u**-5 * np.exp(-1.25 * u**-4) * gamma ** np.exp(-0.5 * ((u - 1) / sigma) ** 2)

    peak = 2 * np.pi / tp
    u = np.geomspace(0.3, 50, 1500)
    return (hs / 4) ** 2 * shape(omega / peak) / (peak * np.trapezoid(shape(u), u))


def sample_sea_states(sea: SeaSettings, benchmark: Benchmark) -> pd.DataFrame:
    """One row a sea state, with the seed of its waves and sensor noise.

    Each split has a random stream of its own, so resizing one leaves the others' seas as they are.
    """
    splits = []
    for number, (split, count) in enumerate(sea.counts):
        draws = np.random.default_rng([sea.seed, number]).random((count, 5))
        ranges = {"hs": sea.hs, "tp": sea.tp, "gamma": sea.gamma}
        columns = {
            key: low + (high - low) * draws[:, i]
            for i, (key, (low, high)) in enumerate(ranges.items())
        }
        heading = np.take(benchmark.headings, (draws[:, 3] * len(benchmark.headings)).astype(int))
        seed = (draws[:, 4] * 2**53).astype(np.int64)
        splits.append(pd.DataFrame({"split": split, **columns, "heading": heading, "seed": seed}))
    return pd.concat(splits, ignore_index=True).rename_axis("sea_state")


def write_sea_states(path: Path, sea_states: pd.DataFrame) -> None:
    with atomic(path) as scratch:
        sea_states.to_parquet(scratch, index=True)
