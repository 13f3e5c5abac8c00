"""What a forecast was made from, so that its sample paths can be drawn later."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch

from kaliko.conventions.forecaster import Array
from kaliko.forecasting.predictor import BATCH_VALUES, Predictor
from kaliko.logs.unwinding import Convention

MOST_KEPT = 4_000_000  # values of paths that wait to be used again


class Origin(NamedTuple):
    """With all the channels, in continuous values."""

    predictor: Predictor
    context: Array
    inputs: Array | None  # as in `Predictor.after`, for one window
    convention: Convention

    def deviations(self, horizon: int, count: int, seed: int) -> Iterable[Array]:
        """Batches (path, sample, channel) of joint paths, with mean 0 and variance 1.

        Those of one linear filter depend only on which values are missing, and a feed asks for
        the same ones again and again.
        """
        settings, (samples, channels) = self.predictor.method.settings, self.context.shape
        future = np.full((horizon, channels), math.nan) if self.inputs is None else self.inputs
        is_plain = settings.decoder == "linear" and not (
            settings.members > 1 or settings.infer_noise
        )
        if not is_plain or count * future.size > MOST_KEPT:
            return _draw(self.predictor, self.context, future, count, seed, neutral=is_plain)
        gaps = np.isnan(np.vstack([self.context, future])).tobytes()
        return _drawn_for_gaps(self.predictor, gaps, samples, count, seed)


@lru_cache(maxsize=2)
def _drawn_for_gaps(
    predictor: Predictor, gaps: bytes, samples: int, count: int, seed: int
) -> list[Array]:
    offset = predictor.about.scaling.offset
    values = np.where(np.frombuffer(gaps, bool).reshape(-1, len(offset)), math.nan, offset)
    return list(_draw(predictor, values[:samples], values[samples:], count, seed, neutral=True))


def _draw(
    predictor: Predictor, context: Array, inputs: Array, count: int, seed: int, neutral: bool
) -> Iterator[Array]:
    """If `neutral`, the context's roughness does not count."""
    level, settings = predictor.about.scaling.level(context[None]), predictor.method.settings
    normalised = torch.from_numpy(predictor.normalised(context, level))
    ((_, present),) = predictor.method.presents(normalised)
    if neutral:
        present = present._replace(past=present.past._replace(found=present.past.expected))
    future = predictor.future(present, len(inputs), inputs, level)
    mean, variance, _ = future.moments(measured=True)
    generator = torch.Generator().manual_seed(seed)
    values = inputs.size + settings.members * settings.n_delays * settings.latent
    for paths in np.array_split(range(count), math.ceil(4 * count * values / BATCH_VALUES)):
        deviations = np.zeros((len(paths), *inputs.shape))
        drawn = (future.paths(len(paths), generator) - mean) / variance.sqrt()
        deviations[..., predictor.about.scaling.active] = drawn.numpy()
        yield deviations
