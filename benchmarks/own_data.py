"""`kaliko.fit` with its defaults on measured records, beside other linear forecasters.

    python -m benchmarks.own_data FOLDER

Every forecaster gets the same training data, context, horizon and test windows. The results are
`reports/own_data.csv` and the tables of `docs/accuracy.md`.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import kaliko
from benchmarks.pages import fill
from benchmarks.records import CASES, Task, read
from benchmarks.rivals import RIVALS
from kaliko.conventions.files import write_csv
from kaliko.conventions.threads import one_thread
from kaliko.forecasting import backtest
from kaliko.forecasting.feed import Feed
from kaliko.study.report.table import Table
from kaliko.study.running.params import run_stage

LIVE_SAMPLES = 3000


def timed(action: Callable[[], Any]) -> tuple[Any, float]:
    began = time.process_time()
    return action(), time.process_time() - began


def timed_fit(action: Callable[[], Any]) -> tuple[Any, float]:
    """The second of two runs, since the first also pays for its memory."""
    action()
    return timed(action)


def live_ms(stream: kaliko.Stream, samples: np.ndarray) -> dict[str, float]:
    """The median time of an update and a forecast, and the longest of an update."""
    times = 1000 * np.array(
        [(timed(partial(stream.update, x))[1], timed(stream.forecast)[1]) for x in samples]
    )
    return {"live_ms": np.median(times.sum(1)), "worst_update_ms": times[:, 0].max()}


def scored(model: kaliko.Model, task: Task, adapt: bool) -> dict[str, float]:
    """As `Model.evaluate`, but with the spikes left in, since the rivals are scored on them too."""
    predictor, window = vars(model)["_predictor"], task.window
    starts = backtest.starts(task.test, window, backtest.EVALUATED)
    contexts, futures = backtest.cut_at(task.test, window, starts)
    if adapt:
        outlook = backtest.replay(Feed(predictor, adapt), task.test, starts, window, None)
    else:
        outlook = predictor.after(contexts, window.horizon)
    return dict(backtest.compare(contexts, futures, outlook, predictor)["model"])


def compare(task: Task) -> Iterator[dict[str, Any]]:
    contexts, futures = backtest.cut(task.test, task.window, backtest.EVALUATED)
    of_the_mean, live = np.mean(futures**2), np.vstack(task.test)[:LIVE_SAMPLES]
    model, seconds = timed_fit(task.fit)
    for name, adapt in (("kaliko", False), ("kaliko, adapting", True)):
        scores = scored(model, task, adapt)
        found = {"share": scores["mse"] / of_the_mean, "coverage_90": scores["coverage_90"]}
        costs = {"fit_s": seconds, **live_ms(model.stream(adapt=adapt), live)}
        yield {"forecaster": name, **found, **costs}
    linear, seconds = timed_fit(partial(task.fit, method="linear"))
    share = scored(linear, task, adapt=False)["mse"] / of_the_mean
    yield {"forecaster": "kaliko, linear", "share": share, "fit_s": seconds}
    for name, fit in RIVALS.items():
        rival, seconds = timed_fit(partial(fit, task))
        share = np.mean((rival.on_test(contexts) - futures) ** 2) / of_the_mean
        ms = 1000 * np.median([timed(partial(rival.one, contexts[:1]))[1] for _ in range(101)])
        yield {"forecaster": name, "share": share, "fit_s": seconds, "live_ms": ms}


def table(results: pd.DataFrame, column: str, layout: str) -> str:
    wide = results.pivot_table(column, "record", "forecaster", sort=False)
    cells = wide.map(layout.format).rename_axis("Record").reset_index()
    return Table(cells.to_dict("records")).markdown()


def main(folder: str) -> None:
    tasks, rows = {name: read(Path(folder), case) for name, case in CASES.items()}, []
    with one_thread():
        for name, task in tasks.items():
            for row in compare(task):
                rows.append({"record": name, **row})
                print(*rows[-1].values(), flush=True)
    write_csv(Path("reports/own_data.csv"), results := pd.DataFrame(rows))
    layouts = {"share": "{:.3f}", "coverage_90": "{:.1%}", "fit_s": "{:.3f}", "live_ms": "{:.3f}"}
    layouts["worst_update_ms"] = "{:.1f}"
    fill(
        Path("docs/accuracy.md"), {key: table(results, key, each) for key, each in layouts.items()}
    )


if __name__ == "__main__":
    run_stage(main)
