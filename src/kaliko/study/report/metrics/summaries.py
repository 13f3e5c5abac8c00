"""The files in `reports/metrics/`, each {name: {figure: number}}."""

import pandas as pd

from kaliko.study.report.metrics.results import Results

Metrics = dict[str, dict[str, float]]

FOLDERS = {"open_loop": "default", "mixed_seas": "mixed", "ablations": "ablations"}
REAL_SEAS = ("real_seas", "control_real_seas")


def available(results: Results) -> list[str]:
    real_seas = [name for name in REAL_SEAS if (results.folder / name).exists()]
    return [*FOLDERS, *results.controllers(), *real_seas]


def compute(results: Results, name: str) -> Metrics:
    if name.startswith("control"):
        return {key: _rounded(_control(rows)) for key, rows in results.episodes(name).items()}
    scores = results.scores(FOLDERS.get(name, name))
    return {key: open_loop(rows, scores.get("bayes_limit")) for key, rows in scores.items()}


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
