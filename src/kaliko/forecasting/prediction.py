"""A forecast with its error bars."""

from dataclasses import dataclass
from numbers import Real

from scipy.special import ndtri

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array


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
