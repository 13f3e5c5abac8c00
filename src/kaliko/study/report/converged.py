"""KALIKO with either loss, and its strongest rivals, after a long training with SOAP."""

from itertools import product

import pandas as pd
from matplotlib.figure import Figure

from kaliko.study.report.claims import predicts_better
from kaliko.study.report.colours import colour
from kaliko.study.report.control_figures import plain_ticks
from kaliko.study.report.metrics.labels import label
from kaliko.study.report.metrics.results import Results
from kaliko.study.report.statistics import estimate
from kaliko.study.report.table import Table, number, over_seeds, with_interval
from kaliko.study.report.tables import MAE, MSE
from kaliko.study.scenario.benchmarks import DEFAULT, SHORT_CRESTED, Benchmark

FLAT = 0.02  # a curve has flattened if its last quarter lowers the best MSE by less
FOLDERS = {DEFAULT: "converged", SHORT_CRESTED: f"converged/{SHORT_CRESTED}"}


def _curves(results: Results, benchmark: Benchmark) -> pd.DataFrame:
    return pd.read_csv(results.root / FOLDERS[benchmark] / "curves.csv").query("step > 0")


def _last_gain(curves: pd.DataFrame) -> float:
    """Return the largest share by which a seed's last quarter lowers its best MSE."""
    before = curves[curves.step <= 0.75 * curves.step.max()]
    earlier, final = (rows.groupby("run").validation_mse.min() for rows in (before, curves))
    return float((1 - final / earlier).max())


def table(results: Results, benchmark: Benchmark = DEFAULT) -> Table:
    scores, costs = (
        results.long_run(FOLDERS[benchmark]),
        results.json(f"{FOLDERS[benchmark]}/costs"),
    )
    curves, rows = _curves(results, benchmark), []
    for name in filter(costs.__contains__, scores):
        mse, gain = estimate(scores[name], "mse"), _last_gain(curves[curves.forecaster == name])
        cells = {
            "Method": label(name),
            "Parameters": f"{costs[name]['parameters']:,}",
            "Steps": f"{curves.step[curves.forecaster == name].max():,}",
            "Training, min": f"{costs[name]['seconds'] / 60:.0f}",
            "Device": costs[name].get("device", "cpu"),
            "Lost steps": f"{costs[name]['lost_steps']:,}",
            MSE: with_interval(mse, 1e4),
            "over seeds": over_seeds(mse, 1e4),
            MAE: number(scores[name].mae.mean(), 1e3),
            "Gain in the last quarter": f"{gain:.1%}",
            "Flattened": "yes" if gain < FLAT else "no",
        }
        rows.append(cells)
    return Table(rows)


def claims(results: Results, benchmark: Benchmark = DEFAULT) -> Table:
    """Ridge takes no steps, so it is the only rival that may come from the default run.

    No rival has a rolling origin, so that is compared with KALIKO's single forecast alone.
    """
    scores = results.long_run(FOLDERS[benchmark]) | {"ridge": results.scores(benchmark)["ridge"]}
    ours, rivals = ("kaliko", "kaliko_large", "kaliko_forecast"), ("rnn", "k2vae", "deep_koopman")
    same_size = "kaliko_large" if "kaliko_large" in scores else "kaliko"
    losses = [("kaliko_forecast", same_size), ("kaliko_rolling", "kaliko_forecast")]
    pairs = [*product(ours, (*rivals, "ridge")), *losses]
    scored = (pair for pair in pairs if set(pair) <= set(scores))
    return Table([predicts_better(scores, *pair).row() for pair in scored])


def figure(results: Results, benchmark: Benchmark = DEFAULT) -> Figure:
    results.long_run(FOLDERS[benchmark])  # which refuses a run on other seas
    drawn = Figure(figsize=(9, 4.2), layout="constrained")
    axes, curves = drawn.subplots(), _curves(results, benchmark)
    for (name, run), rows in curves.groupby(["forecaster", "run"]):
        shown = None if run else label(name)
        axes.plot(rows.step, 1e4 * rows.validation_mse, color=colour(name), lw=1, label=shown)
    axes.set(xlabel="training steps", ylabel="validation MSE × 1e4", yscale="log")
    plain_ticks(axes.yaxis)
    drawn.legend(loc="outside right center")
    return drawn
