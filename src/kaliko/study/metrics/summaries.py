"""The files in `reports/metrics/`, each {name: {figure: number}}."""

import pandas as pd

from kaliko.study.metrics.results import Results

Metrics = dict[str, dict[str, float]]

FOLDERS = {"open_loop": "default", "mixed_seas": "mixed", "ablations": "ablations"}
REAL_SEAS = ("real_seas", "control_real_seas")


def available(results: Results) -> list[str]:
    real_seas = [name for name in REAL_SEAS if (results.folder / name).exists()]
    return [*FOLDERS, *results.controllers(), *real_seas]


def compute(results: Results, name: str) -> Metrics:
    if name.startswith("control"):
        metrics = {key: _control(rows) for key, rows in results.episodes(name).items()}
    else:
        scores = results.scores(FOLDERS.get(name, name))
        metrics = {key: _open_loop(rows) for key, rows in scores.items()}
        for figures in metrics.values() if "bayes_limit" in metrics else ():
            figures["bayes_ratio"] = figures["mse"] / metrics["bayes_limit"]["mse"]
    return {key: {k: _rounded(v) for k, v in figures.items()} for key, figures in metrics.items()}


def _open_loop(rows: pd.DataFrame) -> dict[str, float]:
    means = {
        key: rows[key].mean(skipna=False) for key in ("mse", "mae", "coverage_90") if key in rows
    }
    return means | {"non_finite": int(rows.non_finite.sum())}


def _control(rows: pd.DataFrame) -> dict[str, float]:
    return {
        "mae": rows.mae.mean(skipna=False),
        "std": rows.mae.std(ddof=0, skipna=False),
        "episodes": len(rows),
        "failed": int(rows.failed.sum()),
        "non_finite_forecasts": int(rows.non_finite_forecasts.sum()),
        "slack_episodes": int((rows.slack_fraction > 0).sum()),
    }


def _rounded(value: float) -> float:
    return value if isinstance(value, int) else float(f"{value:.5g}")
