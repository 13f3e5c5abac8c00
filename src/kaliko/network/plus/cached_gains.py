"""A linear filter's gains, kept from one forecast to the next.

Without gaps they do not depend on the data, and finding them again would take most of the time of
each forecast.
"""

import torch
from torch import Tensor

from kaliko.network.kalman import fast
from kaliko.network.kalman.algebra import times
from kaliko.network.kalman.gaussian import Gaussian
from kaliko.network.paper.inference import Pass, StateSpaceModel


class CachedGains:
    """These gains serve complete windows of any length, until a weight or R changes."""

    def __init__(self, system: StateSpaceModel, likelihood: bool) -> None:
        self.made_for = _weights(system)
        self.sensor = system.sensor(likelihood)
        self.process = system.process_for(len(system.noise), rows=1)
        self.known: dict[int, tuple[Tensor, fast.Gain]] = {}  # each step's Σₜ|ₜ₋₁ and gain

    def serves(self, system: StateSpaceModel) -> bool:
        now = _weights(system)
        return now.type() == self.made_for.type() and now.equal(self.made_for)

    def filter(self, measurements: Tensor) -> Pass:
        """Do as `run_filter` does, with only the means left to compute."""
        process, steps, belief = self.process, [], self.process.prior
        for t, reading in enumerate(self.sensor.read(measurements, len(process.transition))):
            mean = times(belief.mean, process.transition.mT)
            evidence = self.sensor.observe(mean, reading)
            if t not in self.known:
                predicted = fast.predict(belief, process).covariance
                self.known[t] = predicted, fast.gain_for(predicted, evidence)
            predicted, gain = self.known[t]
            steps.append(fast.apply_gain(Gaussian(mean, predicted), evidence, gain))
            belief = steps[-1].filtered
        return Pass(process, steps)


def _weights(system: StateSpaceModel) -> Tensor:
    """Return all that the filter depends on, as one vector."""
    prior, K, Q, _ = system.process
    parts = [*prior, K, Q, system.noise, *system.decoder.parameters(), *system.decoder.buffers()]
    return torch.cat([part.flatten() for part in parts])
