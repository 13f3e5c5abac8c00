"""Widening a band where known inputs have lately explained less than they did in training.

With the inputs known, most of the error that is left is the model's own error about the response.
That changes from one sea to the next, and the filter's innovations do not show it.
"""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Settings

TRUST = 0.65  # in the misfit of one context, beside the usual one
FACTORS = (0.25, 100.0)  # that calibration may give


class Doubt(Settings):
    """For each channel that the filter sees. A misfit is a mean square of standardised errors."""

    usual: tuple[float, ...]  # the misfit in the held-out contexts
    factor: tuple[float, ...]  # on the variance, at that misfit

    @classmethod
    def of(cls, errors: Array, variance: Array, misfits: Array) -> Self:
        """The one that covers 90% of the `errors` (window, sample, channel) given all inputs."""
        unit = cls(usual=_columns(misfits, np.mean), factor=(1.0,) * errors.shape[-1])
        needed = (errors / ndtri(0.95)) ** 2 / (variance * unit.factors(misfits))
        factor = _columns(needed, lambda values: np.quantile(values, 0.9))
        return cls(usual=unit.usual, factor=tuple(np.clip(factor, *FACTORS)))

    def factors(self, misfits: Array) -> Array:
        """On the part of the variance that would be left if all the inputs were known."""
        relative = np.nan_to_num(misfits / np.maximum(self.usual, 1e-9), nan=1)
        return np.array(self.factor) * (1 - TRUST + TRUST * relative)


def _columns(values: Array, summary: Callable[[Array], Any]) -> tuple[float, ...]:
    known = [column[np.isfinite(column)] for column in values.reshape(-1, values.shape[-1]).T]
    return tuple(float(summary(column)) if len(column) else 1.0 for column in known)
