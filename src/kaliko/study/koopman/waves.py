"""The wave model's eigenvalues, and the spectrum of the motion that it was trained on."""

import numpy as np
import pandas as pd

from kaliko.network.methods.latents import spectrum_of
from kaliko.network.methods.method import KalikoMethod
from kaliko.study.scenario.dataset.se3 import AXES
from kaliko.study.scenario.ocean.rao import Raos
from kaliko.study.scenario.ocean.sea import jonswap


def eigenvalues(method: KalikoMethod, period: float) -> pd.DataFrame:
    spectrum = spectrum_of(method, period)
    values, rates = spectrum.discrete, spectrum.continuous
    columns = {"real": values.real, "imaginary": values.imag}
    return pd.DataFrame(columns | {"growth_rate": rates.real, "omega": rates.imag})


def response_spectra(sea_states: pd.DataFrame, raos: Raos) -> pd.DataFrame:
    """|RAO|² S(ω) on each axis, averaged over the sea states."""
    omega = np.linspace(raos.omega[0], raos.omega[-1], 200)
    total = np.zeros((len(omega), len(AXES)))
    for heading, seas in sea_states.groupby("heading"):
        waves = sum(jonswap(omega, sea.hs, sea.tp, sea.gamma) for sea in seas.itertuples())
        total += (abs(raos.at(heading, omega).T) ** 2 * waves).T
    return pd.DataFrame(total / len(sea_states), columns=AXES).assign(omega=omega)
