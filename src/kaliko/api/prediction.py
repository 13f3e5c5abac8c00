"""A forecast with its error bars, and the steps that lead from a belief to one."""

from dataclasses import dataclass
from numbers import Real

import torch
from scipy.special import ndtri
from torch import Tensor

from kaliko.core.errors import KalikoError
from kaliko.core.forecaster import Array
from kaliko.kalman import fast
from kaliko.kalman.belief import Belief, Process
from kaliko.model.network import KalmanKoopman


@dataclass(frozen=True, eq=False)
class Prediction:
    """Arrays (step, channel) in the data's units. The band is for future measurements."""

    mean: Array
    lower: Array
    upper: Array
    std: Array


def with_band(mean: Array, std: Array, level: float) -> Prediction:
    if not (isinstance(level, Real) and 0 < level < 1):
        raise KalikoError(f"level must be between 0 and 1, such as 0.9, got {level!r}")
    half_width = ndtri(0.5 + level / 2) * std
    return Prediction(mean, mean - half_width, mean + half_width, std)


def look_ahead(
    method: KalmanKoopman,
    process: Process,
    first: Belief,
    past: Tensor,
    samples: int,
) -> tuple[Array, Array]:
    """The mean and standard deviation (window, sample, channel) of the chunks from `first` on.

    `past` is the tally of the context. Beyond the length that training has seen, a mode that
    would grow is held at its size.
    """
    chunk, beliefs = method.settings.chunk, [first]
    while len(beliefs) * chunk < samples:
        if len(beliefs) == method.window.length // chunk:
            process = process._replace(transition=_without_growth(process.transition))
        beliefs.append(fast.predict(beliefs[-1], process))
    moments = method.bank.moments(beliefs, past, measured=True)
    mean, variance = (values.unflatten(1, (-1, method.channels))[:, :samples] for values in moments)
    std = variance.sqrt() * method.normaliser.std
    return method.normaliser.restore(mean).numpy(), std.numpy()


def _without_growth(transition: Tensor) -> Tensor:
    values, vectors = torch.linalg.eig(transition)
    excess = values - values / values.abs().clamp(min=1)
    return transition - ((vectors * excess[:, None]) @ torch.linalg.pinv(vectors)).real
