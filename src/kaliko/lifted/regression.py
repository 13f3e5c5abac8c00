"""One lifted autoregression: y = s A + b + φ(s) W, with a ridge on W alone.

A *row* is the next sample, followed by the samples before it, newest first. Only the inputs of
that next sample are known. The state s is the part of a row that one model uses.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaliko.conventions.forecaster import Array
from kaliko.lifted.features import Kernel

LEAST_RIDGE = 1e-13  # on the linear part, which keeps it solvable
ROWS_AT_ONCE = 4096
DRAWS = 16


class Layout(NamedTuple):
    """What the columns of a row hold."""

    is_input: np.ndarray  # for each channel
    drifting: np.ndarray
    lags: int  # samples in a row, besides the next one

    def selection(self, lags: int) -> Array:
        """Return the map from a row to a state of so many lags.

        A drifting channel is measured from its last value, so that the model holds at any level.
        """
        channels = len(self.is_input)
        lag, channel = np.divmod(np.arange((self.lags + 1) * channels), channels)
        relative = np.eye(len(lag))
        relative[channels + channel, np.arange(len(lag))] -= self.drifting[channel]
        is_used = np.where(lag == 0, self.is_input[channel], lag <= lags) & relative.any(0)
        return relative[:, is_used]

    @property
    def persistence(self) -> Array:
        """The map from a row to the last value of each drifting channel."""
        return np.kron(np.eye(self.lags + 1)[:, 1:2], np.diag(self.drifting.astype(float)))


class Map(NamedTuple):
    """Calling it takes rows (..., row) to their outputs."""

    selection: Array  # (row, state)
    kernel: Kernel
    linear: Array  # (row, output)
    constant: Array
    weights: Array  # on the kernel's values, as (seed, output)

    def __call__(self, rows: Array) -> Array:
        lifted = self.kernel(rows @ self.selection)
        return rows @ self.linear + self.constant + lifted @ self.weights

    def jacobian(self, rows: Array) -> Array:
        """Return the map's Jacobian at these rows, as (..., row, output)."""
        states = rows @ self.selection
        gradient = self.kernel.gradient(states, self.kernel(states), self.weights)
        return self.linear + self.selection @ gradient


class Regression:
    """The sums of some rows, from which the map for any ridge follows."""

    def __init__(self, rows: Array, targets: Array, selection: Array, kernel: Kernel) -> None:
        self.selection, self.kernel, self.whitening = selection, kernel, kernel.whitening()
        self.count, self.linear_size = len(rows), 1 + selection.shape[1]
        size, outputs = self.linear_size, targets.shape[1]
        gram = np.zeros((size + self.whitening.shape[1] + outputs,) * 2)
        for first in range(0, len(rows), ROWS_AT_ONCE):
            part = slice(first, first + ROWS_AT_ONCE)
            columns = np.hstack([self.regressors(rows[part]), targets[part]])
            gram += columns.T @ columns / len(rows)
        self.linear_gram = gram[:size, :size] + LEAST_RIDGE * np.eye(size)
        self.projection = np.linalg.solve(self.linear_gram, gram[:size, size:])
        rest = gram[size:, size:] - gram[size:, :size] @ self.projection  # beyond any linear map
        values, self.directions = np.linalg.eigh(rest[:-outputs, :-outputs])
        self.values = values.clip(0)
        self.cross = self.directions.T @ rest[:-outputs, -outputs:]

    def regressors(self, rows: Array) -> Array:
        states = rows @ self.selection
        return np.hstack([np.ones((len(rows), 1)), states, self.kernel(states) @ self.whitening])

    def map(self, ridge: float, base: Array) -> Map:
        """`base` (row, output) is what was taken from the targets before the fit."""
        features = len(self.directions)
        lifted = self.directions @ (self.cross / (self.values + ridge)[:, None])
        linear = self.projection[:, features:] - self.projection[:, :features] @ lifted
        constant, on_rows = linear[0], base + self.selection @ linear[1:]
        return Map(self.selection, self.kernel, on_rows, constant, self.whitening @ lifted)

    def weight_errors(self, ridge: float, rng: np.random.Generator) -> Array:
        """Draw errors of the weights on (1, s, kernel values) for a noise of size one.

        The columns are (draw · output), and the draws are from the posterior of the weights.
        """
        size, features = self.linear_size, len(self.directions)
        lifted = self.directions / np.sqrt(self.values + ridge)
        linear = np.linalg.inv(np.linalg.cholesky(self.linear_gram)).T
        above = np.hstack([linear, -self.projection[:, :features] @ lifted])
        below = np.hstack([np.zeros((len(self.whitening), size)), self.whitening @ lifted])
        normal = rng.normal(size=(size + features, DRAWS * self.cross.shape[1]))
        return np.vstack([above, below]) @ normal / np.sqrt(self.count)


def lagged(record: np.ndarray, lags: int) -> np.ndarray:
    """Return the row (sample, lag · channel) of each sample that has so many before it."""
    if len(record) <= lags:
        return np.empty((0, (lags + 1) * record.shape[1]))
    windows = sliding_window_view(record, lags + 1, axis=0).mT[:, ::-1]
    return windows.reshape(len(windows), -1)
