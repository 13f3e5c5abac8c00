"""JONSWAP sea states."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt
from pydantic_core import PydanticCustomError

from kaliko.conventions.files import atomic
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Settings


def _ordered(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise PydanticCustomError("range", "the lower end is above the upper end")
    return ends


Range = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_ordered)]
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

    def draws(self, columns: int, *stream: int) -> Iterator[tuple[str, Array]]:
        """Yield each split's name, and uniform numbers (sea state, column) for its sea states.

        Each split has a random stream of its own, so resizing one leaves the others as they are.
        """
        for number, (split, count) in enumerate(self.counts):
            yield (
                split,
                np.random.default_rng([self.seed, number, *stream]).random((count, columns)),
            )


class LongCrested(Settings):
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


def sample_sea_states(sea: SeaSettings, waves: LongCrested) -> pd.DataFrame:
    """Draw long-crested seas. Each row has the seed of its waves and of its sensor's noise."""
    splits = []
    for split, draws in sea.draws(5):
        ranges = {"hs": sea.hs, "tp": sea.tp, "gamma": sea.gamma}
        heading = np.take(waves.headings, (draws[:, 3] * len(waves.headings)).astype(int))
        columns = {**within(ranges, draws), "heading": heading, "seed": as_seeds(draws[:, 4])}
        splits.append(pd.DataFrame({"split": split, **columns}))
    return numbered(splits)


def within(ranges: dict[str, tuple[float, float]], draws: Array) -> dict[str, Array]:
    """Spread the first columns of uniform numbers over these ranges."""
    return {
        key: low + (high - low) * draws[:, column]
        for column, (key, (low, high)) in enumerate(ranges.items())
    }


def as_seeds(draws: Array) -> np.ndarray:
    return (draws * 2**53).astype(np.int64)


def numbered(splits: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(splits, ignore_index=True).rename_axis("sea_state")


def write_sea_states(path: Path, sea_states: pd.DataFrame) -> None:
    with atomic(path) as scratch:
        sea_states.to_parquet(scratch, index=True)
