"""Short-crested seas: a wind sea and a swell, or a directional spectrum that was measured."""

from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import model_validator
from scipy.interpolate import make_interp_spline
from scipy.special import softmax

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Settings
from kaliko.study.scenario.ocean.sea import Range, SeaSettings, as_seeds, jonswap, numbered, within

HEADINGS = np.arange(0.0, 360, 5)  # of the wave trains that make up a sea, in degrees


class WaveSystem(Settings):
    tp: Range  # peak period, s
    gamma: Range  # peak enhancement
    spreading: Range  # s in cos^2s; a larger one is narrower


class Waves(Settings):
    """The total height is that of `sea.hs`. Each system comes from any direction."""

    wind_share: Range  # of the energy
    wind_sea: WaveSystem
    swell: WaveSystem

    @model_validator(mode="after")
    def _is_a_share(self) -> Self:
        if self.wind_share[1] > 1:
            raise ValueError(f"wind_share: {self.wind_share[1]} is more than all of the energy")
        return self


def sample_real_seas(sea: SeaSettings, waves: Waves) -> pd.DataFrame:
    """Draw sea states. The column `tp` is the period of the higher of the two peaks."""
    ranges = {"hs": sea.hs, "wind_share": waves.wind_share}
    for name, system in (("wind", waves.wind_sea), ("swell", waves.swell)):
        ranges |= {f"{name}_{key}": ends for key, ends in system} | {f"{name}_heading": (0, 360)}
    seas = numbered(
        [
            pd.DataFrame({"split": split, **within(ranges, draws), "seed": as_seeds(draws[:, -1])})
            for split, draws in sea.draws(len(ranges) + 1, 1)
        ]
    )
    return seas.assign(tp=[_peak_period(row) for row in seas.itertuples()])


def _peak_period(sea: Any) -> float:
    periods = np.array([sea.wind_tp, sea.swell_tp])
    return float(periods[directional_spectrum(sea, 2 * np.pi / periods).sum(1).argmax()])


def cos_2s(heading: float, spreading: float) -> Array:
    """Return each wave train's share of the energy, which is as cos^2s of half its angle."""
    return softmax(2 * spreading * np.log(abs(np.cos(np.radians(HEADINGS - heading) / 2))))


def directional_spectrum(sea: Any, omega: Array) -> Array:
    """Return the spectral density (frequency, heading) of each wave train, in m² s/rad.

    A measured sea state has this on frequencies of its own, as `omega` and a flat `density`.
    """
    if hasattr(sea, "density"):
        measured = make_interp_spline(sea.omega, sea.density.reshape(len(sea.omega), -1), k=1)
        return np.nan_to_num(measured(omega, extrapolate=False))
    wind = jonswap(omega, sea.hs, sea.wind_tp, sea.wind_gamma) * sea.wind_share
    swell = jonswap(omega, sea.hs, sea.swell_tp, sea.swell_gamma) * (1 - sea.wind_share)
    wind_trains = np.outer(wind, cos_2s(sea.wind_heading, sea.wind_spreading))
    return wind_trains + np.outer(swell, cos_2s(sea.swell_heading, sea.swell_spreading))
