"""The exact gradient of the filter's and the smoother's means, with no gradient of a covariance.

Given the first k measurements, the smoothed means zₜ = μₜ|ₖ solve a symmetric linear system:

    z₀ = μ₀ + Σ₀ Kᵀ λ₁,    zₜ = K zₜ₋₁ + Q λₜ,    λₜ = Kᵀ λₜ₊₁ + ηₜ(zₜ),    λₖ₊₁ = 0,

where ηₜ(z) = Cᵀ R⁻¹ (x − h(μ) − C (z − μ)) is linearised at μ = μₜ|ₜ₋₁. Its adjoint (y, ν) is found
by the same smoother, with the loss's gradient in place of η. A parameter's gradient is then that of

    ν₁ᵀ K (μ₀ + Σ₀ Kᵀ λ₁)  +  Σₜ (νₜᵀ K zₜ₋₁ + λₜᵀ K yₜ₋₁ + νₜᵀ Q λₜ + yₜᵀ ηₜ(zₜ)),

with K constant in the first term. That takes only products of matrices with vectors. An input adds
its B uₜ to K zₜ₋₁, so the gradient in B uₜ is νₜ.

The T systems, one for each k, share their covariances. They are the rows of one tensor
(window, k, latent), which at step t holds k = t…T.
"""

from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import torch
from torch import Tensor

from kaliko.conventions.errors import KalikoError
from kaliko.network.kalman import fast
from kaliko.network.kalman.algebra import times
from kaliko.network.kalman.gaussian import Drive, Gaussian, Process
from kaliko.numerics.branches import rejoin


class Observer(Protocol):
    """The decoder and the measurements, as a function of some tensors."""

    steps: int
    tensors: list[Tensor]

    def observe(self, mean: Tensor, step: int) -> fast.Evidence: ...

    def backward(
        self, mean: Tensor, z: Tensor, y: Tensor, step: int, gradients: list[Tensor]
    ) -> Tensor:
        """Add the gradient of Σₖ yᵀ η(z) in the tensors to `gradients`; return that in `mean`."""
        ...


class Means(NamedTuple):
    predicted: Tensor  # μₜ|ₜ₋₁ for t = 1…T, as (window, step, latent)
    start: Tensor  # K μ₀|T, where a replay begins, as (window, 1, latent)


class Solution(NamedTuple):
    """Of the systems or of their adjoints."""

    means: list[Tensor]  # zₜ or yₜ for t = 0…T
    multipliers: list[Tensor]  # λₜ₊₁ or νₜ₊₁ for t = 0…T


def filter_and_smooth(process: Process, observer: Observer, shifts: Tensor | None) -> Means:
    """`shifts` are the inputs' B u, as (window, step, latent)."""
    (mean, covariance), K, Q, shifted = process
    return Means(
        *_Means.apply(observer, shifted, shifts, mean, covariance, K, Q, *observer.tensors)
    )


class _Means(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, observer: Observer, shifted: int, shifts: Tensor | None, *tensors: Tensor
    ) -> tuple[Tensor, ...]:
        mean, covariance, K, Q = tensors[:4]
        process = Process(Gaussian(mean, covariance), K, Q, shifted)
        drives = None if shifts is None else [Drive(shift, None) for shift in shifts.split(1, 1)]
        steps = fast.run_filter(process, observer.observe, range(observer.steps), drives)
        solution = _solve(process, steps)
        keeper: Any = K.new_empty(0)  # autograd frees a saved tensor just when the state may go
        keeper.state = (process, observer, steps, solution)
        ctx.save_for_backward(keeper)
        # K z₀ would magnify the rounding of λ₁ by the prior's covariance; this does so only by Q.
        start = solution.means[1][:, -1:] - times(solution.multipliers[0][:, -1:], Q)
        return torch.cat([step.predicted.mean for step in steps], dim=1), start

    @staticmethod
    def backward(ctx: Any, to_predicted: Tensor, to_start: Tensor) -> tuple[Tensor | None, ...]:
        if torch.is_grad_enabled():
            raise KalikoError("the fast path has no second derivative, so create_graph must be off")
        process, observer, steps, (z, lam) = ctx.saved_tensors[0].state
        gradients = [torch.zeros_like(tensor) for tensor in observer.tensors]
        y, nu = _solve_adjoint(
            process, steps, observer, z, Means(to_predicted, to_start), gradients
        )

        K = process.transition
        to_z0 = times(nu[0], K)
        to_prior = to_z0.sum((0, 1), keepdim=True), _outer(to_z0, times(lam[0], K))
        every_z, every_lam, every_y, every_nu = (torch.cat(rows, dim=1) for rows in (z, lam, y, nu))
        to_K = _outer(every_nu, every_z) + _outer(every_lam, every_y)
        to_Q = _outer(every_nu, every_lam) - _outer(to_start, lam[0][:, -1:])
        to_shifts = None
        if ctx.needs_input_grad[2]:
            to_shifts = torch.stack([rows.sum(1) for rows in nu[:-1]], dim=1)
        rejoin()  # the observer adds to its gradients aside
        return None, None, to_shifts, *to_prior, to_K, to_Q, *gradients


def _solve(process: Process, steps: list[fast.Step]) -> Solution:
    """`kaliko.network.kalman.fast.run_smoother`, for every k at once."""
    K, zero = process.transition, torch.zeros_like(steps[-1].pull)
    z, lam = [], [zero]
    for step in reversed(steps):
        delta = times(step.pull + times(lam[-1], K), step.filtered.covariance)
        z.append(step.predicted.mean + delta)
        lam.append(torch.cat([zero, times(delta, step.information)], dim=1))
    z.append(process.prior.mean + times(times(lam[-1], K), process.prior.covariance))
    return Solution(z[::-1], lam[::-1])


def _solve_adjoint(
    process: Process,
    steps: list[fast.Step],
    observer: Observer,
    z: list[Tensor],
    to_means: Means,
    gradients: list[Tensor],
) -> Solution:
    """The gradient in μₜ₊₁|ₜ = K μₜ|ₜ enters the system k = t as its νₜ₊₁.

    It includes that through the point of linearisation, so the observer is called on the way.
    """
    K, from_start = process.transition, _filter_from_start(process, steps, to_means.start)
    y, nu = [], [torch.zeros_like(to_means.start)]
    for t, step in reversed(list(enumerate(steps))):
        pulls = times(nu[-1], K)
        pulls[:, -1:] += from_start[t] if t else from_start[t] + to_means.start
        y.append(times(pulls, step.filtered.covariance))
        multiplier = times(y[-1], step.information)
        multiplier[:, -1:] -= from_start[t]
        to_mean = observer.backward(step.predicted.mean, z[t + 1], y[-1], t, gradients)
        nu.append(torch.cat([to_means.predicted[:, t, None] + to_mean, multiplier], dim=1))
    y.append(times(times(nu[-1], K), process.prior.covariance))
    return Solution(y[::-1], nu[::-1])


def _filter_from_start(process: Process, steps: list[fast.Step], to_start: Tensor) -> list[Tensor]:
    """The gradient in z₁ − Q λ₁, filtered forward in the system k = T: each Σₜ|ₜ₋₁⁻¹ yₜ|ₜ₋₁."""
    pulls = [-times(times(to_start, process.noise), steps[0].information)]
    pull = pulls[0] + to_start
    for before, step in pairwise(steps):
        mean = times(times(pull, before.filtered.covariance), process.transition.mT)
        pulls.append(pull := times(mean, step.information))
    return pulls


def _outer(left: Tensor, right: Tensor) -> Tensor:
    """Σ l rᵀ over all windows and rows, as (1, latent, latent)."""
    return (left.flatten(0, 1).T @ right.flatten(0, 1))[None]
