"""The tracker for any decoder: the extended filter, on whole measurements."""

import math
from collections import deque

import numpy as np
import torch
from torch import Tensor

from kaliko.conventions.forecaster import Array
from kaliko.kalman import fast
from kaliko.model.network import KalmanKoopman
from kaliko.model.sensor import Sensor
from kaliko.model.tally import Tally, tally, total


class ExtendedTracker:
    def __init__(self, method: KalmanKoopman) -> None:
        self.method, self.settings = method, method.settings
        self.process = method.bank.process(self.settings.members, rows=1)
        self.restart(None)

    def restart(self, factors: Tensor | None) -> None:
        settings, decoder = self.settings, self.method.bank.decoder
        self.sensor = Sensor(decoder, settings.uses_likelihood, factors)
        self.noise = decoder.scaled_noise(factors)
        self.predicted = fast.predict(self.process.prior, self.process)
        self.measurement = np.full((settings.span, self.method.channels), math.nan)
        self.filled = 0  # samples of the measurement; all but the first one begin nearly full
        measurements = (self.method.window.context - settings.span) // settings.chunk + 1
        self.past: deque[Tally] = deque(maxlen=measurements)

    def update(self, sample: Array) -> None:
        self.measurement[self.filled] = sample
        self.filled += 1
        if self.filled == self.settings.span:
            step, chunk = self._condition(), self.settings.chunk
            self.predicted = fast.predict(step.filtered, self.process)
            self.past.append(tally([step]))
            self.measurement = np.roll(self.measurement, -chunk, axis=0)
            self.measurement[-chunk:], self.filled = math.nan, self.filled - chunk

    def _condition(self) -> fast.Step:
        (reading,) = self.sensor.read(torch.from_numpy(self.measurement).reshape(1, 1, -1))
        return fast.update(self.predicted, self.sensor.observe(self.predicted.mean, reading))

    def moments(self, horizon: int) -> tuple[Array, Array]:
        belief, past = self.predicted, list(self.past)
        if opened := self.filled % self.settings.chunk:
            step = self._condition()
            belief, past = step.filtered, [*past, tally([step])]
        samples = opened + horizon
        mean, variance = self.method.look_ahead(
            self.process, belief, total(past), samples, self.noise
        )
        return mean[0, opened:].numpy(), variance[0, opened:].numpy()

    def covariance(self) -> Array:
        return self.predicted.covariance.numpy().copy()
