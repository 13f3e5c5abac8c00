"""The samples after a context: their beliefs and their moments, given any that are known."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from kaliko.network.kalman import backward, fast
from kaliko.network.kalman.gaussian import Drive, Gaussian, Process
from kaliko.network.kalman.groups import by_member, by_step, for_groups
from kaliko.network.paper.inference import Pass, StateSpaceModel
from kaliko.network.paper.model import KALIKO
from kaliko.network.paper.sensor import newest_moments
from kaliko.network.plus.bank import Bank
from kaliko.network.plus.innovations import (
    InnovationStatistics,
    innovation_statistics,
    variance_ratio,
)
from kaliko.numerics.mixtures import mix, mixture_variance
from kaliko.numerics.spectrum import without_growth


class OpenChunk(NamedTuple):
    """These are the samples of a step whose inputs have not all come yet."""

    measurement: Tensor  # (1, 1, value), with NaN for the rest of its newest chunk
    inputs: Tensor  # (1, sample, input), of that chunk so far


class FilterState(NamedTuple):
    """This is where a filter stands. The belief still lacks the drive of its step's inputs."""

    system: StateSpaceModel  # with the R that the filter used
    process: Process  # for the belief's groups
    belief: Gaussian  # for the chunk of the next sample
    past: InnovationStatistics
    opened: int = 0  # samples of that chunk which have come
    waiting: OpenChunk | None = None  # those samples, if the belief has not seen them

    @classmethod
    def after(cls, system: StateSpaceModel, run: Pass) -> Self:
        belief = fast.predict(run.steps[-1].filtered, run.process)
        return cls(system, run.process, belief, innovation_statistics(run.steps))


class Weighting(NamedTuple):
    """This is what the past says of each member. Every field is (member, window)."""

    posterior: Tensor
    softened: Tensor  # the weights of the mean
    variance_ratio: Tensor


class Ahead(NamedTuple):
    mean: Tensor  # (window, sample, channel)
    variance: Tensor
    variance_ratio: Tensor  # (window, 1, 1): the factor that the variance has from the past


def weighting(model: KALIKO, past: InnovationStatistics) -> Weighting:
    ratio = variance_ratio(past.observed, past.expected)
    if not isinstance(model, Bank):
        whole = torch.ones_like(ratio).view(1, -1)
        return Weighting(whole, whole, ratio.view(1, -1))
    log_joint = model.log_prior[:, None] + past.log_likelihood.view(model.members, -1)
    return Weighting(log_joint.softmax(0), model.weights(log_joint), ratio.view(model.members, -1))


def processes(process: Process, steps: int, trusted: int) -> list[Process]:
    """Return the process of each step after a forecast's first chunk.

    Beyond the `trusted` ones, which training has seen, a mode that would grow is held at its size.
    """
    if steps <= trusted:
        return [process] * steps
    K, delay = without_growth(process.transition.detach().cpu().numpy())
    held = process._replace(transition=torch.from_numpy(K).to(process.transition), shifted=0)
    free = min(steps, max(trusted, int(delay)))
    return [process] * free + [held] * (steps - free)


class Rollout:
    """`x` and `u` (window, sample, channel) have NaN wherever a value is not known ahead.

    The filter runs on through the known values of x, and the smoother takes what they say back to
    the samples before them. They may be a plan, so they change neither the members' weights nor
    the variance ratio.
    """

    def __init__(
        self,
        model: KALIKO,
        state: FilterState,
        horizon: int,
        trusted: int,
        x: Tensor | None,
        u: Tensor | None,
    ) -> None:
        self.model, self.system, self.weighting = model, state.system, weighting(model, state.past)
        self.samples = slice(state.opened, state.opened + horizon)
        self.steps = math.ceil(self.samples.stop / model.chunk)
        self.is_informed = x is not None and bool(x.isfinite().any())
        process, belief = state.process, state.belief
        if self.is_informed or state.waiting:
            sensor = self.system.sensor()
        if x is not None and self.is_informed:
            # Each value counts once, in the newest chunk of a measurement.
            chunks = self._in_chunks(x, self.samples.start)
            measurements = pad(chunks, ((model.n_delays - 1) * chunks.shape[2], 0), value=math.nan)
            if belief.mean.shape[1] > 1 and not _have_the_same_gaps(measurements):
                process, belief = self._apart(belief)
            readings = sensor.read(measurements, len(belief.mean))

        def updated(belief: Gaussian) -> Gaussian:
            if not self.is_informed:
                return belief
            return fast.update(belief, sensor.observe(belief.mean, next(readings))).filtered

        first, *drives = self._drives(u, state)
        belief = fast.driven(belief, first)
        if state.waiting:
            (reading,) = sensor.read(state.waiting.measurement, 1)
            belief = fast.update(belief, sensor.observe(belief.mean, reading)).filtered
        self.links, self.last = [], updated(belief)
        for each, drive in zip(processes(process, self.steps - 1, trusted), drives, strict=True):
            predicted = fast.driven(fast.predict(self.last, each), drive)
            self.links.append(backward.Link(self.last, each.transition, predicted))
            self.last = updated(predicted)

    def _in_chunks(self, samples: Tensor, start: int) -> Tensor:
        """Pad samples that begin at `start` with missing ones, as (window, step, value)."""
        after = self.steps * self.model.chunk - start - samples.shape[1]
        return pad(samples, (0, 0, start, after), value=math.nan).reshape(
            len(samples), self.steps, -1
        )

    def _drives(self, u: Tensor | None, state: FilterState) -> Sequence[Drive | None]:
        if not self.model.inputs:
            return [None] * self.steps
        none = state.belief.mean.new_empty(len(state.belief.mean), 0, self.model.inputs)
        so_far = state.waiting.inputs if state.waiting else none
        return self.system.drives(
            self._in_chunks(torch.cat([so_far, none if u is None else u], 1), 0)
        )

    def _apart(self, belief: Gaussian) -> tuple[Process, Gaussian]:
        """Give each window a covariance of its own."""
        means = belief.mean.flatten(0, 1)[:, None]
        covariances = for_groups(belief.covariance, len(means))
        return self.system.process_for(len(means), rows=1), Gaussian(means, covariances)

    def by_sample(self, values: Tensor) -> Tensor:
        return values.unflatten(1, (-1, self.model.channels))[:, self.samples]

    def moments(self, measured: bool) -> Ahead:
        """Return the moments of the signal, or of its noisy measurements.

        A member's variance is that of its belief, scaled by the variance ratio of the past. The
        bank's is that of the posterior mixture: weights that were softened for the sake of the mean
        would let a member for rough seas widen the band in calm ones.
        """
        (posterior, softened, ratio), noise = self.weighting, self.system.noise
        beliefs = [*(link.filtered for link in self.links), self.last]
        if self.is_informed:
            beliefs = backward.smoothed(self.links, self.last)
        z = by_member([belief.mean for belief in beliefs], len(noise))
        covariance = by_step([belief.covariance for belief in beliefs])
        means, variances = newest_moments(self.system.decoder, z, covariance, noise.shape[2])
        variances = variances * ratio[..., None, None]
        if measured:
            variances = variances + noise[:, None, -1:]
        means, variances = means.flatten(2), variances.flatten(2)  # (member, window, value)
        mean, variance = mix(softened, means), mixture_variance(posterior, means, variances)
        usual_ratio = mix(posterior, ratio)[:, None, None]
        return Ahead(self.by_sample(mean), self.by_sample(variance), usual_ratio)


def _have_the_same_gaps(windows: Tensor) -> bool:
    gaps = windows.isnan()
    return bool((gaps == gaps[:1]).all())
