"""Modelling poses, where the data are twists.

A twist (ρ, θ) is the Log of a pose with the rotation vector θ and the translation t = V(θ) ρ. Waves
move a body linearly in (t, θ), and Log adds about −½ θ × t to that.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from kaliko.conventions.forecaster import Array
from kaliko.network.training.normaliser import RunningNormaliser
from kaliko.numerics.windows import interpolate

CHANNELS = 6
NEXT, PREVIOUS = np.array([1, 2, 0]), np.array([2, 0, 1])  # of each axis
LEAST_ANGLE = 1e-3  # rad; below it the coefficients are constant to rounding, but would be 0/0


class PoseNormaliser(RunningNormaliser):
    """Exp before the normalisation, and Log after undoing it: a known last layer of any decoder.

    Losses are taken on poses, so no gradient passes through either.
    """

    def update(self, samples: Tensor) -> None:
        super().update(_through(exp, samples))

    def forward(self, samples: Tensor) -> Tensor:
        return super().forward(_through(exp, samples))

    def restore(self, normalised: Tensor) -> Tensor:
        return _through(log, super().restore(normalised))


def _through(function: Callable[[Array], Array], values: Tensor) -> Tensor:
    return torch.from_numpy(function(values.double().cpu().numpy())).to(values)


def exp(twists: Array) -> Array:
    """The poses of twists (..., sample, 6).

    V ρ = ρ + (1 − cos a)/a² θ × ρ + (a − sin a)/a³ θ × θ × ρ, with a = |θ|. A missing value stays
    missing; for the small terms of the others, it is interpolated.
    """
    filled = twists
    if np.isnan(twists).any():
        filled = interpolate(twists.reshape(-1, *twists.shape[-2:])).reshape(twists.shape)
    a = _angle(filled)
    return twists + _turned(filled, (1 - np.cos(a)) / a**2, (a - np.sin(a)) / a**3)


def log(poses: Array) -> Array:
    """The twists of poses (..., 6). V⁻¹ t = t − ½ θ × t + (1 − (a/2) cot(a/2))/a² θ × θ × t."""
    a = _angle(poses)
    return poses + _turned(poses, -0.5, (1 - a / 2 / np.tan(a / 2)) / a**2)


def _angle(values: Array) -> Array:
    return np.maximum(np.linalg.norm(values[..., 3:], axis=-1, keepdims=True), LEAST_ANGLE)


def _turned(values: Array, once: Array | float, twice: Array) -> Array:
    """once · θ × v + twice · θ × θ × v for values (v, θ), and nothing for the rotation."""
    vector, theta = values[..., :3], values[..., 3:]
    turned = _cross(theta, vector)
    return np.concatenate([once * turned + twice * _cross(theta, turned), 0 * theta], axis=-1)


def _cross(a: Array, b: Array) -> Array:
    """On one sample, this takes a tenth of the time of NumPy's own."""
    return a.take(NEXT, -1) * b.take(PREVIOUS, -1) - a.take(PREVIOUS, -1) * b.take(NEXT, -1)
