"""Model predictive path integral control over the knots of a linear spline."""

from collections.abc import Callable

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.study.crane.settings import MppiSettings


def blend(candidates: Array, costs: Array, temperature: float) -> Array:
    """Σ wᵢ uᵢ with wᵢ ∝ exp(−(cᵢ − min c) / λ).

    A candidate without a finite cost has no weight; if none has one, the first is kept.
    """
    finite = np.isfinite(costs)
    if not finite.any():
        return candidates[0]
    weights = np.exp((costs[finite].min() - costs[finite]) / temperature)
    return np.tensordot(weights / weights.sum(), candidates[finite], axes=1)


class Mppi:
    """A plan (knot, control) in [−1, 1] that spans the horizon. Times are in samples from now.

    `mixing` (control, control) correlates the noise: a row is what one white source perturbs.
    """

    def __init__(self, settings: MppiSettings, mixing: Array, rng: np.random.Generator) -> None:
        self.settings, self.mixing, self.rng = settings, mixing, rng
        self.times = np.linspace(0, settings.horizon, settings.knots)
        self.plan: Array = np.zeros((settings.knots, len(mixing)))
        self.scales = np.geomspace(*settings.noise, settings.rollouts // 2)[:, None, None]

    def spline(self, times: Array) -> Array:
        """The matrix (time, knot) that evaluates a plan, holding its last value beyond the end."""
        return np.stack([np.interp(times, self.times, k) for k in np.eye(len(self.times))], axis=1)

    def advance(self, samples: int) -> None:
        """Move the plan's origin forward, as the start for the next replanning."""
        self.plan = self.spline(self.times + samples) @ self.plan

    def sample(self) -> Array:
        """The plan itself, then opposite pairs of perturbations from fine to coarse."""
        white = self.rng.standard_normal((len(self.scales), *self.plan.shape))
        noise = self.scales * white @ self.mixing
        offsets = np.concatenate([np.zeros_like(noise[:1]), noise, -noise])
        return np.clip(self.plan + offsets[: self.settings.rollouts], -1, 1)

    def improve(self, cost: Callable[[Array], Array]) -> None:
        """Update the plan, given the costs (rollout) of candidates (rollout, knot, control)."""
        for _ in range(self.settings.iterations):
            candidates = self.sample()
            self.plan = blend(candidates, cost(candidates), self.settings.temperature)
