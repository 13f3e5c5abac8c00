"""Which verdicts survive short-crested seas, and what models of long-crested seas do there."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from kaliko.study.report import paper
from kaliko.study.report.claims import Claim, controls_better, near_oracle, rankings, side_by_side
from kaliko.study.report.control_figures import draw_estimates, plain_ticks
from kaliko.study.report.metrics.labels import label
from kaliko.study.report.metrics.results import Results
from kaliko.study.report.statistics import HOLDS, estimate
from kaliko.study.report.table import NONE, Table, number, with_interval
from kaliko.study.report.tables import MSE
from kaliko.study.scenario.benchmarks import DEFAULT, SHORT_CRESTED, Benchmark

COVERS = "90% band covers"


def _claims(results: Results) -> dict[str, list[Claim]]:
    """Return the same claims on the default seas and on short-crested ones."""
    real = results.episodes(SHORT_CRESTED.control)
    rivals = [name for name in real if name in paper.BASELINES]

    def on(benchmark: Benchmark, episodes: dict[str, pd.DataFrame]) -> list[Claim]:
        control = [controls_better(episodes, "kaliko", other) for other in [*rivals, "nominal"]]
        return [*rankings(results.scores(benchmark)), *control, near_oracle(episodes)]

    return {
        "Default seas": on(DEFAULT, results.episodes()),
        "Short-crested seas": on(SHORT_CRESTED, real),
    }


def claims(results: Results) -> Table:
    return Table(side_by_side(_claims(results)))


def survivors(results: Results) -> str:
    """Say how many of the paper's claims still hold, and list every verdict that changes."""
    pairs = [*zip(*_claims(results).values(), strict=True)]
    held = [
        real for usual, real in pairs if usual.verdict == HOLDS and "(ours)" not in usual.statement
    ]
    changes = "".join(
        f"- {real.statement}: {real.verdict} (on the default seas: {usual.verdict}).\n"
        for usual, real in pairs
        if real.verdict != usual.verdict
    )
    count = sum(claim.verdict == HOLDS for claim in held)
    summary = (
        f"**Of the paper's claims that hold on the default seas and are tested here, {count} of "
        f"{len(held)} still hold.**"
    )
    return f"{summary} These verdicts change:\n\n{changes}" if changes else f"{summary}\n"


def transfer(results: Results) -> Table:
    real = results.scores(SHORT_CRESTED)
    zero = real["bayes_limit"].zero_mse.mean()

    def row(trained_on: str, name: str, rows: pd.DataFrame) -> dict[str, str]:
        covered = rows.coverage_90.mean() if "coverage_90" in rows else np.nan
        return {
            "Trained on": f"{Benchmark(trained_on).title} seas",
            "Method": label(name),
            MSE: with_interval(estimate(rows, "mse"), 1e4),
            "× forecasting zero": number(rows.mse.mean() / zero),
            "× if trained on these seas": number(rows.mse.mean() / real[name].mse.mean()),
            "Non-finite": str(rows.non_finite.sum()),
            COVERS: NONE if np.isnan(covered) else f"{covered:.0%}",
        }

    models = results.csv("transfer").groupby(["trained_on", "forecaster"], sort=False)
    return Table([row(trained_on, name, rows) for (trained_on, name), rows in models])


def statuses(results: Results) -> Table:
    totals = results.csv("statuses").groupby("trained_on", sort=False).sum()
    return Table(
        [
            {
                "KALIKO+ trained on": f"{Benchmark(str(name)).title} seas",
                "Forecasts": f"{row.forecasts:.0f}",
                "Status is ok": f"{row.ok / row.forecasts:.1%}",
                "Status is unreliable": f"{row.unreliable / row.forecasts:.1%}",
                f"{COVERS}, if ok": f"{row.covered_when_ok / row.ok:.0%}" if row.ok else NONE,
                "Its half-width in heave, cm": (
                    number(row.width_when_ok / row.ok, 100) if row.ok else NONE
                ),
            }
            for name, row in totals.iterrows()
        ]
    )


def contexts(results: Results) -> Figure:
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.subplots()
    for name, rows in results.csv("contexts").groupby("forecaster"):
        means = draw_estimates(axes, name, rows, "context", "mse", 1e4)
        for length, value in means.items():
            axes.annotate(number(value), (length, value), (4, 5), textcoords="offset points")
    axes.set(xscale="log", yscale="log", xlabel="context, samples", ylabel=MSE)
    axes.set_xticks(means.index, means.index)
    axes.set_xticks([], minor=True)
    plain_ticks(axes.yaxis)
    figure.legend(loc="outside right center")
    return figure
