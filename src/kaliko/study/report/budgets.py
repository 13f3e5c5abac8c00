"""Our default budget beside the run at the paper's."""

import pandas as pd
from matplotlib.figure import Figure

from kaliko.study.report import paper
from kaliko.study.report.claims import Claim, rankings, side_by_side
from kaliko.study.report.colours import colour
from kaliko.study.report.metrics.labels import label
from kaliko.study.report.metrics.results import Results
from kaliko.study.report.statistics import estimate
from kaliko.study.report.table import NONE, Table, number, with_interval
from kaliko.study.scenario.benchmarks import DEFAULT

SHORT, LONG = "Our budget", "The paper's budget"


def table(results: Results) -> Table:
    budgets = {SHORT: results.scores(DEFAULT), LONG: results.long_run("paper_budget")}
    rows = []
    for name, (mse, mae) in paper.PREDICTION.items():
        rows.append({"Method": label(name), "Paper's MSE / MAE": f"{mse * 1e4:g} / {mae * 1e3:g}"})
        for title, scores in budgets.items():
            rows[-1][title] = _errors(scores[name]) if name in scores else NONE
    return Table(rows)


def _errors(rows: pd.DataFrame) -> str:
    return f"{with_interval(estimate(rows, 'mse'), 1e4)} / {number(rows.mae.mean(), 1e3)}"


def _rankings(results: Results) -> tuple[list[Claim], list[Claim]]:
    """At our budget and at the paper's. What is not trained, such as local DMD, is in both."""
    default = results.scores(DEFAULT)
    return rankings(default), rankings(default | results.long_run("paper_budget"))


def claims(results: Results) -> Table:
    short, long = _rankings(results)
    rows = side_by_side({SHORT: short, LONG: long})
    for row, ours, theirs in zip(rows, short, long, strict=True):
        row["Both agree"] = "yes" if ours.verdict == theirs.verdict else "no"
    return Table(rows)


def figure(results: Results) -> Figure:
    results.long_run("paper_budget")  # which refuses a run on other seas
    drawn = Figure(figsize=(9, 4.2), layout="constrained")
    axes, curves = drawn.subplots(), pd.read_csv(results.root / "paper_budget/curves.csv")
    for name, long in curves.query("step > 0").groupby("forecaster"):
        short = pd.read_csv(results.root / f"curves/{DEFAULT}/{name}.csv")
        axes.plot(long.step, long.validation_mse, color=colour(name), label=label(name))
        axes.plot(short.step, short.validation_mse, "--", color=colour(name))
    axes.set(xscale="log", yscale="log", xlabel="training steps", ylabel="validation MSE in se(3)")
    drawn.legend(loc="outside right center")
    return drawn
