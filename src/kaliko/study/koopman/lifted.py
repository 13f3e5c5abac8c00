"""What `kaliko.fit` makes of a test system, analysed as KALIKO is."""

import numpy as np

import kaliko
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import muted
from kaliko.study.koopman.findings import Findings, analyse
from kaliko.study.koopman.settings import KoopmanSettings
from kaliko.study.koopman.subject import Subject


class Lifted:
    """A lifted model, used through the library's public interface with its defaults."""

    def __init__(self, system: str, study: KoopmanSettings) -> None:
        self.model = kaliko.fit(
            list(study.data(system, "train")),
            context=study.window.context,
            horizon=study.window.horizon,
            period=study.period,
            method="lifted",
            seed=study.seed,
            progress=False,
        )
        self.spectrum = self.model.spectrum()

    def encode(self, trajectories: Array) -> Array:
        records = trajectories.reshape(-1, *trajectories.shape[-2:])
        latents = np.array([self.model.encode(record) for record in records])
        return latents.reshape(*trajectories.shape[:-2], *latents.shape[1:])

    def decode(self, latents: Array) -> Array:
        return self.model.decode(latents)

    def forecast(self, contexts: Array, horizon: int) -> Array:
        return np.array([self.model.forecast(context, horizon).mean for context in contexts])


def analyse_lifted(study: KoopmanSettings, system: str) -> Findings:
    with muted():  # the library's notes are about sensors
        return analyse(Subject(system, Lifted(system, study), study))
