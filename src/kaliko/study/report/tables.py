"""The report's tables of results."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from kaliko.study.report import paper
from kaliko.study.report.metrics.labels import label
from kaliko.study.report.metrics.results import Results
from kaliko.study.report.statistics import estimate, ratio
from kaliko.study.report.table import NONE, Table, number, over_seeds, with_interval
from kaliko.study.scenario.benchmarks import DEFAULT, MIXED, Benchmark

MSE, MAE = "MSE × 1e4", "MAE × 1e3"
LOSS_ABLATIONS = ("filter_term_alone", "replay_term_alone")


def _errors(
    rows: pd.DataFrame, limit: pd.DataFrame, published: tuple[float, float] | None = None
) -> dict[str, str]:
    mse = estimate(rows, "mse")
    cells = {
        MSE: with_interval(mse, 1e4),
        "over seeds": over_seeds(mse, 1e4),
        "× Bayes limit": number(mse.value / limit.mse.mean()),
        MAE: with_interval(estimate(rows, "mae"), 1e3),
        "Non-finite": str(rows.non_finite.sum()),
    }
    if published:
        cells |= {
            "Paper's MSE": f"{published[0] * 1e4:g}",
            "Paper's MAE": f"{published[1] * 1e3:g}",
        }
    return cells


def open_loop(results: Results, benchmark: Benchmark) -> Table:
    scores = results.scores(benchmark)
    published = paper.PREDICTION if benchmark == DEFAULT else {}
    return Table(
        [
            {"Method": label(name), **_errors(rows, scores["bayes_limit"], published.get(name))}
            for name, rows in scores.items()
        ]
    )


def by_axis(results: Results) -> Table:
    scores = results.scores(DEFAULT)
    limits = scores["bayes_limit"].filter(regex="^mse_").mean()

    def cells(rows: pd.DataFrame) -> Iterator[tuple[str, str]]:
        for key, limit in limits.items():
            axis, mse = key.removeprefix("mse_"), rows[key].mean()
            yield axis, f"{mse:.1e} ({number(mse / limit)}) / {rows[f'mae_{axis}'].mean():.1e}"

    return Table([{"Method": label(name), **dict(cells(rows))} for name, rows in scores.items()])


def ablations(results: Results) -> Table:
    scores = results.scores("ablations").items()
    return against_original(
        results, {n: rows for n, rows in scores if n not in LOSS_ABLATIONS}, "mae"
    )


def against_original(results: Results, scores: dict[str, pd.DataFrame], figure: str) -> Table:
    limit = results.scores(DEFAULT)["bayes_limit"]
    return Table(
        [
            {
                "Model": label(name),
                **_errors(rows, limit, paper.ABLATIONS.get(name)),
                f"{figure.upper()} × original's": _against(rows, scores["original"], figure),
            }
            for name, rows in scores.items()
        ]
    )


def _against(rows: pd.DataFrame, reference: pd.DataFrame, figure: str) -> str:
    return NONE if rows is reference else with_interval(ratio(rows, reference, figure))


def control(results: Results, controller: str) -> Table:
    episodes = results.episodes(controller)
    return Table(
        [
            {
                "Controller": label(name),
                "Mean error, cm": with_interval(estimate(rows, "mae"), 100),
                "Std, cm": number(rows.mae.std(ddof=0), 100),
                "× oracle": _against(rows, episodes["oracle"], "mae"),
                "Episodes": str(len(rows)),
                "Failed": str(rows.failed.sum()),
                "Non-finite forecasts": str(rows.non_finite_forecasts.sum()),
                "With slack cable": str((rows.slack_fraction > 0).sum()),
            }
            for name, rows in episodes.items()
        ]
    )


def convergence(results: Results) -> Table:
    usual, twice = results.episodes()["oracle"], results.csv("convergence")
    change = twice.assign(mae=twice.mae - usual.mae)
    rows = {"As set": usual, "Twice the rollouts and iterations": twice, "Difference": change}
    return Table(
        [
            {"Oracle": name, "Mean error, cm": with_interval(estimate(episodes, "mae"), 100)}
            for name, episodes in rows.items()
        ]
    )


def thirds(results: Results, benchmark: Benchmark) -> dict[str, pd.DataFrame]:
    """KALIKO+'s scores in all test seas, and in the thirds with the lowest and the highest Hs."""
    rows = results.scores(benchmark)["kaliko_plus"]
    seas = results.csv(f"{benchmark}/seas")
    by_height = seas[seas.sea_state.isin(rows.sea_state)].sort_values("hs").sea_state.to_numpy()
    calm, _, rough = (rows[rows.sea_state.isin(part)] for part in np.array_split(by_height, 3))
    return {"All seas": rows, "Calmest third": calm, "Roughest third": rough}


def coverage(results: Results) -> Table:
    def cells(benchmark: Benchmark) -> dict[str, str]:
        parts = thirds(results, benchmark).items()
        return {name: with_interval(estimate(rows, "coverage_90"), 100) for name, rows in parts}

    return Table([{"Seas": each.title, **cells(each)} for each in results.benchmarks()])


def parts(results: Results) -> Table:
    table = []
    for benchmark in (DEFAULT, MIXED):
        scores = results.scores(f"parts/{benchmark}")
        limit = scores.pop("bayes_limit").mse.mean()
        noisy = results.csv(f"parts/{benchmark}/kaliko_plus/noisy").set_index("forecaster")
        with_noise = f"× KALIKO+, with {noisy.level.max():g}× the noise"
        table += [
            {
                "Seas": benchmark.title,
                "Model": label(name),
                MSE: number(rows.mse.mean(), 1e4),
                "× Bayes limit": number(rows.mse.mean() / limit),
                "× KALIKO+": _against(rows, scores["kaliko_plus"], "mse"),
                with_noise: number(noisy.mse[name] / noisy.mse["kaliko_plus"]),
                "90% band covers, %": number(rows.coverage_90.mean(), 100),
            }
            for name, rows in scores.items()
        ]
    return Table(table)


def noisier_sensor(results: Results) -> Table:
    def cell(row: pd.Series) -> str:
        covered = f" ({row.coverage_90:.0%})" if pd.notna(row.get("coverage_90")) else ""
        return number(row.mse, 1e4) + covered

    trials = results.csv("robustness").query("fault == 'noise' and level >= 1")
    return Table(
        [
            {"Method": label(name)} | {f"{row.level:g}×": cell(row) for _, row in rows.iterrows()}
            for name, rows in trials.groupby("forecaster", sort=False)
        ]
    )


def costs(results: Results) -> Table:
    def cells(name: str) -> dict[str, str]:
        training = results.json(f"timing/train/{DEFAULT}/{name}")
        control = results.json(f"timing/control/{name}")
        timings = (results.json(f"timing/{each}/{name}") for each in results.controllers())
        worst = max(timing["replan_ms_p99"] for timing in timings)
        return {
            "Method": label(name),
            "Parameters": f"{training['parameters']:,}",
            "Training, s": f"{training['seconds']:.0f}",
            "One forecast, ms": number(
                results.json(f"timing/score/{DEFAULT}/{name}")["forecast_ms"]
            ),
            "Replanning, ms: median": number(control["replan_ms_median"]),
            "99th percentile, slower controller": number(worst),
            "Period, ms": f"{control['period_ms']:g}",
        }

    episodes = results.episodes()
    return Table([cells(name) for name in results.scores(DEFAULT) if name in episodes])


def lost_steps(results: Results) -> str:
    """Say which trainings had to skip or repeat steps."""
    lost = results.lost_steps()
    some = ", ".join(f"{steps:,} in `{name}`" for name, steps in lost.items() if steps)
    how = "[skipped or repeated](../docs/koopman.md#when-training-breaks-down)"
    return f"Steps that training {how}, over all seeds and the test systems: {some or 'none'}.\n"
