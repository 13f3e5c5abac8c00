"""The extended filter for any decoder, which takes samples and updates on whole measurements."""

import math

import numpy as np
import torch
from torch import Tensor

from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import ArrayName, SavedState
from kaliko.network.kalman import fast
from kaliko.network.methods.method import KalikoMethod
from kaliko.network.methods.rollout import FilterState, OpenChunk
from kaliko.network.plus.innovations import InnovationStatistics, innovation_statistics, total


class ExtendedFilter:
    """An extended filter collects samples until a measurement is whole, and then updates."""

    class State(SavedState):
        predicted: tuple[ArrayName, ArrayName]
        measurement: ArrayName
        filled: int
        past: ArrayName
        measurements: int

    def __init__(self, method: KalikoMethod) -> None:
        self.method, self.settings = method, method.settings
        self.process = method.system.process_for(self.settings.members, rows=1)
        self.restart(None)

    def restart(self, factors: Tensor | None) -> None:
        """The factors on R count all the channels. A model with inputs never infers any."""
        settings = self.settings
        self.factors = factors
        self.system = self.method.system.noisier(None if settings.inputs else factors)
        self.sensor = self.system.sensor(settings.uses_likelihood)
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
        measurement, inputs = self.method.in_steps(torch.from_numpy(self.measurement)[None])
        (reading,) = self.sensor.read(measurement, self.settings.members)
        predicted = fast.driven(self.predicted, *self.system.drives(inputs))
        return fast.update(predicted, self.sensor.observe(predicted.mean, reading))

    def state(self) -> FilterState:
        past = InnovationStatistics(*torch.from_numpy(self.past.sum(0)))
        opened = self.filled % self.settings.chunk
        state = FilterState(self.system, self.process, self.predicted, past, opened)
        if not opened:
            return state
        if self.settings.inputs:  # the update must wait for the inputs of the chunk's rest
            measurement, inputs = self.method.in_steps(torch.from_numpy(self.measurement)[None])
            so_far = inputs.view(1, self.settings.chunk, -1)[:, :opened]
            return state._replace(waiting=OpenChunk(measurement, so_far))
        step = self._condition()
        return state._replace(
            belief=step.filtered, past=total([past, innovation_statistics([step])])
        )

    def covariance(self) -> Array:
        return self.predicted.covariance.numpy().copy()
