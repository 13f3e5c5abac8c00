"""The files in `reports/metrics/`, each {name: {figure: number}}."""

from pathlib import Path

import pandas as pd

from kaliko.study.report.metrics.labels import in_order
from kaliko.study.report.metrics.results import Results
from kaliko.study.scenario.benchmarks import KNOWN

Metrics = dict[str, dict[str, float]]


def available(results: Results) -> list[str]:
    names = [benchmark.metrics for benchmark in results.benchmarks()]
    names += [folder.name for folder in sorted(results.folder.glob("control*"))]
    return [*names, "ablations", *(["measured"] if any(results.root.glob("measured/*/")) else [])]


def compute(results: Results, name: str) -> Metrics:
    if name == "measured":
        return {folder.name: _shares(folder) for folder in results.measured()}
    if name.startswith("control"):
        return {key: _rounded(_control(rows)) for key, rows in results.episodes(name).items()}
    scores = results.scores(next((each for each in KNOWN if each.metrics == name), name))
    return {key: open_loop(rows, scores.get("bayes_limit")) for key, rows in scores.items()}


def _shares(folder: Path) -> dict[str, float]:
    errors = pd.read_csv(folder / "trajectories.csv").groupby("forecaster").mse.mean()
    return _rounded(in_order(errors.to_dict()))


def open_loop(rows: pd.DataFrame, limit: pd.DataFrame | None = None) -> dict[str, float]:
    """Summarise one forecaster's scores. `limit` holds those of the Bayes limit."""
    figures = {key: rows[key].mean(skipna=False) for key in ("mse", "mae")}
    if "coverage_90" in rows and rows.coverage_90.notna().any():
        figures["coverage_90"] = rows.coverage_90.mean(skipna=False)
    figures["non_finite"] = int(rows.non_finite.sum())
    if limit is not None:
        figures["bayes_ratio"] = figures["mse"] / limit.mse.mean(skipna=False)
    return _rounded(figures)


def _control(rows: pd.DataFrame) -> dict[str, float]:
    return {
        "mae": rows.mae.mean(skipna=False),
        "std": rows.mae.std(ddof=0, skipna=False),
        "episodes": len(rows),
        "failed": int(rows.failed.sum()),
        "non_finite_forecasts": int(rows.non_finite_forecasts.sum()),
        "slack_episodes": int((rows.slack_fraction > 0).sum()),
    }


def _rounded(figures: dict[str, float]) -> dict[str, float]:
    return {key: n if isinstance(n, int) else float(f"{n:.5g}") for key, n in figures.items()}
