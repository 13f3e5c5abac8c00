"""What a stream may learn from: no spike, gap or frozen value."""

import numpy as np
import pandas as pd

from kaliko.conventions.forecaster import Array

SPIKE = 20.0  # times a block's median step
FROZEN = 32  # samples with the very same value
SHORT_GAP = 2  # samples that a straight line may bridge
FEW = 0.25  # share of a block's samples
DITHER = 0.1  # on a frozen channel; the data has size one


def cleaned(block: Array, order: int, planned: np.ndarray, seed: int) -> tuple[Array, np.ndarray]:
    """Bridge the short gaps of a block (sample, channel), and flag the times whose row is sound.

    A `planned` channel may jump and stand still. A channel that is sparse or frozen while others
    are not gets noise, so that they go on learning and do not rely on it.
    """
    missing = np.isnan(block)
    measured = ~missing.any(axis=1)
    if not measured.all():
        block = pd.DataFrame(block).interpolate(limit=SHORT_GAP, limit_area="inside").to_numpy()
    steps = abs(np.diff(block, axis=0, prepend=block[:1]))
    usual = pd.DataFrame(np.where(steps > 0, steps, np.nan)).median().to_numpy()
    frozen = (_in_last(steps == 0, FROZEN) == FROZEN) & ~planned
    bad = np.isnan(block) | frozen | ((steps > SPIKE * usual) & ~planned)

    dead = missing.mean(0) > FEW
    broken = dead | (frozen.mean(0) > 1 - FEW)
    if broken.any() and not (broken | planned).all():
        noise = np.random.default_rng(seed).normal(size=block.shape)
        block = np.where(broken, np.where(dead, noise, block + DITHER * noise), block)
        bad &= ~dead & (~broken | (steps > 1) | np.isnan(block))
        measured = ~missing[:, ~dead].any(axis=1)
    sound = _in_last(bad.any(1), order + 1) == 0
    return block, sound & (measured | (measured.mean() < FEW))


def _in_last(flags: np.ndarray, samples: int) -> np.ndarray:
    """Count the flags that are set among the last `samples`, at each time."""
    counts = flags.cumsum(0)
    counts[samples:] -= counts[:-samples].copy()
    return counts
