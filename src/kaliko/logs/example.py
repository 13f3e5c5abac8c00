"""Data to try the package on."""

import math
from numbers import Integral, Real

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError


def example_data(
    samples: int = 6000, seed: int = 0, *, rate: float = 5, scale: float = 1
) -> pd.DataFrame:
    """A made-up log of a vessel: `time` in s, `heave` in m, `roll` and `pitch` in degrees.

    Each channel is a damped resonance driven by the same random waves, plus sensor noise.

    Args:
        samples: how many rows to make.
        seed: the same seed gives the same log.
        rate: the samples in a second.
        scale: a factor on the whole motion, whose heave has a standard deviation of 0.5 m.

    Returns:
        A data frame.

    Example:
        >>> kaliko.example_data().shape
        (6000, 4)
    """
    if not (isinstance(samples, Integral) and samples > 0):
        raise KalikoError(f"samples must be a positive whole number, got {samples!r}")
    if not all(isinstance(each, Real) and 0 < each < math.inf for each in (rate, scale)):
        raise KalikoError(f"the rate and the scale must be above 0, got {rate!r} and {scale!r}")
    rng, period, length = np.random.default_rng(seed), 1 / rate, 2 * samples
    omega = 2 * np.pi * np.fft.rfftfreq(length, period)[1:]
    amplitudes = np.exp(-0.5 * (np.log(omega / 0.8) / 0.2) ** 2)
    waves = amplitudes * np.exp(2j * np.pi * rng.random(samples))
    log = {"time": (np.arange(samples) * period).round(6)}
    for name, size, natural, damping, forcing in (
        ("heave", 0.5, 1.2, 0.3, 1),
        ("roll", 2.0, 0.7, 0.1, 1j * omega**2),
        ("pitch", 1.0, 1.1, 0.25, -1j * omega**2),
    ):
        response = forcing / (natural**2 - omega**2 + 2j * damping * natural * omega)
        motion = np.fft.irfft(np.append(0, waves * response), length)
        noise = 0.02 * rng.standard_normal(samples)
        log[name] = scale * size * (motion[:samples] / motion.std() + noise)
    return pd.DataFrame(log)
