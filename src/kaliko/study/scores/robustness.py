"""Errors of trained models when the sensor is worse than the one they were trained on."""

from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
import torch
from pydantic import Field, NonNegativeFloat

from kaliko.conventions.forecaster import Array
from kaliko.network.training.method import Method
from kaliko.numerics.windows import interpolate
from kaliko.study.running.parallel import parallel_map
from kaliko.study.scenario.dataset import se3
from kaliko.study.scenario.dataset.parquet import Split
from kaliko.study.scenario.ocean.motion import measure
from kaliko.study.scores.open_loop import Cases, EvaluationSettings, cut_cases, score


class RobustnessSettings(EvaluationSettings):
    noise: tuple[NonNegativeFloat, ...]  # multiples of the dataset's sensor noise
    missing: tuple[Annotated[float, Field(ge=0, lt=1)], ...]  # shares of the context's values


class Trial(NamedTuple):
    forecaster: str
    model: Method
    fault: str
    level: float
    cases: Cases


def robustness(
    models: dict[str, Method], split: Split, noise: Array, settings: RobustnessSettings
) -> pd.DataFrame:
    """One row for each forecaster, fault and level. All forecasters meet the same faults."""
    window = next(iter(models.values())).window
    cases = cut_cases(split, window, settings)
    motion = se3.exp(cut_cases(split._replace(measured=split.clean), window, settings).context)
    draws = np.random.default_rng(0).random(cases.context.shape)
    contexts = {
        **{
            ("noise", x): measure(motion, x * noise, np.random.default_rng(0))
            for x in settings.noise
        },
        **{("missing", x): np.where(draws < x, np.nan, cases.context) for x in settings.missing},
    }
    trials = [
        Trial(name, model, fault, level, cases._replace(context=context))
        for name, model in models.items()
        for (fault, level), context in contexts.items()
    ]
    return pd.DataFrame(parallel_map(_run, trials, "robustness"))


def _run(trial: Trial) -> dict[str, str | float]:
    name, model, fault, level, cases = trial
    context = cases.context if model.takes_missing else interpolate(cases.context)
    torch.manual_seed(0)  # a forecast may be sampled
    rows = score(cases, model.forecast(context, model.window.horizon)).trajectories
    figures = {"mse": rows.mse.mean(), "mae": rows.mae.mean(), "non_finite": rows.non_finite.sum()}
    if "coverage_90" in rows:
        figures["coverage_90"] = rows.coverage_90.mean()
    return {"forecaster": name, "fault": fault, "level": level, **figures}
