"""A bank of filters that share a decoder's blocks. The published model is a bank of one."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from kaliko.kalman import fast
from kaliko.kalman.belief import Belief, Process
from kaliko.model.decoder import Decoder
from kaliko.model.dynamics import Dynamics
from kaliko.model.members import by_member, for_groups, mix, times
from kaliko.model.sensor import Sensor
from kaliko.model.settings import ModelSettings


class Pass(NamedTuple):
    """One run of the filter, on the axes of `kaliko.kalman.fast`."""

    process: Process
    steps: list[fast.Step]

    def log_likelihoods(self) -> list[Tensor]:
        return [step.log_likelihood for step in self.steps if step.log_likelihood is not None]


class Bank(nn.Module):
    """Members are weighted by (prior × likelihood)^sharpness: the context chooses among them."""

    def __init__(self, settings: ModelSettings, channels: int) -> None:
        super().__init__()
        self.settings, self.members = settings, settings.members
        self.dynamics, self.decoder = Dynamics(settings), Decoder(settings, channels)
        self.log_prior = nn.Parameter(torch.zeros(self.members))
        self.log_sharpness = nn.Parameter(torch.zeros(()))

    def process(self, groups: int, rows: int) -> Process:
        prior, K, Q = self.dynamics()
        mean, covariance, K, Q = (for_groups(part, groups) for part in (*prior, K, Q))
        return Process(Belief(mean[:, None].expand(-1, rows, -1), covariance), K, Q)

    def filter(self, measurements: Tensor) -> Pass:
        """Filter measurements (window, step, n), in which NaN is a missing value."""
        sensor = Sensor(self.decoder, self.settings.uses_likelihood)
        process = self.process(*sensor.layout(measurements))
        return Pass(process, fast.run_filter(process, sensor.observe, sensor.read(measurements)))

    def log_joint(self, log_likelihoods: Sequence[Tensor]) -> Tensor:
        """log p(member, measurements), as (member, window)."""
        total = torch.stack(list(log_likelihoods)).sum(0).view(self.members, -1)
        return self.log_prior.log_softmax(0)[:, None] + total

    def weights(self, log_likelihoods: Sequence[Tensor]) -> Tensor:
        """The members' weights (member, window), given the likelihood of each step so far."""
        if not log_likelihoods:
            return self.log_prior.softmax(0)[:, None]
        return (self.log_sharpness.exp() * self.log_joint(log_likelihoods)).softmax(0)

    def decode(self, means: list[Tensor], weights: Tensor) -> Tensor:
        """The mixture's measurements (window, step, n) for the filter's mean at each step."""
        return mix(weights, self.decoder(by_member(means, self.members)))

    def forecast(self, run: Pass, seen: int, steps: int) -> Tensor:
        """The `steps` chunks that follow the first `seen` measurements, as (window, value)."""
        means = fast.roll_out(run.steps[seen - 1].filtered.mean, run.process, steps)
        chunks = self.decoder.newest(by_member(means, self.members))
        return mix(self.weights(run.log_likelihoods()[:seen]), chunks).flatten(1)

    def moments(
        self, beliefs: Sequence[Belief], weights: Tensor, measured: bool
    ) -> tuple[Tensor, Tensor]:
        """The mixture's mean and variance (window, value) of each belief's newest chunk, in turn.

        A member's variance is the diagonal of C Σ Cᵀ, plus R for what will be `measured`.
        """
        latent, Wt = self.settings.latent, self.decoder.weight.mT
        features, Jt = self.decoder.linearised()(by_member([b.mean for b in beliefs], self.members))
        covariance = torch.stack([belief.covariance for belief in beliefs], dim=1).flatten(0, 1)
        if Jt is not None:
            covariance = Jt.mT @ covariance @ Jt
        newest = covariance[:, -latent:, -latent:].unflatten(0, (self.members, -1, len(beliefs)))
        spread = (times(newest, Wt) * Wt[:, None, None]).sum(-2)
        variances = (spread + measured * self.decoder.noise[:, None, -1:]).flatten(2)
        means = self.decoder.read_out(features[..., -latent:]).flatten(2)
        mean = mix(weights, means)
        return mean, mix(weights, variances + (means - mean) ** 2)
