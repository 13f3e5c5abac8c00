"""`kaliko.fit` with its defaults on other kinds of data, beside a ridge regression.

    python -m benchmarks.own_data [WAVERIDER_CSV]

Ridge gets the same context, horizon, training data and test windows.
"""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import kaliko
from kaliko.conventions.files import write_csv
from kaliko.conventions.settings import Window
from kaliko.fitting.hold_out import hold_out
from kaliko.forecasting import backtest
from kaliko.forecasting.fitted import EVALUATED_WINDOWS
from kaliko.study.baselines.ridge import Ridge, RidgeSettings
from kaliko.study.running.parallel import one_thread
from kaliko.study.running.params import section
from kaliko.training.loop import TrainingSettings, train

Case = tuple[list[np.ndarray], list[np.ndarray], dict[str, Any]]  # to fit, to test, fit's options


def lorenz() -> np.ndarray:
    """The chaotic Lorenz system, with 1% noise."""

    def field(_: float, s: np.ndarray) -> list[float]:
        return [10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]]

    times = 10 + 0.02 * np.arange(20_000)
    states = solve_ivp(field, (0, times[-1]), [1, 1, 1], t_eval=times, rtol=1e-7).y.T
    return np.asarray(np.random.default_rng(0).normal(states, 0.01 * states.std(axis=0)))


def cases(buoy: str | None = None) -> dict[str, Case]:
    vessel, chaos = kaliko.example_data(10_000).to_numpy()[:, 1:], lorenz()
    found: dict[str, Case] = {
        "1,000 rows": ([vessel[:1000]], [vessel[1000:]], {}),
        "one channel": ([vessel[:5000, :1]], [vessel[5000:, :1]], {}),
        "Lorenz": ([chaos[:15_000]], [chaos[15_000:]], {}),
    }
    if buoy:
        columns = ["heave_cm", "north_cm", "west_cm"]
        records = [rows[columns].to_numpy(float) for _, rows in pd.read_csv(buoy).groupby("record")]
        found["Waverider"] = (records[:36], records[36:], {"context": 128, "horizon": 8})
    return found


def compare(seen: list[np.ndarray], test: list[np.ndarray], options: Any) -> dict[str, float]:
    began = time.process_time()
    model = kaliko.fit(seen, **options)
    seconds, scores = time.process_time() - began, model.evaluate(test)

    window, std = Window(context=model.context, horizon=model.horizon), np.vstack(seen).std(axis=0)
    data, held_out = hold_out([record / std for record in seen], window.context, window.length)
    settings, budget = section("ridge", RidgeSettings), section("training", TrainingSettings)
    ridge = train(Ridge, settings, window, data, held_out, budget, 0, None, False).method
    context, future = backtest.cut([record / std for record in test], window, EVALUATED_WINDOWS)
    of_the_mean = scores["mean"]["standardised_mse"]
    return {
        **window.model_dump(),
        "fit_seconds": round(seconds),
        "kaliko_plus": scores["model"]["standardised_mse"] / of_the_mean,
        "ridge": np.mean((ridge.forecast(context, window.horizon).mean - future) ** 2)
        / of_the_mean,
        "coverage_90": scores["model"]["coverage_90"],
    }


if __name__ == "__main__":
    with one_thread():
        rows = [{"data": name, **compare(*case)} for name, case in cases(*sys.argv[1:]).items()]
    write_csv(Path("reports/own_data.csv"), pd.DataFrame(rows))
