"""Open-loop scores: forecasts from measured contexts, against the clean future."""

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import PositiveInt
from scipy.special import ndtri

from kaliko.conventions.forecaster import Array, Forecast
from kaliko.conventions.settings import Settings, Window
from kaliko.study.scenario.dataset.origin import Origin, write_results
from kaliko.study.scenario.dataset.parquet import Split
from kaliko.study.scenario.dataset.se3 import AXES

LEVELS = (10, 30, 50, 70, 80, 90, 95, 99)  # per cent, of the central intervals


class EvaluationSettings(Settings):
    windows_per_trajectory: PositiveInt


class Cases(NamedTuple):
    """The windows that every method is scored on, as (window, sample, axis), by trajectory."""

    sea_states: np.ndarray
    context: Array  # measured
    future: Array  # clean, if that is known; NaN is not scored
    channels: Sequence[str] = AXES


class Scores(NamedTuple):
    trajectories: pd.DataFrame  # one row a trajectory
    lead: pd.DataFrame  # one row a lead time
    example: pd.DataFrame  # heave or the first channel, in the first window; one row a sample


def cut_cases(split: Split, window: Window, settings: EvaluationSettings) -> Cases:
    """Evenly spaced windows from each trajectory."""
    last = split.clean.shape[1] - window.length
    starts = np.linspace(0, last, settings.windows_per_trajectory).astype(int)
    before, after = np.split(starts[:, None] + np.arange(window.length), [window.context], axis=1)
    context, future = split.measured[:, before], split.clean[:, after]
    return Cases(split.sea_states, np.concatenate(context), np.concatenate(future))


def score(cases: Cases, forecast: Forecast) -> Scores:
    """A window with a non-finite forecast is counted, and scored as a forecast of zero."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Mean of empty slice")  # a channel may lack a trajectory
        return _score(cases, forecast)


def _score(cases: Cases, forecast: Forecast) -> Scores:
    finite = np.isfinite(forecast.mean).all(axis=(1, 2), keepdims=True)
    mean = np.where(finite, forecast.mean, 0).astype(float)
    error, names = abs(mean - cases.future), cases.channels

    def by_trajectory(values: np.ndarray) -> Array:
        """The mean over each trajectory's windows and leads, as (trajectory, axis)."""
        return np.nanmean(values.reshape(len(cases.sea_states), -1, len(names)), 1, float)

    by_axis = {"mse": by_trajectory(error**2), "mae": by_trajectory(error)}
    columns = {
        "sea_state": cases.sea_states,
        **{name: np.nanmean(values, 1) for name, values in by_axis.items()},
        "zero_mse": np.nanmean(by_trajectory(cases.future**2), 1),
        "non_finite": (~finite).reshape(len(cases.sea_states), -1).sum(axis=1),
    }
    for name, values in by_axis.items():
        columns |= {f"{name}_{axis}": values[:, i] for i, axis in enumerate(names)}
    for level in LEVELS if forecast.std is not None else ():
        inside = np.where(np.isnan(error), np.nan, error <= ndtri(0.5 + level / 200) * forecast.std)
        columns[f"coverage_{level}"] = np.nanmean(by_trajectory(inside), 1)

    horizon, context = error.shape[1], cases.context.shape[1]
    shown = names.index("heave") if "heave" in names else 0
    lead = {"mse": np.nanmean(error**2, (0, 2)), "mae": np.nanmean(error, (0, 2))}
    lead |= {f"mse_{axis}": np.nanmean(error[..., i] ** 2, 0) for i, axis in enumerate(names)}
    example = {
        "lead": np.arange(1 - context, horizon + 1),
        "truth": np.concatenate([cases.context[0, :, shown], cases.future[0, :, shown]]),
        "forecast": np.concatenate([np.full(context, np.nan), mean[0, :, shown]]),
    }
    return Scores(*map(pd.DataFrame, (columns, {"lead": range(1, horizon + 1), **lead}, example)))


def write_scores(folder: Path, labelled: Iterable[tuple[str, int, Scores]], origin: Origin) -> None:
    """Write one CSV file for each of the tables in (forecaster, run, scores), all runs together."""
    by_label = {(forecaster, run): scores for forecaster, run, scores in labelled}
    for name in Scores._fields:
        tables = {label: getattr(scores, name) for label, scores in by_label.items()}
        table = pd.concat(tables, names=["forecaster", "run"]).reset_index(["forecaster", "run"])
        write_results(folder / f"{name}.csv", table, origin)
