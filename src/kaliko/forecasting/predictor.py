"""From samples in the user's units to the filter, and from its beliefs back to those units."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import ndtri, stdtrit
from torch import Tensor

from kaliko.conventions.forecaster import Array
from kaliko.forecasting.about import About
from kaliko.model.future import Future, Present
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
        modelled = poses.exp(scaled) if self.method.settings.poses else scaled
        return (modelled - self._mean) / self._std

    def batches(self, gappy: np.ndarray, samples: int) -> Iterator[np.ndarray]:
        """The numbers of windows of this length, as many at once as a pass of the filter can take.

        Those that are not `gappy` go together, since a linear filter gives them one covariance.
        """
        settings = self.method.settings
        size, steps = settings.n_delays * settings.latent, samples / settings.chunk
        own = gappy | (settings.decoder != "linear")
        shared = settings.members * (4 * steps * size + 8 * samples * self.method.channels)
        covariances = 4 * settings.members * steps * size**2
        for chosen, each in ((~own, shared), (own, shared + covariances)):
            if count := int(chosen.sum()):
                parts = min(count, math.ceil(count * each / BATCH_VALUES))
                yield from np.array_split(np.flatnonzero(chosen), parts)

    def after(
        self,
        contexts: Array,
        horizon: int,
        known_level: Array | None = None,
        inputs: Array | None = None,
    ) -> Outlook:
        """Filter each context (window, sample, channel) from the prior, and look ahead.

        `inputs` are the future samples, with NaN for every value that is not known ahead.
        """
        outlook = Outlook(*np.empty((2, len(contexts), horizon, contexts.shape[2])))
        gappy = np.isnan(contexts[..., self.about.scaling.active]).sum((1, 2)) > 0
        if inputs is not None:
            gappy |= np.isnan(inputs[..., ~self.about.outputs]).any(axis=(1, 2))
        for batch in self.batches(gappy, contexts.shape[1] + horizon):
            level = self.about.scaling.level(contexts[batch], known_level)
            context = torch.from_numpy(self.normalised(contexts[batch], level))
            for some, present in self.method.presents(context):
                windows, levels = batch[some.numpy()], level[some.numpy()]
                given = None if inputs is None else inputs[windows]
                mean, variance, roughness = self.ahead(
                    present, horizon, given, contexts[windows], levels
                )
                ahead = (mean, variance * self.own_factor(context[some]) ** 2, roughness)
                found = self.in_units(ahead, contexts[windows], levels)
                outlook.mean[windows], outlook.std[windows] = found
        return outlook

    def after_one(
        self, context: Array, horizon: int, known_level: Array | None, inputs: Array | None
    ) -> Outlook:
        """`after`, without the axis of windows."""
        known = None if inputs is None else inputs[None]
        mean, std = self.after(context[None], horizon, known_level, known)
        return Outlook(mean[0], std[0])

    def future(self, present: Present, horizon: int, inputs: Array | None, level: Array) -> Future:
        known = None if inputs is None else torch.from_numpy(self.normalised(inputs, level))
        return self.method.future(present, horizon, known)

    def ahead(
        self, present: Present, horizon: int, inputs: Array | None, contexts: Array, level: Array
    ) -> Sequence[Array]:
        """The parts of an `Ahead`, for a filter that stands at the end of the contexts."""
        future = self.future(present, horizon, inputs, level)
        mean, variance, roughness = (part.numpy() for part in future.moments(measured=True))
        if doubt := self.about.doubt:
            least, outputs = variance, self.about.outputs
            if inputs is None or np.isnan(inputs[..., ~outputs]).any():
                steady = np.where(outputs, np.nan, level) + np.zeros((len(contexts), horizon, 1))
                full = self.future(present, horizon, steady, level)  # any values would do
                least = full.moments(measured=True).variance.numpy()
            variance = variance + (doubt.factors(self.misfits(contexts, level)) - 1) * least
        return mean, variance, roughness

    def misfits(self, contexts: Array, level: Array) -> Array:
        """Of forecasting each context from its start and its inputs, as (window, 1, channel)."""
        start, rest = np.split(contexts, [max(contexts.shape[1] // 4, 1)], axis=1)
        first = torch.from_numpy(self.normalised(start, level))
        level = np.broadcast_to(level, contexts[:, :1].shape)
        squares, inputs = self.normalised(rest, level), np.where(self.about.outputs, np.nan, rest)
        for some, present in self.method.presents(first) if rest.size else ():
            windows = some.numpy()
            future = self.future(present, rest.shape[1], inputs[windows], level[windows])
            mean, variance, _ = (part.numpy() for part in future.moments(measured=True))
            squares[windows] = (squares[windows] - mean) ** 2 / variance
        counts = np.isfinite(squares).sum(1, keepdims=True)
        return np.nansum(squares, 1, keepdims=True) / np.where(counts, counts, np.nan)

    def in_units(self, ahead: Sequence[Array], contexts: Array, level: Array) -> Outlook:
        """From the parts of an `Ahead`, and the contexts before it."""
        (mean, variance, roughness), about = ahead, self.about
        if about.swell:
            context = self.normalised(contexts, level)
            variance = variance * about.swell.factors(context, variance, roughness)
        scaled, std = mean * self._std + self._mean, np.sqrt(variance) * self._std
        if about.tilt:
            unseen = np.flip(np.isfinite(contexts).any(-1), -1).argmax(-1)  # since the last value
            leads = np.add.outer(unseen, np.arange(mean.shape[-2]))[..., None]
            share = np.minimum(leads / max(about.window.horizon - 1, 1), 1)
            std = std * np.exp((share - 0.5) * about.tilt)
        signal = poses.log(scaled) if self.method.settings.poses else scaled
        return Outlook(
            about.scaling.restore(signal) + level,
            about.scaling.restore(std) * (about.calibration or 1.0),
        )

    def own_factor(self, contexts: Tensor) -> Array | float:
        """For a model that was never calibrated: the factor (window, 1, 1) on the band with which
        it would have covered the second half of each normalised context from the first.
        """
        if self.about.calibration or contexts.shape[1] < 2:
            return 1.0
        first, second = contexts.chunk(2, dim=1)
        mean, std = self.method.moments(first, second.shape[1], measured=True)
        surprise = ((second - mean).abs() / std).flatten(1).nanquantile(0.9, dim=1)
        factors = surprise * stdtrit(DRAWS, 0.95) / ndtri(0.95) ** 2
        return factors.nan_to_num(1.0).numpy()[:, None, None]
