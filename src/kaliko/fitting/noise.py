"""How much of each channel is the sensor's white noise."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaliko.conventions.forecaster import Array

NOISE_LAGS = 16


def white_noise(records: Sequence[Array]) -> tuple[float, ...]:
    """Each channel's noise variance: the least eigenvalue of the covariance of a few lags."""
    runs = [sliding_window_view(r[:20_000], NOISE_LAGS, 0) for r in records if len(r) >= NOISE_LAGS]
    variances = []
    for channel in range(records[0].shape[1]):
        rows = np.concatenate([np.empty((0, NOISE_LAGS)), *(run[:, channel] for run in runs)])
        rows = rows[np.isfinite(rows).all(axis=1)]
        enough = len(rows) > 4 * NOISE_LAGS
        variances.append(max(np.linalg.eigvalsh(np.cov(rows.T))[0], 0.0) if enough else 0.0)
    return tuple(map(float, variances))
