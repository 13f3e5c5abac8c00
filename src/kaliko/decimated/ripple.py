"""What the blocks' means leave out of the samples: the sensor's noise, and any fast vibration."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Self

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.decimated.blocks import REACH, block_means, interpolated
from kaliko.numerics.windows import interpolate

SEGMENT = 8  # blocks, in one periodogram
LEAST_POWER = 1e-14  # the data has size one
CACHED_DRAWS = 16


class Ripple:
    """The ripple is not forecast. It is a Gaussian noise with the spectrum that it had in training.

    Were it taken for white, a smooth sensor's rate would seem far noisier than it is.
    """

    def __init__(self, spectrum: Array) -> None:
        """`spectrum` is the power (frequency, channel), up to half the log's rate."""
        self.spectrum = spectrum
        self.size = 2 * (len(spectrum) - 1) // SEGMENT  # samples in a block
        self.covariances = np.fft.irfft(spectrum, axis=0)[: self.size + 1]  # (lag, channel)
        self.variance = self.covariances[0]

    @classmethod
    def of(cls, records: Sequence[Array], size: int) -> Self:
        """Measure it by Welch's method."""
        from scipy.signal import welch  # SciPy is slow to load

        left, present = [], []
        for record in records:
            whole = record[len(record) % size :]
            filled, inner = interpolate(whole[None])[0], slice(REACH * size, -REACH * size)
            left.append(filled[inner] - interpolated(block_means(filled, size), size))
            present.append(np.isfinite(whole[inner]))
        length = SEGMENT * size
        _, power = welch(
            np.concatenate(left).T, nperseg=length, detrend=False, return_onesided=False
        )
        share = np.concatenate(present).mean(0).clip(0.01)
        return cls(power.T[: length // 2 + 1] / share + LEAST_POWER)

    def paths(self, channel: int, length: int, count: int, seed: tuple[int, ...]) -> Array:
        """Draw one channel's ripple, as (sample, path)."""
        return _drawn(self, channel, length, count, seed)


@lru_cache(CACHED_DRAWS)  # a feed asks for the same paths again and again
def _drawn(ripple: Ripple, channel: int, length: int, count: int, seed: tuple[int, ...]) -> Array:
    period = SEGMENT * ripple.size * (length // (SEGMENT * ripple.size) + 2)
    known, wanted = (np.linspace(0, 1, n) for n in (len(ripple.spectrum), period // 2 + 1))
    gain = np.sqrt(np.interp(wanted, known, ripple.spectrum[:, channel]), dtype=np.float32)
    white = np.random.default_rng([*seed, channel]).standard_normal((count, period), np.float32)
    return np.fft.irfft(gain * np.fft.rfft(white))[:, :length].T.copy()
