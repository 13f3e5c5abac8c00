"""`kaliko.fit` with its defaults on measured records, beside other forecasters.

    python -m benchmarks.own_data [FOLDER [FORECASTER ...]]

The results are `reports/own_data.csv` and the tables of `docs/accuracy.md`. Naming forecasters
measures only those again.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

import kaliko
from benchmarks import chronos_2
from benchmarks.pages import fill, span
from benchmarks.records import CASES, MEASURED, Task, read
from benchmarks.rivals import RIVALS
from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_csv
from kaliko.conventions.forecaster import Array
from kaliko.conventions.threads import one_thread
from kaliko.forecasting import backtest
from kaliko.forecasting.feed import Feed
from kaliko.forecasting.predictor import Outlook
from kaliko.study.report.table import Table
from kaliko.study.running.params import run_stage

LIVE_SAMPLES = 3000
CHRONOS = "Chronos-2"

Record = TypeVar("Record")


def timed(action: Callable[[], Any]) -> tuple[Any, float]:
    began = time.process_time()
    return action(), time.process_time() - began


def timed_fit(action: Callable[[], Any]) -> tuple[Any, float]:
    """The second of two runs, since the first also pays for its memory."""
    action()
    return timed(action)


def median_ms(action: Callable[[], Any], repeats: int) -> float:
    return 1000 * float(np.median([timed(action)[1] for _ in range(repeats)]))


def live_ms(stream: kaliko.Stream, samples: np.ndarray) -> dict[str, float]:
    """The median time of an update and a forecast, and the longest of an update."""
    times = 1000 * np.array(
        [(timed(partial(stream.update, x))[1], timed(stream.forecast)[1]) for x in samples]
    )
    return {"live_ms": np.median(times.sum(1)), "worst_update_ms": times[:, 0].max()}


def replayed(
    model: kaliko.Model, task: Task, adapt: bool, windows: int
) -> tuple[Outlook, dict[str, float]]:
    """As `Model.evaluate`, but with the spikes left in, since the rivals are scored on them too."""
    predictor, window = vars(model)["_predictor"], task.window
    starts = backtest.starts(task.test, window, windows)
    contexts, futures = backtest.cut_at(task.test, window, starts)
    if adapt:
        outlook = backtest.replay(Feed(predictor, adapt), task.test, starts, window, None)
    else:
        outlook = predictor.after(contexts, window.horizon)
    scores = backtest.compare(contexts, futures, outlook, predictor)["model"]
    return outlook, {"share": share(outlook.mean, futures), "coverage_90": scores["coverage_90"]}


def share(forecasts: Array, futures: Array) -> float:
    """Return the MSE over that of the training data's mean, which is zero."""
    return float(np.mean((forecasts - futures) ** 2) / np.mean(futures**2))


def of_kaliko(task: Task, adapt: bool) -> dict[str, Any]:
    model, seconds = timed_fit(task.fit)
    _, scores = replayed(model, task, adapt, backtest.EVALUATED)
    live = live_ms(model.stream(adapt=adapt), np.vstack(task.test)[:LIVE_SAMPLES])
    return {**scores, "fit_s": seconds, **live}


def of_linear(task: Task) -> dict[str, Any]:
    model, seconds = timed_fit(partial(task.fit, method="linear"))
    _, scores = replayed(model, task, adapt=False, windows=backtest.EVALUATED)
    return {"share": scores["share"], "fit_s": seconds}


def of_rival(task: Task, name: str) -> dict[str, Any]:
    contexts, futures = backtest.cut(task.test, task.window, backtest.EVALUATED)
    rival, seconds = timed_fit(partial(RIVALS[name], task))
    ms = median_ms(partial(rival.one, contexts[:1]), 101)
    return {"share": share(rival.on_test(contexts), futures), "fit_s": seconds, "live_ms": ms}


def ratio_error(first: Array, second: Array, blocks: int = 10) -> float:
    """Return the standard error of the ratio of two sums over the same windows.

    It is a jackknife over blocks of successive windows, since neighbours may overlap.
    """
    sums = np.array([[part.sum() for part in np.array_split(x, blocks)] for x in (first, second)])
    ratios = np.divide(*(sums.sum(1, keepdims=True) - sums))
    return float(np.sqrt((blocks - 1) * ratios.var()))


def of_chronos(task: Task) -> dict[str, Any]:
    """Score it on the fewer windows that its speed allows, and kaliko on exactly those."""
    chronos_2.pipeline()
    setting, seconds = timed(partial(chronos_2.tune, task))
    contexts, futures = chronos_2.windows(task, held_out=False, length=setting.context)
    forecast = partial(chronos_2.forecast, horizon=task.window.horizon, joint=setting.joint)
    mean, lower, upper = forecast(contexts)
    model = task.fit()
    fixed, adapting = (
        replayed(model, task, adapt, chronos_2.TEST_WINDOWS)[0].mean for adapt in (False, True)
    )
    return {
        "share": share(mean, futures),
        "coverage_90": np.mean((lower <= futures) & (futures <= upper)),
        "fit_s": seconds,
        "live_ms": median_ms(partial(forecast, contexts[-1:]), 3),
        "setting": str(setting),
        "windows": len(futures),
        "kaliko_share": share(fixed, futures),
        "adapting_share": share(adapting, futures),
        "ratio_error": ratio_error((mean - futures) ** 2, (fixed - futures) ** 2),
    }


FORECASTERS: dict[str, Callable[[Task], dict[str, Any]]] = {
    "kaliko": partial(of_kaliko, adapt=False),
    "kaliko, adapting": partial(of_kaliko, adapt=True),
    "kaliko, linear": of_linear,
    **{name: partial(of_rival, name=name) for name in RIVALS},
    CHRONOS: of_chronos,
}


COSTS = {
    "coverage_90": ("90% band covers", "{:.1%}"),
    "fit_s": ("Fit, s", "{:.3g}"),
    "live_ms": ("Sample and forecast, ms", "{:.2g}"),
    "worst_update_ms": ("Longest update, ms", "{:.2g}"),
}


def table(results: pd.DataFrame, column: str, layout: str) -> str:
    wide = results.pivot_table(column, "record", "forecaster", sort=False)
    cells = wide.map(layout.format).rename_axis("Record").reset_index()
    return Table(cells.to_dict("records")).markdown()


def spans(results: pd.DataFrame, columns: dict[str, tuple[str, str]]) -> str:
    """Give each forecaster's range over the records. A column is a heading and a layout."""
    return Table(
        [
            {"Forecaster": str(name)}
            | {heading: span(rows[key], layout) for key, (heading, layout) in columns.items()}
            for name, rows in results.groupby("forecaster", sort=False)
        ]
    ).markdown()


def tables(results: pd.DataFrame) -> dict[str, str]:
    apart = results["forecaster"] == CHRONOS  # its windows are not those of the others
    chronos = [
        {
            "Record": row.record,
            CHRONOS: f"{row.share:.3f}",
            "kaliko": f"{row.kaliko_share:.3f}",
            f"{CHRONOS} ÷ kaliko": f"{row.share / row.kaliko_share:.2f} ± {row.ratio_error:.2f}",
            "Its 90% band covers": f"{row.coverage_90:.0%}",
            "One forecast (ms)": f"{row.live_ms:.0f}",
        }
        for row in results[apart].itertuples()
    ]
    return {
        "share": table(results[~apart], "share", "{:.3f}"),
        "costs": spans(results[~apart], COSTS),
        "chronos": Table(chronos).markdown(),
    }


def measure(
    file: Path,
    records: Mapping[str, Record],
    forecasters: Mapping[str, Callable[[Record], dict[str, Any]]],
    chosen: Sequence[str],
) -> pd.DataFrame:
    """Update the rows of the `chosen` forecasters in `file`, or of all if none is chosen."""
    if unknown := [name for name in chosen if name not in forecasters]:
        raise KalikoError(f"no forecaster is named {unknown[0]!r}; choose from {list(forecasters)}")
    results = pd.read_csv(file).to_dict("records") if file.exists() else []
    rows = {(row["record"], row["forecaster"]): row for row in results}
    for forecaster, record in product(chosen or forecasters, records):
        with one_thread():
            found = forecasters[forecaster](records[record])
        rows[record, forecaster] = {"record": record, "forecaster": forecaster, **found}
        print(*rows[record, forecaster].values(), flush=True)
        write_csv(file, pd.DataFrame(rows.values()))
    return pd.DataFrame(rows.values())


def main(folder: str | Path = MEASURED, *chosen: str) -> None:
    tasks = {name: read(Path(folder), case) for name, case in CASES.items()}
    results = measure(Path("reports/own_data.csv"), tasks, FORECASTERS, chosen)
    fill(Path("docs/accuracy.md"), tables(results))


if __name__ == "__main__":
    run_stage(main)
