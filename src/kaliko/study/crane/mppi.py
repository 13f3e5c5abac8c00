"""Model predictive path integral control over the knots of a linear spline."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import lsq_linear

from kaliko.conventions.forecaster import Array
from kaliko.study.crane.settings import MppiSettings

Residuals = Callable[[Array], Array]  # (rollout, knot, control) → (rollout, residual)

PROBE = 1e-4  # the step of the finite differences, as a share of the top rates


def blend(candidates: Array, costs: Array, temperature: float) -> Array:
    """Σ wᵢ uᵢ with wᵢ ∝ exp(−(cᵢ − min c) / λ).

    A candidate without a finite cost has no weight; if none has one, the first is kept.
    """
    finite = np.isfinite(costs)
    if not finite.any():
        return candidates[0]
    weights = np.exp((costs[finite].min() - costs[finite]) / temperature)
    return (candidates[finite].T @ (weights / weights.sum())).T


def gauss_newton(plan: Array, residuals: Residuals) -> Array:
    """The plan in [−1, 1] that minimises the linearised residuals; `plan`, if they are not finite.

    The Jacobian comes from one batch of rollouts: the plan, and a probe of each of its values.
    """
    probes = PROBE * np.eye(plan.size + 1, plan.size, k=-1).reshape(-1, *plan.shape)
    found = residuals(plan + probes)
    if not np.isfinite(found).all():
        return plan
    jacobian = (found[1:] - found[0]).T / PROBE
    target = jacobian @ plan.ravel() - found[0]
    best = np.linalg.lstsq(jacobian, target)[0]
    if abs(best).max() > 1:
        best = lsq_linear(jacobian, target, bounds=(-1, 1), method="bvls").x
    return np.reshape(best, plan.shape)


class Mppi:
    """A plan (knot, control) in [−1, 1] that spans the horizon. Times are in samples from now.

    `mixing` (control, control) correlates the noise: a row is what one white source perturbs.
    """

    def __init__(
        self, settings: MppiSettings, replan_every: int, mixing: Array, rng: np.random.Generator
    ) -> None:
        self.settings, self.mixing, self.rng = settings, mixing, rng
        self.times = np.linspace(0, settings.horizon, settings.knots)
        self.plan: Array = np.zeros((settings.knots, len(mixing)))
        self.shift = self.spline(self.times + replan_every)
        self.scales = np.geomspace(*settings.noise, settings.rollouts // 2)[:, None, None]

    def spline(self, times: Array) -> Array:
        """The matrix (time, knot) that evaluates a plan, holding its last value beyond the end."""
        return np.stack([np.interp(times, self.times, k) for k in np.eye(len(self.times))], axis=1)

    def advance(self) -> None:
        """Move the plan's origin forward, as the start for the next replanning."""
        self.plan = self.shift @ self.plan

    def sample(self) -> Array:
        """The plan itself, then opposite pairs of perturbations from fine to coarse."""
        white = self.rng.standard_normal((len(self.scales), *self.plan.shape))
        noise = self.scales * white @ self.mixing
        offsets = np.concatenate([np.zeros_like(noise[:1]), noise, -noise])
        return np.clip(self.plan + offsets[: self.settings.rollouts], -1, 1)

    def improve(self, residuals: Residuals) -> None:
        """Update the plan. A candidate's cost is the length of its vector of residuals."""
        for _ in range(self.settings.iterations):
            if self.settings.gauss_newton:
                self.plan = gauss_newton(self.plan, residuals)
            candidates = self.sample()
            costs = np.linalg.norm(residuals(candidates), axis=1)
            self.plan = blend(candidates, costs, self.settings.temperature)
