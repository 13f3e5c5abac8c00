"""The extended filter for any decoder, which takes samples and updates on whole measurements."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import ArrayName, SavedState
from kaliko.network.kalman import fast
from kaliko.network.model.future import Present
from kaliko.network.model.innovations import InnovationStatistics, innovation_statistics, total
from kaliko.network.model.kalman_koopman import KalmanKoopman
from kaliko.network.model.sensor import Sensor


class ExtendedFilter:
    """An extended filter collects samples until a measurement is whole, and then updates."""

    class State(SavedState):
        predicted: tuple[ArrayName, ArrayName]
        measurement: ArrayName
        filled: int
        past: ArrayName
        measurements: int

    def __init__(self, method: KalmanKoopman) -> None:
        self.method, self.settings = method, method.settings
        self.process = method.bank.process(self.settings.members, rows=1)
        self.restart(None)

    def restart(self, factors: Tensor | None) -> None:
        settings, decoder = self.settings, self.method.bank.decoder
        self.sensor = Sensor(decoder, settings.uses_likelihood, factors)
        self.factors = factors
        self.predicted = fast.predict(self.process.prior, self.process)
        self.measurement = np.full((settings.span, self.method.channels), math.nan)
        self.filled = 0  # samples of the measurement; all but the first one begin nearly full
        measurements = (self.method.window.context - settings.span) // settings.chunk + 1
        self.past = np.zeros((measurements, 3, settings.members, 1))  # statistics, in a ring
        self.measurements = 0

    def update(self, sample: Array) -> None:
        self.measurement = self.measurement.copy()
        self.measurement[self.filled] = sample
        self.filled += 1
        if self.filled == self.settings.span:
            step, chunk = self._condition(), self.settings.chunk
            self.predicted = fast.predict(step.filtered, self.process)
            self.past = self.past.copy()  # earlier beliefs share it
            statistics = torch.stack(innovation_statistics([step]))
            self.past[self.measurements % len(self.past)] = statistics.numpy()
            self.measurements += 1
            self.measurement = np.roll(self.measurement, -chunk, axis=0)
            self.measurement[-chunk:] = math.nan
            self.filled -= chunk

    def _condition(self) -> fast.Step:
        (reading,) = self.sensor.read(torch.from_numpy(self.measurement).reshape(1, 1, -1))
        return fast.update(self.predicted, self.sensor.observe(self.predicted.mean, reading))

    def present(self) -> Present:
        belief = self.predicted
        past = [InnovationStatistics(*torch.from_numpy(self.past.sum(0)))]
        opened = self.filled % self.settings.chunk
        if opened:
            step = self._condition()
            belief = step.filtered
            past.append(innovation_statistics([step]))
        return Present(self.process, belief, total(past), self.factors, opened)

    def moments(self, horizon: int) -> Sequence[Array]:
        ahead = self.method.future(self.present(), horizon).moments(measured=True)
        return [part[0].numpy() for part in ahead]

    def covariance(self) -> Array:
        return self.predicted.covariance.numpy().copy()
