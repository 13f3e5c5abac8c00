"""Scaling a band so that it holds what it says."""

import numpy as np
from scipy.special import ndtri

from kaliko.conventions.forecaster import Array


def band_factors(errors: Array, std: Array) -> tuple[float, ...]:
    """Each channel's factor on `std` with which the 90% band holds 90% of errors (..., channel)."""
    with np.errstate(invalid="ignore", divide="ignore"):
        surprises = (abs(errors) / std).reshape(-1, errors.shape[-1]).T
    known = [row[np.isfinite(row)] for row in surprises]
    return tuple(float(np.quantile(row, 0.9) / ndtri(0.95)) if len(row) else 1.0 for row in known)
