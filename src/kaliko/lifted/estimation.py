"""Fitting the chosen maps, their noise, and the linear autoregression that goes with them."""

from collections.abc import Sequence

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.engine import LEVEL_SPREAD
from kaliko.lifted.dynamics import Dynamics, bounds_around
from kaliko.lifted.regression import Layout
from kaliko.lifted.search import Choice
from kaliko.lifted.series import Series

FLOOR = 1e-12


def estimated(
    series: Series, choices: Sequence[Choice], is_held: np.ndarray, most: int
) -> Dynamics:
    """Fit at most so many rows. The noise is measured on the held-out samples, if there are any."""
    layout = series.layout._replace(lags=max(choice.lags for choice in choices))
    outputs = ~layout.is_input
    times = series.usable(~is_held, layout.lags, most)
    fits = [series.regressions(times, layout, c.lags, c.seeds, [c.width])[0] for c in choices]
    base = layout.persistence[:, outputs]
    maps = [fit.map(choice.ridge, base) for fit, choice in zip(fits, choices, strict=True)]
    checked = series.usable(is_held if is_held.any() else ~is_held, layout.lags, most // 4)
    errors = series.values[checked][:, outputs] - maps[0](series.rows(checked, layout.lags))
    rows = series.rows(times, layout.lags)
    reach = float(np.quantile(maps[0].kernel.distance(rows @ maps[0].selection), 0.9))
    return Dynamics(
        maps,
        layout.is_input,
        _covariance(errors),
        fits[0].weight_errors(choices[0].ridge, np.random.default_rng(series.seed)),
        reach,
        bounds_around(series.values, layout.drifting),
        *_autoregression(rows, layout),
        *_prior(rows, layout),
    )


def _autoregression(rows: Array, layout: Layout) -> tuple[Array, Array]:
    """Return the weights of every channel on the past and a 1, and the covariance of the errors."""
    channels = len(layout.is_input)
    selection = layout._replace(is_input=np.zeros(channels, bool)).selection(layout.lags)
    regressors = np.c_[rows @ selection, np.ones(len(rows))]
    targets = rows[:, :channels] - rows @ layout.persistence
    weights = np.linalg.solve(_covariance(regressors), regressors.T @ targets / len(rows))
    on_past = (selection @ weights[:-1] + layout.persistence)[channels:]
    return np.vstack([on_past, weights[-1]]), _covariance(targets - regressors @ weights)


def _prior(rows: Array, layout: Layout) -> tuple[Array, Array]:
    """Return the mean and the covariance of a past. A drifting channel may be at any level."""
    past = rows[:, len(layout.is_input) :] - np.tile(rows @ layout.persistence, layout.lags)
    level = np.tile(np.diag(layout.drifting * LEVEL_SPREAD), layout.lags)
    return past.mean(0), _covariance(past - past.mean(0)) + level.T @ level


def _covariance(errors: Array) -> Array:
    return errors.T @ errors / len(errors) + FLOOR * np.eye(errors.shape[1])
