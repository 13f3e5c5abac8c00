"""The filter and smoother of `kaliko.network.kalman.reference`, exactly, at a fraction of the cost.

- The update runs in the latent dimension, not in the measurement's. With Λ = Cᵀ R⁻¹ C and
  η = Cᵀ R⁻¹ (x − h(μ)), the printed equations become Σ ← (Σ⁻¹ + Λ)⁻¹ and μ ← μ + Σ η.
- The smoother is the Bryson–Frazier adjoint. It gives the RTS means from the filter's own
  matrices, with no further solve and no smoothed covariance.
- K's companion structure spares most of K Σ Kᵀ.
- Windows that must have the same covariance share it.

Means are (group, row, latent), and covariances, K and Q are (group, latent, latent). The rows of
a group are the windows that share its covariance. A first axis of length one serves all groups.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import torch
from torch import Tensor

from kaliko.network.kalman.algebra import from_blocks, invert, invert_with_log_det, times
from kaliko.network.kalman.gaussian import Drive, Gaussian, Process
from kaliko.numerics.branches import aside, rejoin

Measurement = TypeVar("Measurement")


class Evidence(NamedTuple):
    """What a measurement says about the latent state near μ, with e = x − h(μ)."""

    precision: Tensor  # Λ = Cᵀ R⁻¹ C
    pull: Tensor  # η = Cᵀ R⁻¹ e
    misfit: Tensor | None = None  # eᵀ R⁻¹ e + log det 2πR, if the likelihood is wanted


class Gain(NamedTuple):
    """The part of an update that does not depend on the measurement, if the decoder is linear."""

    information: Tensor  # Σₜ|ₜ₋₁⁻¹
    covariance: Tensor  # Σₜ|ₜ
    log_det: Tensor | None  # log det Σₜ|ₜ₋₁ − log det Σₜ|ₜ, if the likelihood is wanted


class Step(NamedTuple):
    predicted: Gaussian  # t|t−1
    filtered: Gaussian  # t|t
    information: Tensor  # Σₜ|ₜ₋₁⁻¹
    pull: Tensor  # η
    log_likelihood: Tensor | None  # log p(xₜ | x₁…xₜ₋₁), as (group, row)


def predict(belief: Gaussian, process: Process) -> Gaussian:
    spread = _advanced(belief.covariance, process)
    return Gaussian(times(belief.mean, process.transition.mT), spread.add_(process.noise))


def driven(belief: Gaussian, drive: Drive | None) -> Gaussian:
    if drive is None:
        return belief
    covariance = belief.covariance if drive.noise is None else belief.covariance + drive.noise
    return Gaussian(belief.mean + drive.shift, covariance)


def _advanced(covariance: Tensor, process: Process) -> Tensor:
    """K Σ Kᵀ. The rows of K that only shift the state are not multiplied."""
    K, shifted = process.transition, process.shifted
    if not shifted:
        return times(times(covariance, K.mT).mT, K.mT)
    gamma = K[:, shifted:]
    cross = times(covariance, gamma.mT)  # Σ Γᵀ
    newest = times(cross.mT, gamma.mT)
    return from_blocks(covariance[:, -shifted:, -shifted:], cross[:, -shifted:], newest)


def update(belief: Gaussian, evidence: Evidence) -> Step:
    return apply_gain(belief, evidence, gain_for(belief.covariance, evidence))


def gain_for(predicted: Tensor, evidence: Evidence) -> Gain:
    """The first inverse needs no evidence, so a GPU may still be computing that aside."""
    if evidence.misfit is None:
        information = invert(predicted)
        rejoin()
        return Gain(information, invert(information + evidence.precision), None)
    information, log_det_before = invert_with_log_det(predicted)
    rejoin()
    covariance, log_det_after = invert_with_log_det(information + evidence.precision)
    return Gain(information, covariance, (log_det_before + log_det_after)[:, None])


def apply_gain(belief: Gaussian, evidence: Evidence, gain: Gain) -> Step:
    _, pull, misfit = evidence
    shift, log_likelihood = times(pull, gain.covariance), None
    if misfit is not None and gain.log_det is not None:
        # By Woodbury's identity and the determinant lemma.
        log_likelihood = -0.5 * (misfit - (shift * pull).sum(-1) + gain.log_det)
    predicted = Gaussian(belief.mean.expand_as(shift), belief.covariance)
    filtered = Gaussian(belief.mean + shift, gain.covariance)
    return Step(predicted, filtered, gain.information, pull, log_likelihood)


def run_filter(
    process: Process,
    observe: Callable[[Tensor, Measurement], Evidence],
    measurements: Iterable[Measurement],
    drives: Sequence[Drive | None] | None = None,
) -> list[Step]:
    """Filter from the prior; `observe(mean, measurement)` linearises the decoder at a mean."""
    steps, belief = [], process.prior
    for t, measurement in enumerate(measurements):
        belief = driven(predict(belief, process), drives[t] if drives else None)
        with aside():
            evidence = observe(belief.mean, measurement)
        steps.append(update(belief, evidence))
        belief = steps[-1].filtered
    return steps


def run_smoother(process: Process, steps: list[Step]) -> list[Tensor]:
    """The means μₜ|T for t = 0…T.

    With λ_{T+1} = 0: μₜ|T = μₜ|ₜ₋₁ + δₜ, δₜ = Σₜ|ₜ (ηₜ + Kᵀ λₜ₊₁) and λₜ = Σₜ|ₜ₋₁⁻¹ δₜ.
    """
    means, carried = [], torch.zeros_like(steps[-1].pull)
    for step in reversed(steps):
        delta = times(step.pull + carried, step.filtered.covariance)
        means.append(step.predicted.mean + delta)
        carried = times(times(delta, step.information), process.transition)
    return [process.prior.mean + times(carried, process.prior.covariance), *reversed(means)]


def roll_out(
    mean: Tensor, process: Process, steps: int, shifts: Tensor | None = None
) -> list[Tensor]:
    """K μ, K² μ, …, with no covariance. A step adds its B u of `shifts` (group, step, latent)."""
    means, Kt = [mean], process.transition.mT
    for t in range(steps):
        advanced = times(means[-1], Kt)
        means.append(advanced if shifts is None else advanced + shifts[:, t, None])
    return means[1:]
