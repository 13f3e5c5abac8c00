"""What one would use in place of kaliko on a nonlinear system.

Each peer fits the allowed samples, and yields a forecaster for each setting that it tries. Once
`only` names a setting, it may skip the others. PyDMD and SysIdentPy come with the
`bench` extra.

Each chooses its setting on the windows that kaliko holds out, and is then fitted to all the
training data. Its rollouts get the same bounds as kaliko's.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.lifted.dynamics import bounds_around
from kaliko.lifted.series import Series

Forecaster = Callable[[Array, Array], Array]  # from contexts and futures with only their inputs
Settings = Iterator[tuple[str, Forecaster]]

EDMD_PAIRS, NARX_PAIRS = 1200, 3000
WIDEST_CUBIC = 18  # values in a state; more give over a thousand candidate terms


def ridge(series: Series, allowed: np.ndarray, only: str | None) -> Settings:
    """Regress every lead directly on the last samples and on the known inputs."""
    is_input, horizon = series.layout.is_input, series.horizon

    def regressors(contexts: Array, futures: Array, lags: int) -> Array:
        parts = (contexts[:, -lags:], futures[..., is_input])
        return np.hstack(
            [np.ones((len(contexts), 1)), *(p.reshape(len(p), p[0].size) for p in parts)]
        )

    def forecast(lags: int, weights: Array, contexts: Array, futures: Array) -> Array:
        return (regressors(contexts, futures, lags) @ weights).reshape(futures.shape)

    for lags in (4, series.layout.lags // 2, series.layout.lags):
        ends = series.usable(allowed & np.roll(allowed, horizon - 1), lags + horizon, 20_000)
        windows = series.values[ends[:, None] + np.arange(1 - lags - horizon, 1)]
        x, y = (
            regressors(windows[:, :lags], windows[:, lags:], lags),
            windows[:, lags:].reshape(len(ends), -1),
        )
        gram, cross = x.T @ x / len(x), x.T @ y / len(x)
        for penalty in np.geomspace(1e-10, 1, 11):
            weights = np.linalg.solve(gram + penalty * np.eye(len(gram)), cross)
            yield f"{lags} lags, penalty {penalty:.0e}", partial(forecast, lags, weights)


def edmd(series: Series, allowed: np.ndarray, only: str | None) -> Settings:
    """PyDMD's kernel EDMD, either advanced by its eigenvalues or lifted again at every step."""
    from pydmd import EDMD

    for lags, width, rank in product((2, 6, 14), (0.5, 1.5), (60, 300)):
        name = f"{lags} lags, width {width}, rank {rank}"
        if only and not only.startswith(name):
            continue
        times = series.usable(allowed & np.roll(allowed, 1), lags + 1, EDMD_PAIRS)
        selection = series.layout._replace(lags=lags).selection(lags)
        before, after = (series.rows(times + shift, lags) @ selection for shift in (-1, 0))
        gamma = 0.5 / (before.var(0).sum() * width**2)
        fitted = EDMD(rank, kernel_metric="rbf", kernel_params={"gamma": gamma}).fit(
            before.T, after.T
        )
        # A state that has been advanced holds the newest outputs at its first lag.
        newest = selection[len(series.layout.is_input) :][: len(series.layout.is_input)]
        modes = fitted.modes.T @ newest[~series.layout.is_input].T
        step = partial(_edmd_outputs, fitted, gamma, modes, 1)
        yield f"{name}, lifted again", partial(_iterated, series, lags, step)
        if not series.layout.is_input.any():
            yield (
                name,
                partial(
                    _by_eigenvalues, series, lags, partial(_edmd_outputs, fitted, gamma, modes)
                ),
            )


def _edmd_outputs(fitted: Any, gamma: float, modes: Array, steps: int, states: Array) -> Array:
    """Do what `EDMD.eigenfunctions` does for one state at a time, and sum the modes."""
    from sklearn.metrics.pairwise import rbf_kernel

    operator = fitted.operator
    kernel = rbf_kernel(states, fitted.snapshots.T, gamma=gamma)
    features = kernel @ fitted._svd_modes  # noqa: SLF001
    eigenfunctions = features / operator.svd_vals @ operator.eigenvectors
    return (eigenfunctions[:, : len(modes)] * fitted.eigs**steps @ modes).real


def _by_eigenvalues(
    series: Series,
    lags: int,
    outputs: Callable[[int, Array], Array],
    contexts: Array,
    futures: Array,
) -> Array:
    states = contexts[:, : -lags - 1 : -1].reshape(len(contexts), -1)
    return np.stack([outputs(1 + lead, states) for lead in range(futures.shape[1])], axis=1)


def narx(series: Series, allowed: np.ndarray, only: str | None) -> Settings:
    """SysIdentPy's polynomial NARX model for each output, with its terms chosen by FROLS.

    The lagged samples are given as its inputs, since it takes only one record and one output.
    """
    from sysidentpy.basis_function import Polynomial
    from sysidentpy.model_structure_selection import FROLS
    from sysidentpy.parameter_estimation import LeastSquares

    for lags, degree, terms in product((2, 4, 8, 14), (2, 3), (12, 40)):
        name = f"{lags} lags, degree {degree}, {terms} terms"
        if only not in (None, name):
            continue
        times = series.usable(allowed, lags, NARX_PAIRS)
        states = series.rows(times, lags) @ series.layout._replace(lags=lags).selection(lags)
        if (degree == 3 and states.shape[1] > WIDEST_CUBIC) or terms > math.comb(
            states.shape[1] + degree, degree
        ):
            continue
        options = {
            "xlag": [[1]] * states.shape[1],
            "ylag": 1,
            "model_type": "NFIR",
            "order_selection": False,
        }
        models = [
            FROLS(
                n_terms=terms,
                basis_function=Polynomial(degree),
                estimator=LeastSquares(),
                **options,
            ).fit(X=states, y=np.roll(target, 1)[:, None])
            for target in series.values[times].T[~series.layout.is_input]
        ]
        step = partial(_narx_outputs, models)
        yield name, partial(_iterated, series, lags, step)


def _narx_outputs(models: list[Any], states: Array) -> Array:
    """A term's factor has the code 0 for the constant, and 1000 (j + 2) + 1 for input j."""
    factors = np.c_[np.ones((len(states), 2)), states]
    return np.hstack(
        [factors[:, each.final_model // 1000].prod(-1) @ each.theta for each in models]
    )


def _iterated(
    series: Series, lags: int, step: Callable[[Array], Array], contexts: Array, futures: Array
) -> Array:
    """Roll a one-step model out, within the same bounds as kaliko's."""
    layout = series.layout._replace(lags=lags)
    samples, selection = np.hstack([contexts[:, -lags:], futures]), layout.selection(lags)
    bounds = bounds_around(series.values, layout.drifting)[:, ~layout.is_input]
    for lead in range(futures.shape[1]):
        rows = samples[:, lead : lead + lags + 1][:, ::-1].reshape(len(samples), -1)
        samples[:, lags + lead, ~layout.is_input] = step(rows @ selection).clip(*bounds)
    return samples[:, lags:]


PEERS = {"ridge": ridge, "PyDMD (EDMD)": edmd, "SysIdentPy (NARX)": narx}
