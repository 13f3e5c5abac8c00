"""What DVC shows: a few headline figures for `dvc metrics`, and the data of `dvc plots`."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from kaliko.study.report.metrics.labels import label
from kaliko.study.report.metrics.results import Results
from kaliko.study.report.metrics.summaries import Metrics
from kaliko.study.scenario.benchmarks import DEFAULT, MIXED, SHORT_CRESTED

SHOWN = ("kaliko", "kaliko_forecast", "rnn", "ridge", "kaliko_plus")


class Headline(NamedTuple):
    name: str  # which says its scale: DVC rounds to five decimals
    figure: str
    factor: float

    @property
    def file(self) -> Path:
        return Path(f"reports/headline/{self.name}.json")

    def of(self, metrics: Metrics) -> dict[str, float]:
        figures = {name: metrics[name][self.figure] for name in SHOWN if name in metrics}
        return {name: float(f"{self.factor * value:.4g}") for name, value in figures.items()}


HEADLINES = {  # by the file of metrics that each comes from
    DEFAULT.metrics: Headline("mse_1e4", "mse", 1e4),
    MIXED.metrics: Headline(f"{MIXED}_mse_1e4", "mse", 1e4),
    SHORT_CRESTED.metrics: Headline(f"{SHORT_CRESTED}_mse_1e4", "mse", 1e4),
    DEFAULT.control: Headline("payload_cm", "mae", 100),
}


def plots(results: Results, metrics: str) -> dict[str, pd.DataFrame]:
    """Return the plots that go with a file of metrics. Each has a line for each forecaster."""
    lines: dict[str, dict[str, pd.DataFrame]] = {}
    if metrics == DEFAULT.metrics:
        leads = results.scores(DEFAULT, "lead").items()
        lines["error_by_lead"] = {n: rows.groupby("lead")[["mse"]].mean() for n, rows in leads}
        curves = {file.stem: pd.read_csv(file) for file in results.curves(DEFAULT)}
        lines["validation_mse"] = {
            name: rows.set_index("step")[["validation_mse"]] for name, rows in curves.items()
        }
    if metrics == DEFAULT.control:
        lines["payload_error"] = {
            name: pd.DataFrame({"cm": 100 * rows.mae.sort_values(ignore_index=True)}).rename_axis(
                "rank"
            )
            for name, rows in results.episodes().items()
        }
    return {
        name: pd.concat(
            {label(each): rows for each, rows in tables.items() if len(rows)}, names=["forecaster"]
        ).reset_index()
        for name, tables in lines.items()
    }
