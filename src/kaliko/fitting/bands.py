"""Scoring a model on the held-out data, and fitting its band to the errors there."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.forecasting import backtest
from kaliko.forecasting.about import About
from kaliko.forecasting.doubt import Doubt
from kaliko.forecasting.predictor import Predictor
from kaliko.training.calibration import band_factors

WINDOWS, GAPPY_WINDOWS = 2000, 500
LEAST_FACTOR = 0.5  # where errors are rare and large, a band for the usual ones would mislead
LEVEL_WINDOWS = 200  # independent ones without a tilt, which are added to the held-out ones


def calibrated(
    predictor: Predictor, trained: Sequence[Array], held_out: Sequence[Array], window: Window
) -> About:
    """With the held-out errors, and with a band that holds 90% of the held-out samples.

    Those may be from a calm spell, so it must hold as much of the samples `trained` on.
    """
    about, active = predictor.about, predictor.about.scaling.active
    count = GAPPY_WINDOWS if backtest.mostly_gappy(held_out, window) else WINDOWS
    contexts, futures = backtest.cut(held_out, window, count)
    seen = contexts[:, -predictor.method.window.context :]
    outlook = free = predictor.after(seen, window.horizon)

    independent = sum(len(record) - window.context for record in held_out) / window.horizon
    tilt = _tilt(futures - free.mean, free.std) * independent / (independent + LEVEL_WINDOWS)
    tilted = np.exp(np.outer(np.linspace(-0.5, 0.5, about.window.horizon)[: window.horizon], tilt))
    earlier, known = backtest.cut(trained, window, count // 2)
    fitted = predictor.after(earlier[:, -seen.shape[1] :], window.horizon)
    least = band_factors(known - fitted.mean, fitted.std * tilted)
    if predictor.method.settings.subspace_start:  # its variances are least squares' own
        least = tuple(np.maximum(least, LEAST_FACTOR))
    factors = tuple(np.maximum(band_factors(futures - free.mean, free.std * tilted), least))
    found: dict[str, Any] = {"calibration": factors, "tilt": tuple(tilt[active])}
    if about.inputs:
        outlook = predictor.after(seen, window.horizon, inputs=backtest.inputs_in(futures, about))
        given = (outlook.std * tilted * factors)[..., active] ** 2
        misfits = np.empty_like(given[:, :1])
        for batch in predictor.batches(np.isnan(seen).sum((1, 2)) > 0, seen.shape[1]):
            misfits[batch] = predictor.misfits(seen[batch], about.scaling.level(seen[batch]))
        found["doubt"] = Doubt.of((futures - outlook.mean)[..., active], given, misfits)
    scores = backtest.compare(contexts, futures, outlook, about)
    errors = {
        name: scores[name]["standardised_mse"] for name in backtest.FORECASTS if name in scores
    }
    return about.model_copy(update=found | {"held_out": errors})


def _tilt(errors: Array, std: Array) -> Array:
    """From the factors that the nearer and the farther half of the horizon need."""
    half = errors.shape[1] // 2
    near, far = (band_factors(errors[:, s], std[:, s]) for s in (slice(half), slice(half, None)))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(2 * np.log(np.divide(far, near)), posinf=0, neginf=0) * (half > 0)
