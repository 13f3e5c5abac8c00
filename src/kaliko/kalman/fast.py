"""The filter and smoother of `kaliko.kalman.reference`, exactly, at a fraction of the cost.

- The update runs in the latent dimension, not in the measurement's. With Λ = Cᵀ R⁻¹ C and
  η = Cᵀ R⁻¹ (x − h(μ)), the printed equations become

      I − G C = (I + Σ Λ)⁻¹,    Σ ← (I − G C) Σ,    μ ← μ + Σ η.

- The smoother is the Bryson–Frazier adjoint. It gives the RTS means from the filter's own
  I − G C, with no further solve and no smoothed covariance.
- Windows that must have the same covariance share it.

K and Q are (member, latent, latent), for each member of a bank of filters. Means are
(group, row, latent) and covariances (group, latent, latent): the rows of a group are windows that
share a covariance, and each member has the same number of consecutive groups.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import torch
from torch import Tensor, bmm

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
    pull: Tensor  # η
    retained: Tensor  # I − G C
    log_likelihood: Tensor | None  # log p(xₜ | x₁…xₜ₋₁), as (group, row)


def times(rows: Tensor, matrices: Tensor) -> Tensor:
    """Multiply rows (group, ..., i) by their member's matrix (member, i, o), in one product."""
    product = bmm(rows.reshape(len(matrices), -1, rows.shape[-1]), matrices)
    return product.view(*rows.shape[:-1], -1)


def for_groups(of_members: Tensor, groups: int) -> Tensor:
    """Repeat what each member has once for each of its groups."""
    return of_members.repeat_interleave(groups // len(of_members), dim=0)


def initial_belief(process: Process, groups: int, rows: int) -> Belief:
    mean, covariance = (for_groups(moment, groups) for moment in process.prior)
    return Belief(mean[:, None].expand(-1, rows, -1), covariance)


def predict(belief: Belief, process: Process) -> Belief:
    Kt, Q = process.transition.mT, process.noise[:, None]
    spread = times(times(belief.covariance, Kt).mT, Kt)
    covariance = (spread.unflatten(0, (len(Q), -1)) + Q).flatten(0, 1)
    return Belief(times(belief.mean, Kt), covariance)


def update(belief: Belief, evidence: Evidence) -> Step:
    precision, pull, misfit = evidence
    covariance, retained, log_det = _Condition.apply(belief.covariance, precision)
    shift = bmm(pull, covariance)
    log_likelihood = None
    if misfit is not None:  # by Woodbury's identity and the determinant lemma
        log_likelihood = -0.5 * (misfit - (shift * pull).sum(-1) + log_det[:, None])
    return Step(belief, Belief(belief.mean + shift, covariance), pull, retained, log_likelihood)


def run_filter(
    belief: Belief,
    process: Process,
    observe: Callable[[Tensor, Measurement], Evidence],
    measurements: Iterable[Measurement],
) -> list[Step]:
    """Filter from `belief`; `observe(mean, measurement)` linearises the decoder at a mean."""
    steps = []
    for measurement in measurements:
        belief = predict(belief, process)
        steps.append(update(belief, observe(belief.mean, measurement)))
        belief = steps[-1].filtered
    return steps


def adjoints(process: Process, steps: list[Step]) -> list[Tensor]:
    """λ₀…λ_T, from λₜ = (I − G C)ᵀ (ηₜ + Kᵀ λₜ₊₁) and λ₀ = Kᵀ λ₁."""
    found, carried = [], torch.zeros_like(steps[-1].pull)
    for step in reversed(steps):
        found.append(bmm(step.pull + carried, step.retained))
        carried = times(found[-1], process.transition)
    return [carried, *reversed(found)]


def smoothed_mean(belief: Belief, adjoint: Tensor) -> Tensor:
    """μₜ|T = μₜ|ₜ₋₁ + Σₜ|ₜ₋₁ λₜ; for t = 0 the belief is the prior."""
    return belief.mean + bmm(adjoint, belief.covariance)


def roll_out(mean: Tensor, process: Process, steps: int) -> Tensor:
    """K μ, K² μ, … as (member, window, step, latent)."""
    Kt = process.transition.mT
    means = [mean.reshape(len(Kt), -1, mean.shape[-1])]
    for _ in range(steps):
        means.append(bmm(means[-1], Kt))
    return torch.stack(means[1:], dim=2)


class _Condition(torch.autograd.Function):
    """From Σ and Λ: Σ⁺ = M Σ, M = (I + Σ Λ)⁻¹ and −log det M, by one factorisation.

    The backward pass needs none: dM = −M (dΣ Λ + Σ dΛ) M, where M Σ = Σ⁺ and Λ Σ⁺ = I − Mᵀ.
    """

    @staticmethod
    def forward(ctx: Any, covariance: Tensor, precision: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        identity = torch.eye(covariance.shape[-1]).to(covariance)
        # LAPACK is column-major, so factorising the transpose saves two copies.
        factors, pivots, _ = torch.linalg.lu_factor_ex(identity.baddbmm(covariance, precision).mT)
        retained = torch.linalg.lu_solve(factors, pivots, identity.expand_as(factors)).mT
        half = identity.baddbmm(retained, covariance, beta=0, alpha=0.5)
        posterior = half + half.mT
        ctx.save_for_backward(posterior, retained, precision)
        ctx.set_materialize_grads(False)
        return posterior, retained, factors.diagonal(dim1=1, dim2=2).abs().log().sum(1)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor | None) -> tuple[Tensor, Tensor]:
        posterior, M, precision = ctx.saved_tensors
        to_posterior, to_retained, to_log_det = gradients
        if to_posterior is None:
            to_posterior = torch.zeros_like(M)
        # The gradients are Mᵀ · after_covariance and −Σ⁺ · after_precision.
        after_covariance, after_precision = bmm(to_posterior, M), bmm(to_posterior, posterior)
        if to_retained is not None:
            through = bmm(to_retained, M.mT)
            after_covariance.baddbmm_(through, precision, alpha=-1)
            after_precision += through
        if to_log_det is not None:
            after_covariance.addcmul_(to_log_det[:, None, None], precision)
            after_precision.diagonal(dim1=1, dim2=2).sub_(to_log_det[:, None])
        return bmm(M.mT, after_covariance), bmm(posterior, after_precision).neg_()
