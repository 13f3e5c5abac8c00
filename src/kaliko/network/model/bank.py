"""A bank of filters that share a decoder's blocks. The published model is a bank of one."""

import copy
from collections.abc import Sequence
from typing import NamedTuple, Self

import torch
from torch import Tensor, nn

from kaliko.conventions.errors import check_index
from kaliko.network.kalman import fast
from kaliko.network.kalman.algebra import times
from kaliko.network.kalman.belief import Belief, Process
from kaliko.network.model.decoder import Decoder
from kaliko.network.model.dynamics import Dynamics
from kaliko.network.model.innovations import InnovationStatistics, variance_ratio
from kaliko.network.model.members import by_member, mix, shared
from kaliko.network.model.sensor import Sensor
from kaliko.network.model.settings import ModelSettings


class Pass(NamedTuple):
    """One run of the filter, on the axes of `kaliko.network.kalman.fast`."""

    process: Process
    steps: list[fast.Step]


class Moments(NamedTuple):
    mean: Tensor
    variance: Tensor


class Bank(nn.Module):
    """Members are weighted by (prior × likelihood)^sharpness, so the context chooses among them.

    The sharpness is learned. Below 1, it averages the members that fit about as well as the best.
    """

    def __init__(self, settings: ModelSettings, channels: int) -> None:
        super().__init__()
        self.settings, self.members, self.channels = settings, settings.members, channels
        self.dynamics, self.decoder = Dynamics(settings), Decoder(settings, channels)
        self.log_prior = nn.Parameter(torch.zeros(self.members))
        self.log_sharpness = nn.Parameter(torch.tensor(settings.sharpness).log())

    def process(self, groups: int, rows: int) -> Process:
        prior, K, Q, shifted = self.dynamics()
        mean, covariance, K, Q = (shared(part, groups) for part in (*prior, K, Q))
        return Process(Belief(mean[:, None].expand(-1, rows, -1), covariance), K, Q, shifted)

    def filter(self, measurements: Tensor, factors: Tensor | None = None) -> Pass:
        """Filter measurements (window, step, n), in which NaN is a missing value.

        `factors` scale each channel's R.
        """
        sensor = Sensor(self.decoder, self.settings.uses_likelihood, factors)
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
        self, beliefs: Sequence[Belief], past: InnovationStatistics, noise: Tensor | None
    ) -> Moments:
        """The mean and variance (window, value) of each belief's newest chunk, in turn.

        A member's variance is that of its belief, scaled by the variance ratio of the `past`, plus
        the `noise` R for what will be measured. The bank's is that of the posterior mixture:
        weights that were softened for the sake of the mean would let a member for rough seas widen
        the band in calm ones.
        """
        chunks = self._newest_chunks(beliefs)  # (member, window, step, value in a chunk)
        posterior, factors = self.judge(past)
        variances = chunks.variance * factors[..., None, None]
        if noise is not None:
            variances = variances + noise[:, None, -1:]
        means, variances = chunks.mean.flatten(2), variances.flatten(2)  # (member, window, value)

        disagreement = (means - mix(posterior, means)) ** 2
        variance = mix(posterior, variances + disagreement)
        return Moments(mix(self._softened(self._log_joint(past)), means), variance)

    def judge(self, past: InnovationStatistics) -> tuple[Tensor, Tensor]:
        """The members' posterior and their variance ratio, each (member, window)."""
        factors = variance_ratio(past.observed, past.expected).view(self.members, -1)
        return self._log_joint(past).softmax(0), factors

    def _log_joint(self, past: InnovationStatistics) -> Tensor:
        return self.log_prior[:, None] + past.log_likelihood.view(self.members, -1)

    def _newest_chunks(self, beliefs: Sequence[Belief]) -> Moments:
        """W f + b and the diagonal of W cov(f) Wᵀ, as (member, window, step, value in a chunk)."""
        features, covariance = self._newest_features(beliefs)
        Wt = self.decoder.weight.mT.contiguous()  # (member, latent, value in a chunk)
        variance = times(covariance, Wt).mul_(Wt[:, None, None]).sum(-2)
        return Moments(self.decoder.read_out(features), variance)

    def _newest_features(self, beliefs: Sequence[Belief]) -> Belief:
        """The newest delay's part of f(μ) and of J Σ Jᵀ, as (member, window, step, latent, …).

        If the windows share their covariance, its window axis has length one.
        """
        newest = slice(-self.settings.latent, None)
        means = by_member([belief.mean for belief in beliefs], self.members)
        covariance = torch.stack([belief.covariance for belief in beliefs], dim=1)
        features, J = self.decoder.linearised()(means.view(-1, 1, means.shape[-1]))
        if J is not None:
            J = J.unflatten(0, (-1, len(beliefs)))
            covariance = J @ covariance @ J.mT
        by_member_first = covariance[..., newest, newest].unflatten(0, (self.members, -1))
        return Belief(features.view_as(means)[..., newest], by_member_first)

    def single(self, member: int | None) -> Self:
        """A copy of one member as a bank of its own, in float64 and without gradients.

        By default it is the member with the largest prior weight.
        """
        bank = copy.deepcopy(self).double().requires_grad_(False)
        if member is None:
            member = int(bank.log_prior.argmax())
        check_index("member", member, bank.members)
        for name, tensor in bank.state_dict(keep_vars=True).items():
            if tensor.shape[:1] == (bank.members,) and not name.startswith("decoder.blocks."):
                tensor.data = tensor.data[member : member + 1]
        bank.members = 1
        return bank
