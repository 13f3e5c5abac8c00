"""How the error falls with the length of the context."""

from collections.abc import Callable, Mapping, Sequence

import pandas as pd
from tqdm import tqdm

from kaliko.conventions.forecaster import Array, Forecast
from kaliko.conventions.settings import Window
from kaliko.study.scenario.dataset.parquet import Split
from kaliko.study.scores.open_loop import EvaluationSettings, cut_cases, score

WINDOWS = EvaluationSettings(windows_per_trajectory=2)


def by_context(
    forecasts: Mapping[str, Callable[[Array, int], Forecast]],
    split: Split,
    lengths: Sequence[int],
    window: Window,
) -> pd.DataFrame:
    """Forecast the same futures from contexts of each length, and return each sea state's MSE.

    The `window`'s own context is among them, and one that no trajectory could hold is not.
    """
    horizon = window.horizon
    lengths = sorted(n for n in {*lengths, window.context} if n + horizon <= split.clean.shape[1])
    cases, tables = cut_cases(split, Window(context=max(lengths), horizon=horizon), WINDOWS), {}
    for length in tqdm(lengths, "contexts", disable=None):
        for name, forecast in forecasts.items():
            scores = score(cases, forecast(cases.context[:, -length:], horizon))
            tables[name, length] = scores.trajectories[["sea_state", "mse"]]
    return pd.concat(tables, names=["forecaster", "context"]).reset_index(level=[0, 1])
