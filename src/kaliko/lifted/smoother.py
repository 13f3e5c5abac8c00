"""Smoothing a window with the lifted engine, by Gauss–Newton steps on its likelihood."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from kaliko.conventions.forecaster import Array
from kaliko.lifted.dynamics import Dynamics
from kaliko.lifted.regression import lagged
from kaliko.linear.filter import possible_noise

STEPS = 12
JITTER = 1e-10


def smoothed(dynamics: Dynamics, window: Array, filled: Array, noise: Array) -> Array:
    """Find the likeliest values for the gaps, from those in `filled`, and then remove the noise.

    As for a linear model, white noise is expected to be its variance times the gradient of the
    negative log likelihood.
    """
    if len(window) <= dynamics.lags:
        return filled
    values, missing = filled.ravel().copy(), np.isnan(window).ravel()
    errors, slopes = _whitened_errors(dynamics, values)
    for _ in range(STEPS if missing.any() else 0):
        free = slopes[:, missing]
        step = spsolve(free.T @ free + JITTER * sparse.eye(free.shape[1]), free.T @ errors)
        for share in (1, 0.3, 0.05):
            tried = values.copy()
            tried[missing] -= share * step
            new_errors, new_slopes = _whitened_errors(dynamics, tried)
            if np.sum(new_errors**2) < errors @ errors - 0.01:
                values, errors, slopes = tried, new_errors, new_slopes
                break
        else:  # no share of the step helps
            break
    gradient = (slopes.T @ errors).reshape(window.shape)
    # An error that the model cannot explain at all is no noise either.
    removed = gradient @ possible_noise(noise, dynamics.innovations)
    return values.reshape(window.shape) - removed.clip(-3 * np.sqrt(noise), 3 * np.sqrt(noise))


def _whitened_errors(dynamics: Dynamics, values: Array) -> tuple[Array, sparse.csc_array]:
    """Return the errors of the prior and of each later prediction, with their Jacobian."""
    channels, outputs, size = len(dynamics.is_input), ~dynamics.is_input, len(dynamics.prior_mean)
    rows = lagged(values.reshape(-1, channels), dynamics.lags)
    places = lagged(np.arange(len(values)).reshape(-1, channels), dynamics.lags)
    predicted = rows[:, channels:] @ dynamics.linear[:-1] + dynamics.linear[-1]
    predicted[:, outputs] = dynamics.maps[0](rows)
    slopes = np.tile(np.pad(dynamics.linear[:-1], ((channels, 0), (0, 0))), (len(rows), 1, 1))
    slopes[..., outputs] = dynamics.maps[0].jacobian(rows)
    whiten = np.linalg.inv(np.linalg.cholesky(dynamics.innovations)).T
    first = np.linalg.inv(np.linalg.cholesky(dynamics.prior + JITTER * np.eye(size))).T
    blocks = (np.eye(channels + size, channels) - slopes) @ whiten
    of_prior = (rows[0, channels:] - dynamics.prior_mean) @ first
    errors = np.append(of_prior, (rows[:, :channels] - predicted) @ whiten)
    # Each entry of the Jacobian has the number of its error, and the column of its value.
    later = size + np.arange(predicted.size).reshape(-1, 1, channels)
    numbers = np.append(np.tile(np.arange(size), size), np.broadcast_to(later, blocks.shape))
    columns = np.append(places[0, channels:].repeat(size), places.repeat(channels))
    return errors, sparse.csc_array((np.append(first, blocks), (numbers, columns)))
