"""Letting the far end of a band follow the size of the motion.

The filter scales its band by how large its innovations have been. That is right for the first step.
But innovations can be mostly sensor noise, and the far errors grow with the motion itself.
"""

from typing import Self

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Settings
from kaliko.model.autoregression import Autoregression, Moments

PRIOR_DRAWS = 8.0  # of the usual size, added to those that a context shows
LEAST_GROWTH = 1e-3  # of the log variance, from the first step to a forecast with no skill


class Swell(Settings):
    """For each channel that the filter sees. A drifting one has no lasting size, so no draws."""

    power: tuple[float, ...]  # the mean square in training
    first: tuple[float, ...]  # that of the first step's error
    draws: tuple[float, ...]  # how many independent values each sample of a context is worth

    @classmethod
    def of(cls, fit: Autoregression, moments: Moments) -> Self:
        (_, covariance, drifting), channels = moments, moments.channels
        by_lag = covariance[:, :channels].reshape(-1, channels, channels).diagonal(0, 1, 2)
        power = np.maximum(by_lag[0], 1e-30)
        draws = ~drifting / np.maximum(2 * ((by_lag / power) ** 2).sum(0) - 1, 1)
        return cls(power=tuple(power), first=tuple(fit.noise.diagonal()), draws=tuple(draws))

    def factors(self, context: Array, variance: Array, roughness: Array) -> Array:
        """On the `variance` (..., sample, channel) after normalised contexts.

        Its logarithm rises from the first step's towards the power's. By the share of that way
        which it has gone, the `roughness` gives way to the size of the context.
        """
        squares = context**2 / self.power
        present = np.isfinite(squares)
        found = np.sum(squares, -2, where=present, keepdims=True) * self.draws
        expected = present.sum(-2, keepdims=True) * self.draws
        size = (found + PRIOR_DRAWS) / (expected + PRIOR_DRAWS)
        way = np.maximum(np.log(self.power) - np.log(self.first), LEAST_GROWTH)
        share = (np.log(variance / roughness / self.first) / way).clip(0, 1)
        return (size / roughness) ** (share * (expected > 0))
