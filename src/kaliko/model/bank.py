"""A bank of filters that share a decoder's blocks. The published model is a bank of one."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from kaliko.kalman import fast
from kaliko.kalman.belief import Belief, Process
from kaliko.model.decoder import Decoder
from kaliko.model.dynamics import Dynamics
from kaliko.model.sensor import Sensor
from kaliko.model.settings import ModelSettings


class Pass(NamedTuple):
    """One run of the filter. Its beliefs have the axes of `kaliko.kalman.fast`."""

    process: Process
    initial: Belief
    steps: list[fast.Step]

    def log_likelihoods(self) -> list[Tensor]:
        return [step.log_likelihood for step in self.steps if step.log_likelihood is not None]

    def predicted(self) -> Tensor:
        """μₜ|ₜ₋₁ for t = 1…T, as (member, window, step, latent)."""
        return self._stack([step.predicted.mean for step in self.steps])

    def filtered(self) -> Tensor:
        """μₜ|ₜ, likewise."""
        return self._stack([step.filtered.mean for step in self.steps])

    def smoothed(self) -> Tensor:
        """μₜ|T, likewise."""
        pairs = zip(self.steps, fast.adjoints(self.process, self.steps)[1:], strict=True)
        return self._stack([fast.smoothed_mean(step.predicted, adjoint) for step, adjoint in pairs])

    def _stack(self, means: list[Tensor]) -> Tensor:
        stacked = torch.stack(means, dim=2)
        return stacked.view(len(self.process.transition), -1, *stacked.shape[2:])


def mix(weights: Tensor, values: Tensor) -> Tensor:
    """The mean over members of values (member, window, ...), with weights (member, window)."""
    if len(values) == 1:
        return values.squeeze(0)
    return (weights.view(*weights.shape, *[1] * (values.ndim - 2)) * values).sum(0)


class Bank(nn.Module):
    """Members are weighted by prior × likelihood^temperature, so the context chooses among them."""

    def __init__(self, settings: ModelSettings, channels: int) -> None:
        super().__init__()
        self.dynamics, self.decoder = Dynamics(settings), Decoder(settings, channels)
        self.log_prior = nn.Parameter(torch.zeros(settings.members))
        self.log_temperature = nn.Parameter(torch.zeros(()))
        self.settings = settings

    def filter(self, measurements: Tensor) -> Pass:
        """Filter measurements (window, step, n), in which NaN is a missing value."""
        sensor, process = Sensor(self.decoder, self.settings.uses_likelihood), self.dynamics()
        readings = sensor.read(measurements)
        initial = fast.initial_belief(process, *sensor.layout(measurements))
        return Pass(process, initial, fast.run_filter(initial, process, sensor.observe, readings))

    def log_joint(self, log_likelihoods: Sequence[Tensor]) -> Tensor:
        """log p(member, measurements), as (member, window)."""
        total = torch.stack(list(log_likelihoods)).sum(0).view(self.settings.members, -1)
        return self.log_prior.log_softmax(0)[:, None] + total

    def weights(self, log_likelihoods: Sequence[Tensor]) -> Tensor:
        """The members' weights (member, window), given the likelihood of each step so far."""
        if not log_likelihoods:
            return self.log_prior.softmax(0)[:, None]
        return (self.log_temperature.exp() * self.log_joint(log_likelihoods)).softmax(0)

    def forecast(self, belief: Belief, process: Process, weights: Tensor, steps: int) -> Tensor:
        """The mean of the next `steps` chunks, as (window, value)."""
        chunks = self.decoder.newest(fast.roll_out(belief.mean, process, steps))
        return mix(weights, chunks).flatten(1)

    def moments(self, beliefs: Sequence[Belief], weights: Tensor) -> tuple[Tensor, Tensor]:
        """The mixture's mean and variance (window, value) of each belief's newest chunk, in turn.

        A member's variance is the diagonal of C Σ Cᵀ + R.
        """
        members, latent, W = self.settings.members, self.settings.latent, self.decoder.weight
        features, Jt = self.decoder.linearised()(torch.stack([b.mean for b in beliefs], dim=2))
        covariance = torch.stack([belief.covariance for belief in beliefs], dim=1).flatten(0, 1)
        if Jt is not None:
            covariance = Jt.mT @ covariance @ Jt
        newest = covariance[:, -latent:, -latent:].reshape(members, -1, len(beliefs), latent, latent)
        spread = (fast.times(newest, W.mT) * W.mT[:, None, None]).sum(-2)
        variances = (spread + self.decoder.noise[:, None, -1:]).flatten(2)
        features = features[..., -latent:].reshape(members, -1, len(beliefs), latent)
        means = self.decoder.read_out(features).flatten(2)
        mean = mix(weights, means)
        return mean, mix(weights, variances + (means - mean) ** 2)
