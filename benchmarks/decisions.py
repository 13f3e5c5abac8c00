"""What known inputs are worth, and whether the odds can be trusted, on measured records.

    python -m benchmarks.decisions [FOLDER]

The results are `reports/decisions.json`, and their tables and figure in `docs/accuracy.md`.
"""

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from tqdm import tqdm

from benchmarks.pages import fill
from benchmarks.records import CASES, MEASURED, Task, read
from benchmarks.rivals import ridge_with_input
from kaliko.conventions.files import atomic, write_json
from kaliko.conventions.threads import one_thread
from kaliko.forecasting import backtest
from kaliko.study.report.table import Table
from kaliko.study.running.params import run_stage

# In standard deviations of the training data. They span odds from poor to nearly certain.
RULES: dict[str, dict[str, Any]] = {
    "Heave within 1": {"limits": {"x0": (-1, 1)}},
    "Heave within 2": {"limits": {"x0": (-2, 2)}},
    "All three within 2": {"limits": dict.fromkeys(("x0", "x1", "x2"), (-2, 2))},
    "Heave within 1.5, from step 5": {"limits": {"x0": (-1.5, 1.5)}, "start": 4},
    "Heave rate within 1 a sample": {"rates": {"x0": (-1, 1)}},
}
BINS, FEWEST = 10, 200  # cases in a bin that counts
SURE = 0.95


def with_inputs(task: Task) -> dict[str, dict[str, float]]:
    """The second of two channels, with and without the future of the first."""
    scores = task.fit(inputs=["x0"]).evaluate(task.test)
    starts = backtest.starts(task.test, task.window, backtest.EVALUATED)  # in the one test record
    mean, errors = scores["mean"]["mse"], ridge_with_input(task)[starts]
    ours = {"share": scores["model"]["mse"] / mean, "coverage_90": scores["model"]["coverage_90"]}
    return {"kaliko": ours, "ridge": {"share": float(np.mean(errors**2)) / mean}}


def held(rule: dict[str, Any], last: np.ndarray, future: np.ndarray) -> bool:
    kinds = {"limits": future, "rates": np.diff(future, axis=0, prepend=last[None])}
    return all(
        low <= value <= high
        for kind, values in kinds.items()
        for name, (low, high) in rule.get(kind, {}).items()
        for value in values[rule.get("start", 0) :, int(name[1:])]
    )


def cases(task: Task) -> pd.DataFrame:
    """The stated odds and the outcome of each rule over the horizon, in windows side by side."""
    model, (context, horizon), rows = task.fit(), task.window.model_dump().values(), []
    stream = model.stream(adapt=True)
    for record in tqdm(task.test, "records"):
        for now, sample in enumerate(record[:-horizon], start=1):
            stream.update(sample)
            if now < context or (now - context) % horizon:
                continue
            forecasts = {"fixed": model.forecast(record[:now]), "adapting": stream.forecast()}
            for (kind, forecast), (name, rule) in product(forecasts.items(), RULES.items()):
                outcome = held(rule, sample, record[now : now + horizon])
                odds = forecast.probability_within(**rule)[-1]  # 0 unless the status is ok
                rows.append((kind, name, odds, outcome, forecast.status))
        stream.interrupt()
    return pd.DataFrame(rows, columns=["model", "rule", "odds", "held", "status"])


def bins(rows: pd.DataFrame) -> pd.DataFrame:
    found = rows.groupby(np.minimum(rows.odds * BINS // 1, BINS - 1))
    table = found.agg(odds=("odds", "mean"), held=("held", "mean"), count=("held", "size"))
    return table[table["count"] >= FEWEST]


def summary(rows: pd.DataFrame) -> dict[str, float]:
    sure, binned = rows[rows.odds >= SURE], bins(rows)
    return {
        "cases": len(rows),
        "not_ok": int((rows.status != "ok").sum()),
        "base_rate": rows.held.mean(),
        "brier": ((rows.odds - rows.held) ** 2).mean(),
        "brier_of_base_rate": rows.held.var(ddof=0),
        "worst_bin": (binned.odds - binned.held).abs().max(),
        "sure": len(sure),
        "sure_and_wrong": int((~sure.held).sum()),
    }


def draw(rows: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(9, 4.7), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (kind, of_model) in zip(panels, rows.groupby("model", sort=False), strict=True):
        axes.fill_between([0, 1], [-0.07, 0.93], [0.07, 1.07], color="0.92", label="within 0.07")
        axes.plot([0, 1], [0, 1], color="0.6", lw=0.8)
        for name, of_rule in of_model.groupby("rule", sort=False):
            axes.plot("odds", "held", "o-", data=bins(of_rule), lw=1, ms=4, label=name)
        axes.set(title=kind, xlabel="stated odds", xlim=(0, 1), ylim=(0, 1), aspect=1)
    panels[0].set_ylabel("share that held")
    panels[0].legend(frameon=False, fontsize="small", loc="upper left")
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=130)


def main(folder: str | Path = MEASURED) -> None:
    basin = CASES["Semi-submersible"]._replace(columns=["wave", "heave"])
    with one_thread():
        inputs = with_inputs(read(Path(folder), basin))
        rows = cases(read(Path(folder), CASES["Waverider, 18 h"]))
    groups = rows.groupby(["rule", "model"], sort=False)
    odds = {f"{rule}: {kind}": summary(of_rule) for (rule, kind), of_rule in groups}
    write_json(Path("reports/decisions.json"), {"inputs": inputs, "odds": odds})
    draw(rows, Path("docs/pictures/reliability.png"))
    by_input = {
        "kaliko": f"{inputs['kaliko']['share']:.3f}",
        "ridge": f"{inputs['ridge']['share']:.3f}",
        "kaliko's 90% band covers": f"{inputs['kaliko']['coverage_90']:.1%}",
    }
    by_rule = [
        {
            "Rule and model": name,
            "Held": f"{found['base_rate']:.0%}",
            "Brier score": f"{found['brier']:.3f}",
            "Of the base rate": f"{found['brier_of_base_rate']:.3f}",
            "Worst bin": f"{found['worst_bin']:.3f}",
            '"At least 95%" was wrong': f"{found['sure_and_wrong']} of {found['sure']}",
        }
        for name, found in odds.items()
    ]
    tables = {"inputs": Table([by_input]).markdown(), "odds": Table(by_rule).markdown()}
    fill(Path("docs/accuracy.md"), tables)


if __name__ == "__main__":
    run_stage(main)
