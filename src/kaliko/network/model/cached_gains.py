"""A linear filter's gains, kept from one forecast to the next.

Without gaps they do not depend on the data, and finding them again would take most of the time of
each forecast.
"""

import torch
from torch import Tensor

from kaliko.network.kalman import fast
from kaliko.network.kalman.algebra import times
from kaliko.network.kalman.belief import Belief
from kaliko.network.model.bank import Bank, Pass
from kaliko.network.model.sensor import Sensor


class CachedGains:
    """These gains serve complete windows of one length, until a weight or a factor on R changes."""

    def __init__(self, bank: Bank, measurements: Tensor, factors: Tensor | None) -> None:
        self.made_for = _conditions(bank, measurements, factors)
        self.sensor = Sensor(bank.decoder, bank.settings.uses_likelihood, factors)
        self.process = bank.process(bank.members, rows=1)
        self.predicted: list[Tensor] = []
        self.gains: list[fast.Gain] = []
        belief = self.process.prior
        for reading in self.sensor.read(measurements[:1]):
            mean, covariance = fast.predict(belief, self.process)
            self.predicted.append(covariance)
            self.gains.append(fast.gain_for(covariance, self.sensor.observe(mean, reading)))
            belief = Belief(mean, self.gains[-1].covariance)

    def serves(self, bank: Bank, measurements: Tensor, factors: Tensor | None) -> bool:
        now = _conditions(bank, measurements, factors)
        return now.type() == self.made_for.type() and now.equal(self.made_for)

    def filter(self, measurements: Tensor) -> Pass:
        """As `Bank.filter`, with only the means left to compute."""
        steps, mean = [], self.process.prior.mean
        readings = self.sensor.read(measurements)
        for reading, covariance, gain in zip(readings, self.predicted, self.gains, strict=True):
            mean = times(mean, self.process.transition.mT)
            evidence = self.sensor.observe(mean, reading)
            steps.append(fast.apply_gain(Belief(mean, covariance), evidence, gain))
            mean = steps[-1].filtered.mean
        return Pass(self.process, steps)


def _conditions(bank: Bank, measurements: Tensor, factors: Tensor | None) -> Tensor:
    """Everything that the gains depend on, as one vector."""
    steps = measurements.new_tensor(measurements.shape[1])
    parts = [*bank.parameters(), *bank.buffers(), steps, *([] if factors is None else [factors])]
    return torch.cat([part.flatten() for part in parts])
