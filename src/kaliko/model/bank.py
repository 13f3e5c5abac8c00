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

PRIOR_UPDATES = 8.0  # of the expected size, added to those that a context shows


class Pass(NamedTuple):
    """One run of the filter, on the axes of `kaliko.kalman.fast`."""

    process: Process
    steps: list[fast.Step]


class Bank(nn.Module):
    """Members are weighted by (prior × likelihood)^sharpness, so the context chooses among them.

    The sharpness is learned. Below 1, it averages the members that fit about as well as the best.
    """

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

    def log_joint(self, steps: Sequence[fast.Step]) -> Tensor:
        """log p(member, measurements), as (member, window)."""
        log_prior = self.log_prior.log_softmax(0)[:, None]
        terms = [step.log_likelihood for step in steps if step.log_likelihood is not None]
        return log_prior + torch.stack(terms).sum(0).view(self.members, -1) if terms else log_prior

    def weights(self, steps: Sequence[fast.Step]) -> Tensor:
        """The members' weights (member, window) after these steps."""
        return self._softened(self.log_joint(steps))

    def _softened(self, log_joint: Tensor) -> Tensor:
        return (self.log_sharpness.exp() * log_joint).softmax(0)

    def decode(self, run: Pass, means: list[Tensor]) -> Tensor:
        """The mixture's measurements (window, step, n) for a latent mean at each step."""
        return mix(self.weights(run.steps), self.decoder(by_member(means, self.members)))

    def forecast(self, run: Pass, seen: int, steps: int) -> Tensor:
        """The `steps` chunks that follow the first `seen` measurements, as (window, value)."""
        means = fast.roll_out(run.steps[seen - 1].filtered.mean, run.process, steps)
        chunks = self.decoder.newest(by_member(means, self.members))
        return mix(self.weights(run.steps[:seen]), chunks).flatten(1)

    def moments(
        self, beliefs: Sequence[Belief], past: Tensor, measured: bool
    ) -> tuple[Tensor, Tensor]:
        """The mean and variance (window, value) of each belief's newest chunk, in turn.

        A member's variance is the diagonal of C Σ Cᵀ, scaled by how much larger than expected the
        updates in the tally of the `past` were, plus R for what will be `measured`. The bank's is
        that of the posterior mixture: weights that were softened for the sake of the mean would
        let a member for rough seas widen the band in calm ones.
        """
        log_likelihood, found, expected = past.view(3, self.members, -1)
        latent, output = self.settings.latent, self.decoder.output().mT.contiguous()
        Wt, bias = output[:, :-1], output[:, None, -1:]
        features, Jt = self.decoder.linearised()(by_member([b.mean for b in beliefs], self.members))
        covariance = torch.stack([belief.covariance for belief in beliefs], dim=1).flatten(0, 1)
        if Jt is not None:
            covariance = Jt.mT @ covariance @ Jt
        newest = covariance[:, -latent:, -latent:].unflatten(0, (self.members, -1, len(beliefs)))
        spread = times(newest, Wt).mul_(Wt[:, None, None]).sum(-2)
        spread = spread * ((found + PRIOR_UPDATES) / (expected + PRIOR_UPDATES))[..., None, None]
        variances = (spread + measured * self.decoder.noise[:, None, -1:]).flatten(2)
        means = (times(features[..., -latent:], Wt) + bias).flatten(2)
        log_joint = self.log_prior[:, None] + log_likelihood
        posterior = log_joint.softmax(0)
        variance = mix(posterior, variances + (means - mix(posterior, means)) ** 2)
        return mix(self._softened(log_joint), means), variance


def tally(steps: Sequence[fast.Step]) -> Tensor:
    """What `Bank.moments` needs of the past, as (3, group, row). Tallies of steps add up.

    These are the log likelihood, the updates' size δᵀ Σₜ|ₜ₋₁⁻¹ δ, and the size that the model
    expects, which follows from δ's covariance Σₜ|ₜ₋₁ − Σₜ|ₜ.
    """
    terms = []
    for predicted, filtered, information, _, log_likelihood in steps:
        delta = filtered.mean - predicted.mean
        found = (delta.bmm(information) * delta).sum(-1)
        expected = delta.shape[-1] - (information * filtered.covariance).sum((1, 2))[:, None]
        likelihood = torch.zeros_like(found) if log_likelihood is None else log_likelihood
        terms.append(torch.stack([likelihood, found, expected.expand_as(found)]))
    return sum(terms[1:], terms[0])
