"""From an autoregression to a system with a small state that forecasts the same."""

import numpy as np
from scipy.linalg import eigh, solve_triangular

from kaliko.conventions.forecaster import Array
from kaliko.engine import LEVEL_SPREAD
from kaliko.linear.autoregression import FLOOR, Autoregression, Moments, future_maps
from kaliko.linear.filter import System

FARTHEST_REST = 1e7  # a mode that takes more samples to decay has no point of rest
FORECAST_WEIGHT = 3.0  # beside the innovations, in choosing the state
MOST_LEAD_VALUES = 256  # leads × channels of that forecast


class Reduction:
    """The state s holds the leading components of what the past says about the future.

    By regression, sₜ₊₁ = sₜ A + eₜ G + a and xₜ = sₜ C + eₜ + b.
    """

    def __init__(self, relative: Array, moments: Moments, horizon: int, most: int) -> None:
        """`relative` are the weights on the rows of `Products`. It finds `most` components."""
        size, channels = relative.shape
        self.fit = Autoregression.of(relative, moments)
        self.moments = moments.up_to(size // channels)
        # The rows of a drifting channel have lost its level, so the level's variance is added.
        level = np.tile(np.diag(moments.drifting * LEVEL_SPREAD), size // channels)
        self.past = self.moments.regression()[0] + level.T @ level + FLOOR * np.eye(size)
        forecasts = FORECAST_WEIGHT * _to_forecasts(self.fit, horizon)
        root = np.linalg.cholesky(self.past)
        said = root.T @ np.hstack([_to_innovations(self.fit), forecasts])  # by a whitened past
        energy, directions = eigh(said @ said.T, subset_by_index=(max(size - most, 0), size - 1))
        self.energy = energy[::-1]
        self.to_state = solve_triangular(root.T, directions[:, ::-1])

    def states(self, rows: float) -> int:
        """Count the components that stand out from the errors of a fit to so many rows."""
        size, channels = self.fit.weights.shape
        return max(1, int((self.energy > size / (channels * rows)).sum()))

    def system(self, states: int) -> System:
        """Keep so many components.

        If a channel drifts, a is the effect of one more state, which stays at 1. Otherwise the
        state is measured from the point at which it would rest.
        """
        mean, channels = self.moments.mean, self.moments.channels
        T = self.to_state[:, :states]
        T = np.pad(T, ((0, 0), (0, states - T.shape[1])))
        on_state = (self.past @ T).T  # the regression of the past on the state
        G = T[:channels]
        C = on_state @ self.fit.weights
        A = C @ G + on_state[:, :-channels] @ T[channels:]
        a, b = (mean[:-channels] - mean[channels:]) @ T, mean[:channels]
        if self.moments.drifting.any():
            unit = np.eye(states + 1)[-1]
            A, G, C = np.c_[np.vstack([A, a]), unit], np.c_[G, 0 * b], np.vstack([C, 0 * b])
            return System(A, G, C, b, self.fit.noise, unit, 1 - unit)
        rest = np.linalg.lstsq(np.eye(states) - A.T, a, rcond=1 / FARTHEST_REST)[0]
        return System(A, G, C, b + rest @ C, self.fit.noise, -rest, np.ones(states))


def _to_innovations(fit: Autoregression) -> Array:
    """Return the past's share in each later whitened innovation, as (past, lead · channel).

    A filter whose state lacks some of this would mistake it for news, at every later step.
    """
    size, channels = fit.weights.shape
    whitened = solve_triangular(np.linalg.cholesky(fit.noise), fit.weights.T, lower=True).T
    padded = np.vstack([whitened, np.zeros_like(whitened)])
    shifted = [padded[first : first + size] for first in range(0, size, channels)]
    return np.hstack(shifted) / np.sqrt(channels)


def _to_forecasts(fit: Autoregression, horizon: int) -> Array:
    """Return the map from the past to the forecast, each value in units of its own error."""
    size, channels = fit.weights.shape
    leads = max(1, min(horizon, MOST_LEAD_VALUES // channels))
    maps = future_maps(fit.affine, range(1, leads + 1))[:-1]  # (past, lead, channel)
    responses = np.concatenate([np.eye(channels)[:, None], maps[:channels, :-1]], axis=1)
    variances = np.einsum("ilc,ij,jlc->lc", responses, fit.noise, responses).cumsum(0)
    return (maps / np.sqrt(variances * variances.size)).reshape(size, -1)
