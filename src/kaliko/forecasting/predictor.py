"""From samples in the user's units to the filter, and from its beliefs back to those units."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import ndtri, stdtrit
from torch import Tensor

from kaliko.conventions.forecaster import Array
from kaliko.forecasting.about import About
from kaliko.model.network import KalmanKoopman
from kaliko.training import poses

DRAWS = 3  # the errors along one path are worth about this many independent ones
BATCH_VALUES = 20_000_000  # bounds the memory of one pass of the filter


class Outlook(NamedTuple):
    """Of future measurements, as (window, sample, channel) in the user's units."""

    mean: Array
    std: Array


class Predictor:
    """What a `Model` and its streams share. It does not change once it is made."""

    def __init__(self, method: KalmanKoopman, about: About) -> None:
        self.method, self.about = method.double().eval().requires_grad_(False), about
        # The method's normaliser in NumPy, since a stream cannot afford torch for each sample.
        self._mean, self._std = method.normaliser.mean.numpy(), method.normaliser.std.numpy()

    def normalised(self, samples: Array, level: Array) -> Array:
        """Samples (..., sample, channel) as the filter takes them."""
        scaled = self.about.scaling.apply(samples, level)
        return (
            (poses.exp(scaled) if self.method.settings.poses else scaled) - self._mean
        ) / self._std

    def batches(self, windows: np.ndarray, horizon: int) -> Iterator[np.ndarray]:
        """Split windows (window, sample, ...) into as many as one pass of the filter can take."""
        settings, samples = self.method.settings, windows.shape[1] + horizon
        size, channels = settings.n_delays * settings.latent, len(self.about.channels)
        each = settings.members * samples * size * (channels + 4 * size / settings.chunk)
        count = min(len(windows), math.ceil(len(windows) * each / BATCH_VALUES))
        yield from np.array_split(windows, count)

    def after(self, contexts: Array, horizon: int, known_level: Array | None = None) -> Outlook:
        """Filter each context (window, sample, channel) from the prior, and look ahead."""
        parts = []
        for batch in self.batches(contexts, horizon):
            level = self.about.scaling.level(batch, known_level)
            normalised = torch.from_numpy(self.normalised(batch, level))
            mean, std = self.method.moments(normalised, horizon, measured=True)
            std = std * self.own_factor(normalised)
            parts.append(self.in_units(mean.numpy(), std.numpy(), level))
        return Outlook(*map(np.concatenate, zip(*parts, strict=True)))

    def in_units(self, mean: Array, std: Array, level: Array) -> Outlook:
        scaling, scaled = self.about.scaling, mean * self._std + self._mean
        return Outlook(
            scaling.restore(poses.log(scaled) if self.method.settings.poses else scaled) + level,
            scaling.restore(std * self._std) * (self.about.calibration or 1.0),
        )

    def own_factor(self, contexts: Tensor) -> Tensor | float:
        """For a model that was never calibrated: the factor (window, 1, 1) on the band with which
        it would have covered the second half of each normalised context from the first.
        """
        if self.about.calibration or contexts.shape[1] < 2:
            return 1.0
        first, second = contexts.chunk(2, dim=1)
        mean, std = self.method.moments(first, second.shape[1], measured=True)
        surprise = ((second - mean).abs() / std).flatten(1).nanquantile(0.9, dim=1)
        return (surprise * stdtrit(DRAWS, 0.95) / ndtri(0.95) ** 2).nan_to_num(1.0)[:, None, None]
