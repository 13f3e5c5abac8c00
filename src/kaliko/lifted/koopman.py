"""The Koopman view of a lifted model: extended DMD on polynomial features of a few samples."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.lifted.features import CUBIC, Kernel, spread_seeds
from kaliko.lifted.regression import lagged

DELAYS = 4  # samples that are lifted
SEEDS, ROWS = 200, 20_000
LEAST_VARIANCE = 1e-9  # of a feature that is kept, as a share of the largest


class Koopman(NamedTuple):
    """A chunk's latent is the whitened lift of the samples that end with it."""

    kernel: Kernel
    whitening: Array  # from the samples and the kernel's values
    transition: Array
    read_out: Array  # to the chunk's samples

    @classmethod
    def of(cls, records: Sequence[Array], rng: np.random.Generator) -> Self:
        """A longer chunk lets less noise into K, but must stay well within the motion's period."""
        joined = np.concatenate(records)
        steps = np.concatenate([np.diff(record, axis=0) for record in records])
        period = 2 * np.pi * np.nanstd(joined) / np.nanstd(steps)
        chunk = 4 if period > 12 else 2 if period > 6 else 1
        channels = joined.shape[1]
        rows = np.concatenate([lagged(record, DELAYS + chunk - 1) for record in records])
        rows = rows[np.isfinite(rows).all(1)]
        rows = rows[:: len(rows) // ROWS + 1]
        later, now = rows[:, : DELAYS * channels], rows[:, chunk * channels :]
        kernel = Kernel.of(now, spread_seeds(now[:: len(now) // 4000 + 1], SEEDS, rng), CUBIC)
        before, after = (np.hstack([each, kernel(each)]) for each in (now, later))
        variances, directions = np.linalg.eigh(before.T @ before / len(rows))
        kept = variances > LEAST_VARIANCE * variances[-1]
        whitening = (directions[:, kept] / np.sqrt(variances[kept]))[:, ::-1]
        latents = before @ whitening / len(rows)
        samples = now.reshape(len(now), -1, channels)[:, :chunk][:, ::-1].reshape(len(now), -1)
        return cls(kernel, whitening, (after @ whitening).T @ latents, latents.T @ samples)

    @property
    def chunk(self) -> int:
        return DELAYS * self.read_out.shape[1] // self.kernel.seeds.shape[1]

    def lift(self, samples: Array) -> Array:
        """Return the latents of samples without gaps, which fill a whole number of chunks."""
        padded = np.pad(samples, ((DELAYS - self.chunk, 0), (0, 0)), "edge")
        states = lagged(padded, DELAYS - 1)[:: self.chunk]
        return np.hstack([states, self.kernel(states)]) @ self.whitening

    def decode(self, latents: Array) -> Array:
        *batch, chunks, _ = latents.shape
        return (latents @ self.read_out).reshape(*batch, chunks * self.chunk, -1)
