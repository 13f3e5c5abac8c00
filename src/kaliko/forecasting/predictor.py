"""From samples in the user's units to the filter, and from its beliefs back to those units."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from kaliko.conventions.forecaster import Array
from kaliko.forecasting.about import About
from kaliko.kalman import fast
from kaliko.kalman.belief import Belief, Process
from kaliko.model.network import KalmanKoopman
from kaliko.model.tally import Tally, tally

BATCH_VALUES = 20_000_000  # bounds the memory of one pass of the filter


class Outlook(NamedTuple):
    """Of future measurements, as (window, sample, channel) in the user's units."""

    mean: Array
    std: Array


class Predictor:
    """What a `Model` and its streams share. It does not change once it is made."""

    def __init__(self, method: KalmanKoopman, about: About) -> None:
        self.method, self.about = method.double().eval().requires_grad_(False), about

    def normalised(self, samples: Array, level: Array) -> Tensor:
        """Samples (..., channel) as the filter takes them."""
        return self.method.normaliser(torch.from_numpy(self.about.scaling.apply(samples, level)))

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
            run = self.method.filter(self.normalised(batch, level), pad="before")
            first = fast.predict(run.steps[-1].filtered, run.process)
            parts.append(self.look_ahead(run.process, first, tally(run.steps), horizon, level))
        return Outlook(*map(np.concatenate, zip(*parts, strict=True)))

    def look_ahead(
        self, process: Process, first: Belief, past: Tally, samples: int, level: Array
    ) -> Outlook:
        """The chunks from the belief `first` on. `past` is the tally of the context.

        Beyond the length that training has seen, a mode that would grow is held at its size.
        """
        method, scaling = self.method, self.about.scaling
        chunk, beliefs = method.settings.chunk, [first]
        while len(beliefs) * chunk < samples:
            if len(beliefs) == method.window.length // chunk:
                process = process._replace(
                    transition=_without_growth(process.transition), shifted=0
                )
            beliefs.append(fast.predict(beliefs[-1], process))
        moments = method.bank.moments(beliefs, past, measured=True)
        mean, variance = (part.unflatten(1, (-1, method.channels))[:, :samples] for part in moments)
        mean, std = method.normaliser.restore(mean), variance.sqrt() * method.normaliser.std
        return Outlook(
            scaling.restore(mean.numpy()) + level,
            scaling.restore(std.numpy()) * self.about.calibration,
        )


def _without_growth(transition: Tensor) -> Tensor:
    values, vectors = torch.linalg.eig(transition)
    excess = values - values / values.abs().clamp(min=1)
    return transition - ((vectors * excess[:, None]) @ torch.linalg.pinv(vectors)).real
