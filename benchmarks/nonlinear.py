"""`kaliko.fit` with its defaults on nonlinear systems, beside Koopman and identification packages.

    python -m benchmarks.nonlinear [FOLDER [FORECASTER ...]]

The results are `reports/nonlinear.csv` and the tables of `docs/accuracy.md`. Naming forecasters
measures only those again.
"""

import time
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import kaliko
from benchmarks.nonlinear_peers import PEERS
from benchmarks.own_data import COSTS, measure, spans, table, timed
from benchmarks.pages import fill
from benchmarks.records import NONLINEAR, read_csv
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import muted
from kaliko.conventions.settings import Window
from kaliko.forecasting import backtest
from kaliko.lifted.regression import Layout
from kaliko.lifted.search import Search
from kaliko.lifted.series import Series
from kaliko.study.running.params import run_stage

SYSTEMS = {
    "vdp": (24, 40),
    "duffing": (24, 40),
    "pendulum": (24, 40),
    "lorenz": (32, 20),
    "lorenz_x": (32, 20),
    "laser": (64, 32),
    "double_pendulum": (48, 50),
    "single_pendulum": (48, 100),
    "silverbox": (50, 100),
    "tanks": (50, 50),
}
METHODS: dict[str, dict[str, Any]] = {
    "kaliko": {},
    "KALIKO as published": {"method": "kaliko"},
    "KALIKO, forecast loss": {"method": "kaliko", "loss": "forecast"},
}
WINDOWS = 600
RESULTS = Path("reports/nonlinear.csv")


class System(NamedTuple):
    splits: dict[str, list[Array]]
    columns: list[str]
    window: Window

    @classmethod
    def read(cls, folder: Path, name: str) -> "System":
        log, (context, horizon) = read_csv(folder / f"{name}.csv"), SYSTEMS[name]
        columns, splits = list(log)[2:], defaultdict[str, list[Array]](list)
        for (split, _), rows in log.groupby(["split", "record"]):
            splits[str(split)].append(rows[columns].to_numpy(float))
        return cls(splits, columns, Window(context=context, horizon=horizon))

    @property
    def is_input(self) -> np.ndarray:
        return np.array(self.columns) == "u"

    def error(self, errors: Array) -> float:
        """Return the MSE over each output's test variance, averaged over the outputs."""
        variances = np.vstack(self.splits["test"]).var(0)[~self.is_input]
        return float(np.mean(errors**2 / variances))

    def forecast(self, model: kaliko.Model, window: Array) -> kaliko.Prediction:
        context, future = np.split(window, [self.window.context])
        inputs = future[:, self.is_input] if self.is_input.any() else None
        return model.forecast(context, len(future), inputs=inputs)


def of_kaliko(system: System, chosen: dict[str, Any]) -> dict[str, Any]:
    options = {
        "columns": system.columns,
        "inputs": ["u"] if "u" in system.columns else None,
        **system.window.model_dump(),
    }
    model, seconds = timed(
        partial(kaliko.fit, system.splits["train"], progress=False, **options, **chosen)
    )
    contexts, futures = backtest.cut(system.splits["test"], system.window, WINDOWS)
    forecasts = [system.forecast(model, window) for window in np.hstack([contexts, futures])]
    errors = futures[..., ~system.is_input] - [each.mean for each in forecasts]
    covered = abs(errors) <= [each.upper - each.mean for each in forecasts]
    found = {"error": system.error(errors), "fit_s": seconds, "coverage_90": covered.mean()}
    if chosen:
        return found
    found["live_ms"] = live_ms(system, model, knows_inputs=True)
    if system.is_input.any():
        found["live_without_inputs_ms"] = live_ms(system, model, knows_inputs=False)
    if "arrow" in system.splits:
        found |= {
            f"{split}_mv": 1000 * free_run(system, model, system.splits[split][0])
            for split in ("test", "arrow")
        }
    return found


def live_ms(system: System, model: kaliko.Model, knows_inputs: bool) -> float:
    """Return the mean time of one sample and a forecast of 40 steps."""
    stream, samples = model.stream(), np.vstack(system.splits["train"])[:340]
    began = time.process_time()
    for now, sample in enumerate(samples[:300], start=1):
        stream.update(sample)
        ahead = samples[now : now + 40, system.is_input]
        stream.forecast(40, inputs=ahead if knows_inputs and ahead.size else None)
    return 1000 * (time.process_time() - began) / 300


def free_run(system: System, model: kaliko.Model, record: Array, stretch: int = 2000) -> float:
    """Return the RMSE of a simulation from the first context alone."""
    simulated, context = record.copy(), system.window.context
    for first in range(context, len(record), stretch):
        window = simulated[first - context : first + stretch]
        window[context:, ~system.is_input] = system.forecast(model, window).mean
    return float(np.sqrt(np.mean((simulated - record)[context:, ~system.is_input] ** 2)))


def of_peer(system: System, name: str) -> dict[str, Any]:
    """Choose its setting on the windows that kaliko holds out, and fit that to all the data."""
    began, train, outputs = time.process_time(), system.splits["train"], ~system.is_input
    mean, std, context = np.vstack(train).mean(0), np.vstack(train).std(0), system.window.context
    layout, everything = (
        Layout(system.is_input, np.zeros_like(outputs), context),
        np.ones(sum(map(len, train)), bool),
    )
    series = Series(
        [(record - mean) / std for record in train], everything, layout, system.window, 0
    )

    def errors(forecaster: Any, windows: Array) -> Array:
        contexts, futures = np.split(windows, [context], axis=1)
        return (futures - forecaster(contexts, futures * ~outputs))[..., outputs]

    squares: dict[str, float] = {}
    for fold, origins in Search(series).origins.items():
        held_out = series.values[origins[:, None] + np.arange(-context, series.horizon)]
        for setting, forecaster in PEERS[name](series, series.fold != fold, None):
            squares[setting] = squares.get(setting, 0) + float(
                np.sum(errors(forecaster, held_out) ** 2)
            )
    best = min(squares, key=lambda setting: np.nan_to_num(squares[setting], nan=np.inf))
    forecaster, seconds = (
        dict(PEERS[name](series, everything, best))[best],
        time.process_time() - began,
    )
    test = (np.hstack(backtest.cut(system.splits["test"], system.window, WINDOWS)) - mean) / std
    return {
        "error": system.error(errors(forecaster, test) * std[outputs]),
        "fit_s": seconds,
        "setting": best,
    }


def tables(results: pd.DataFrame) -> dict[str, str]:
    ours = results[results["forecaster"] == "kaliko"]
    costs = {key: COSTS[key] for key in ("coverage_90", "fit_s", "live_ms")}
    costs["live_without_inputs_ms"] = ("The same, inputs unknown", "{:.2g}")
    runs = ours[["test_mv", "arrow_mv"]].max()
    return {
        "nonlinear_error": table(results, "error", "{:.2g}"),
        "nonlinear_costs": spans(results, costs),
        "free_run": "The RMSE is {:.2f} mV on the test record, and {:.2f} mV on the arrow.".format(
            *runs
        ),
    }


def main(folder: str | Path = NONLINEAR, *chosen: str) -> None:
    systems = {name: System.read(Path(folder), name) for name in SYSTEMS}
    forecasters = {name: partial(of_kaliko, chosen=options) for name, options in METHODS.items()}
    forecasters |= {name: partial(of_peer, name=name) for name in PEERS}
    with muted():
        results = measure(RESULTS, systems, forecasters, chosen)
    fill(Path("docs/accuracy.md"), tables(results))


if __name__ == "__main__":
    run_stage(main)
