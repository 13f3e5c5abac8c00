"""The filter and smoother of `kaliko.kalman.reference`, exactly, at a fraction of the cost.

- The update runs in the latent dimension, not in the measurement's. With Λ = Cᵀ R⁻¹ C and
  η = Cᵀ R⁻¹ (x − h(μ)), the printed equations become Σ ← (Σ⁻¹ + Λ)⁻¹ and μ ← μ + Σ η.
- The smoother is the Bryson–Frazier adjoint. It gives the RTS means from the filter's own
  matrices, with no further solve and no smoothed covariance.
- Windows that must have the same covariance share it.

Means are (group, row, latent), and covariances, K and Q are (group, latent, latent). The rows of
a group are the windows that share its covariance.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import torch
from torch import Tensor

from kaliko.kalman.belief import Belief, Process

Measurement = TypeVar("Measurement")


class Evidence(NamedTuple):
    """What a measurement says about the latent state near μ, with e = x − h(μ)."""

    precision: Tensor  # Λ = Cᵀ R⁻¹ C
    pull: Tensor  # η = Cᵀ R⁻¹ e
    misfit: Tensor | None = None  # eᵀ R⁻¹ e + log det 2πR, if the likelihood is wanted


class Step(NamedTuple):
    predicted: Belief  # t|t−1
    filtered: Belief  # t|t
    information: Tensor  # Σₜ|ₜ₋₁⁻¹
    pull: Tensor  # η
    log_likelihood: Tensor | None  # log p(xₜ | x₁…xₜ₋₁), as (group, row)


def predict(belief: Belief, process: Process) -> Belief:
    K, Kt = process.transition, process.transition.mT
    return Belief(belief.mean.bmm(Kt), process.noise.baddbmm(K.bmm(belief.covariance), Kt))


def update(belief: Belief, evidence: Evidence) -> Step:
    precision, pull, misfit = evidence
    information, log_det_before = _Inverse.apply(belief.covariance)
    covariance, log_det_after = _Inverse.apply(information + precision)
    shift = pull.bmm(covariance)
    log_likelihood = None
    if misfit is not None:  # by Woodbury's identity and the determinant lemma
        log_det = (log_det_before + log_det_after)[:, None]
        log_likelihood = -0.5 * (misfit - (shift * pull).sum(-1) + log_det)
    return Step(belief, Belief(belief.mean + shift, covariance), information, pull, log_likelihood)


def run_filter(
    process: Process,
    observe: Callable[[Tensor, Measurement], Evidence],
    measurements: Iterable[Measurement],
) -> list[Step]:
    """Filter from the prior; `observe(mean, measurement)` linearises the decoder at a mean."""
    steps, belief = [], process.prior
    for measurement in measurements:
        belief = predict(belief, process)
        steps.append(update(belief, observe(belief.mean, measurement)))
        belief = steps[-1].filtered
    return steps


def run_smoother(process: Process, steps: list[Step]) -> list[Tensor]:
    """The means μₜ|T for t = 0…T.

    With λ_{T+1} = 0: μₜ|T = μₜ|ₜ₋₁ + δₜ, δₜ = Σₜ|ₜ (ηₜ + Kᵀ λₜ₊₁) and λₜ = Σₜ|ₜ₋₁⁻¹ δₜ.
    """
    means, carried = [], torch.zeros_like(steps[-1].pull)
    for step in reversed(steps):
        delta = (step.pull + carried).bmm(step.filtered.covariance)
        means.append(step.predicted.mean + delta)
        carried = delta.bmm(step.information).bmm(process.transition)
    return [process.prior.mean.baddbmm(carried, process.prior.covariance), *reversed(means)]


def roll_out(mean: Tensor, process: Process, steps: int) -> list[Tensor]:
    """K μ, K² μ, …, with no covariance."""
    means, Kt = [mean], process.transition.mT
    for _ in range(steps):
        means.append(means[-1].bmm(Kt))
    return means[1:]


class _Inverse(torch.autograd.Function):
    """A⁻¹ and log det A of a positive definite A, from one Cholesky factor. Backward needs none."""

    @staticmethod
    def forward(ctx: Any, matrix: Tensor) -> tuple[Tensor, Tensor]:
        # The transposes are free, and spare LAPACK a copy into column-major order.
        factor = torch.linalg.cholesky(matrix.mT)
        inverse = torch.cholesky_inverse(factor).mT
        ctx.save_for_backward(inverse)
        ctx.set_materialize_grads(False)
        return inverse, 2 * factor.diagonal(dim1=1, dim2=2).log().sum(1)

    @staticmethod
    def backward(ctx: Any, to_inverse: Tensor | None, to_log_det: Tensor | None) -> Tensor:
        (inverse,) = ctx.saved_tensors
        if to_inverse is None:
            to_inverse = torch.zeros_like(inverse)
        gradient = inverse.baddbmm(inverse.bmm(to_inverse), inverse, beta=0, alpha=-1)
        if to_log_det is not None:
            gradient.addcmul_(to_log_det[:, None, None], inverse)
        return gradient
