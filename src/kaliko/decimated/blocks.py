"""From samples to the means of their blocks, and back. Arrays are (..., sample or block, channel).

The mean is the low-pass filter: it has a zero at each frequency that would alias onto the slowest
motion. A block's mean belongs to the block's middle, and is interpolated from there, so the way
back has no delay.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from kaliko.conventions.forecaster import Array

REACH = 3  # blocks on each side, which a block's samples are interpolated from
MOST_CHANNELS = 64  # a wider last axis counts paths
NOISIEST = 8.0  # times a whole block's variance, which the mean of one with gaps may have


def block_means(samples: Array, size: int) -> Array:
    """Average blocks that end on the last sample. The first block may lack its first samples.

    A parabola through a block and the one before it fills the block's gaps, if they are short.
    """
    *windows, length, channels = samples.shape
    padded = with_gaps(samples, before=size + -length % size)
    blocks = padded.reshape(*windows, -1, size, channels)
    means = np.add.reduce(blocks[..., 1:, :, :], -2) / size
    if (gappy := np.isnan(means)).any():
        by_channel = blocks.mT
        pairs = np.hstack([by_channel[..., :-1, :, :][gappy], by_channel[..., 1:, :, :][gappy]])
        means[gappy] = mean_with_gaps(pairs)
    return means


def as_blocks(records: Sequence[Array], size: int) -> list[Array]:
    """Decimate records. Each loses the first samples that make no whole block."""
    return [block_means(r[len(r) % size :], size) for r in records if len(r) >= size]


def blocks_ahead(future: Array, size: int) -> Array:
    """Average a future from its first sample, in as many blocks as its interpolation needs."""
    return block_means(with_gaps(future, after=-future.shape[-2] % size + REACH * size), size)


def mean_with_gaps(pairs: Array) -> Array:
    """Estimate the mean of each row's second half, or give NaN if too little of it is known."""
    size, present = pairs.shape[1] // 2, np.isfinite(pairs)
    if not present[:, size:].any():
        return np.full(len(pairs), np.nan)
    powers = np.vander(np.linspace(-1, 1, 2 * size), 3)
    seen = present[..., None] * powers
    wanted = ~present[:, size:] @ powers[size:]
    solved = np.linalg.solve(seen.mT @ powers + 1e-9 * np.eye(3), wanted[..., None])
    weights = (seen @ solved)[..., 0]
    weights[:, size:] += present[:, size:]
    is_known = np.square(weights).sum(1) <= NOISIEST * size
    is_known &= present[:, size:].any(1) & (present.sum(1) >= 3)
    return np.where(is_known, np.vecdot(weights, np.where(present, pairs, 0)) / size, np.nan)


def interpolated(blocks: Array, size: int) -> Array:
    """Return the samples of all the blocks but `REACH` at either end.

    A channel's samples lie side by side in memory, or else the paths do, which speeds later steps.
    """
    *windows, count, width = blocks.shape
    kernel, neighbours = _kernel(size).astype(blocks.dtype, copy=False), _neighbours(count)
    if width > MOST_CHANNELS:
        return (kernel @ blocks.take(neighbours, -2)).reshape(*windows, -1, width)
    nearby = blocks.mT.take(neighbours, -1).reshape(-1, 2 * REACH + 1)
    return (nearby @ kernel.T).reshape(*windows, width, -1).mT


def with_gaps(samples: Array, before: int = 0, after: int = 0) -> Array:
    """Add missing samples at the ends."""
    *windows, length, channels = samples.shape
    padded = np.full((*windows, before + length + after, channels), np.nan)
    padded[..., before : before + length, :] = samples
    return padded


@lru_cache(16)
def _neighbours(blocks: int) -> np.ndarray:
    return np.arange(blocks - 2 * REACH)[:, None] + np.arange(2 * REACH + 1)


@lru_cache(16)
def _kernel(size: int) -> Array:
    """Return the weights (sample, neighbour) of a quadratic spline, whose rate has no jumps.

    Its coefficients are the blocks, sharpened so that the spline's own blocks match them to the
    fifth order.
    """
    time = (np.arange(size) + 0.5) / size
    spline = np.stack([(1 - time) ** 2 / 2, 0.5 + time * (1 - time), time**2 / 2], axis=1)
    shifts = np.array([np.eye(2 * REACH + 1, 3, -first) for first in range(2 * REACH - 1)])
    shifted = spline @ shifts.mT  # (coefficient, sample, neighbour)
    powers = np.vander(np.arange(-REACH, REACH + 1), len(shifted))
    sharpening = np.linalg.solve((shifted.mean(1) @ powers).T, powers[REACH])
    return np.tensordot(sharpening, shifted, 1)
