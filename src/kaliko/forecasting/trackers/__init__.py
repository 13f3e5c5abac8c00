"""Filters that take one normalised sample at a time, for a `Stream`."""

from collections.abc import Sequence
from typing import Protocol

from torch import Tensor

from kaliko.conventions.forecaster import Array
from kaliko.model.future import Present


class Tracker(Protocol):
    """The belief advances when a chunk is complete.

    In between, a forecast conditions on the samples of the open chunk, and treats the rest of it as
    missing. The members' weights and the band's width follow the last context's measurements.
    """

    def restart(self, factors: Tensor | None) -> None:
        """Go back to the prior, with these factors on each channel's R."""
        ...

    def update(self, sample: Array) -> None: ...

    def present(self) -> Present: ...

    def moments(self, horizon: int) -> Sequence[Array]:
        """The mean and variance (sample, channel) of the next measurements, and the roughness."""
        ...

    def covariance(self) -> Array:
        """Of the open chunk's latent before its samples, as (member, latent, latent)."""
        ...
