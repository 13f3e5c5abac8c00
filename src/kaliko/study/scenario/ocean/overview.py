"""Small tables that describe the sea and the barge, for the report."""

import numpy as np
import pandas as pd

from kaliko.study.scenario.dataset.parquet import Split
from kaliko.study.scenario.dataset.se3 import AXES
from kaliko.study.scenario.ocean.rao import Raos
from kaliko.study.scenario.ocean.sea import jonswap


def overview(sea_states: pd.DataFrame, raos: Raos, test: Split) -> dict[str, pd.DataFrame]:
    """The RAOs, and the spectra and motions of the calmest, middle and roughest test seas."""
    seas = sea_states.loc[test.sea_states].assign(row=range(len(test.sea_states)))
    shown = seas.sort_values("hs").iloc[[0, len(seas) // 2, -1]]
    omega = np.linspace(raos.omega[0], raos.omega[-1], 200)
    amplitude = pd.DataFrame(abs(raos.at(shown.heading.iloc[0], omega)), columns=AXES)
    time = test.period * np.arange(test.clean.shape[1])
    spectra, motions = [], []
    for sea in shown.itertuples():
        label = {"sea_state": sea.Index, "hs": sea.hs, "tp": sea.tp}
        density = jonswap(omega, sea.hs, sea.tp, sea.gamma)
        spectra.append(pd.DataFrame({**label, "omega": omega, "density": density}))
        twists = dict(zip(AXES, test.clean[sea.row].T, strict=True))
        motions.append(pd.DataFrame({**label, "time": time, **twists}).iloc[:1024:4])
    return {
        "raos": amplitude.assign(omega=omega),
        "spectra": pd.concat(spectra),
        "motions": pd.concat(motions),
    }
