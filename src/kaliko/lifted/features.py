"""Lifting a state to Nyström features: its kernel with some seeds, whitened by theirs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from kaliko.conventions.forecaster import Array

CUBIC = 0.0  # as a width, it stands for the polynomial kernel
LEAST_EIGENVALUE = 1e-11  # of the largest, in the seeds' kernel matrix


@dataclass(frozen=True, eq=False)
class Kernel:
    """The kernel is exp(−‖s − c‖² / 2vw²) for a width w, or else (1 + s·c / v)³.

    The c are the seeds, and v is the total variance of the states s.
    """

    seeds: Array  # (seed, state)
    variance: float
    width: float

    @classmethod
    def of(cls, states: Array, seeds: Array, width: float) -> Self:
        return cls(seeds, float(states.var(0).sum()) + 1e-12, width)

    @cached_property
    def _sharpness(self) -> float:
        return 0.5 / (self.variance * (self.width or 1) ** 2)

    @cached_property
    def _scaled_seeds(self) -> Array:
        return np.ascontiguousarray(2 * self._sharpness * self.seeds.T)

    @cached_property
    def _scaled_squares(self) -> Array:
        return self._sharpness * np.vecdot(self.seeds, self.seeds)

    def __call__(self, states: Array) -> Array:
        """Evaluate it for states (..., state), as (..., seed)."""
        products = states @ self._scaled_seeds
        if self.width == CUBIC:
            products += 1
            return products * products * products
        products -= self._scaled_squares
        products -= self._sharpness * np.vecdot(states, states)[..., None]
        return np.exp(np.maximum(products, -200, out=products), out=products)

    def gradient(self, states: Array, values: Array, weights: Array) -> Array:
        """Return the Jacobian (..., state, output) of its `values` times `weights`."""
        by_seed = (self.seeds[:, :, None] * weights[:, None]).reshape(len(weights), -1)
        shape = (*states.shape, weights.shape[1])
        if self.width == CUBIC:
            base = states @ self._scaled_seeds + 1
            return (base * base @ by_seed).reshape(shape) * (3 / self.variance)
        outputs = values @ weights
        pull = (values @ by_seed).reshape(shape) - states[..., None] * outputs[..., None, :]
        return pull / (self.variance * self.width**2)

    def distance(self, states: Array) -> Array:
        """Return the distance from each state to the nearest seed, in units of their spread."""
        squares = (np.vecdot(self.seeds, self.seeds) - 2 * states @ self.seeds.T).min(-1)
        return np.sqrt((squares + np.vecdot(states, states)).clip(0) / self.variance)

    def whitening(self) -> Array:
        """Return the matrix that turns the kernel's values into orthonormal features."""
        values, vectors = np.linalg.eigh(self(self.seeds))
        kept = values > LEAST_EIGENVALUE * values[-1]
        return vectors[:, kept] / np.sqrt(values[kept])


def spread_seeds(states: Array, count: int, rng: np.random.Generator) -> Array:
    """Choose seeds among the states by k-means++: a state far from the rest is likelier."""
    squares = np.vecdot(states, states)
    distances = np.full(len(states), 1e9)  # squared, to the nearest seed so far
    chosen = []
    for draw in rng.random(min(count, len(states) // 2)):
        total = distances.cumsum()
        place = min(int(total.searchsorted(draw * total[-1])), len(states) - 1)
        chosen.append(place)
        to_seed = squares - 2 * states @ states[place] + squares[place]
        distances = np.minimum(distances, to_seed.clip(0))
    return states[chosen]
