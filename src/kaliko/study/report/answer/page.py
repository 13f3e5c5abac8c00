"""The page of the answer, from the results of KALIKO+ on the real seas."""

from functools import partial
from itertools import pairwise
from pathlib import Path
from string import Template

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from kaliko.conventions.files import write_text
from kaliko.conventions.forecaster import Array
from kaliko.study.report.metrics.results import Results
from kaliko.study.report.saving import save_figure
from kaliko.study.report.statistics import estimate
from kaliko.study.report.table import NONE, Table, as_text, number, with_interval
from kaliko.study.running.params import lookup
from kaliko.study.scenario.benchmarks import SHORT_CRESTED
from kaliko.study.scenario.dataset.parquet import Split
from kaliko.study.scenario.dataset.se3 import AXES

CLASSES = 3  # of wave height, and of period
UNITS = dict(zip(AXES, [("cm", 100)] * 3 + [("°", 180 / np.pi)] * 3, strict=True))


def write_answer(folder: Path, results: Results, test: Split) -> None:
    ours, limit = _ours_and_limit(results, "trajectories")
    episodes, period = _episodes(results), test.period
    save_figure(partial(_by_lead, results, period), folder / "lead.png")
    save_figure(partial(_by_height, episodes), folder / "payload.png")
    page = Template(Path(__file__).with_name("template.md").read_text("utf-8")).substitute(
        vessel=as_text(test.origin.vessel) or "the barge of `params.yaml`",
        site=as_text(test.origin.site) or "simulated wind seas and swells",
        seas=_seas(results.csv(f"{SHORT_CRESTED}/seas")),
        pivot=", ".join(f"{length:g}" for length in lookup("crane.pivot")),
        horizon=f"{_ours_and_limit(results, 'lead')[0].lead.max() * period:g}",
        rate=f"{1 / period:g}",
        ratio=number(ours.mse.mean() / limit.mse.mean()),
        covered=f"{ours.coverage_90.mean():.0%}",
        by_axis=_by_axis(test, ours, limit).markdown(),
        episodes=len(episodes),
        forecast=with_interval(estimate(episodes, "forecast"), 100),
        without=with_interval(estimate(episodes, "without"), 100),
        failed_with=episodes.failed_forecast.sum(),
        failed_without=episodes.failed_without.sum(),
        by_sea=_by_sea(episodes).markdown(),
    )
    write_text(folder / "README.md", page)


def _seas(seas: pd.DataFrame) -> str:
    """Say how much the answer rests on."""
    ranges = (
        f"significant wave heights (Hs) of {seas.hs.min():.1f}–{seas.hs.max():.1f} m and "
        f"peak periods (Tp) of {seas.tp.min():.1f}–{seas.tp.max():.1f} s"
    )
    if "time" not in seas:
        return f"The test seas have {ranges}, and come from every direction."
    days = pd.to_datetime(seas.time).dt.date
    return (
        f"The bow points to {lookup('site.bow'):g}°. **The answer rests on {seas.time.nunique()} "
        f"held-out spectra,** measured between {days.min()} and {days.max()}. They have {ranges}. "
        "The figures and intervals below are for these spectra, and not for the site as a whole."
    )


def _episodes(results: Results) -> pd.DataFrame:
    """Return each episode's sea, and its payload's errors with a forecast and without."""
    table = results.csv(f"{SHORT_CRESTED}/seas")[["sea_state", "hs", "tp"]]
    for column, name in (("forecast", "kaliko_plus"), ("without", "nominal")):
        rows = results.csv(f"{SHORT_CRESTED.control}/{name}/episodes")[
            ["sea_state", "mae", "failed"]
        ]
        table = table.merge(rows.rename(columns={"mae": column, "failed": f"failed_{column}"}))
    return table


def _by_axis(test: Split, ours: pd.DataFrame, limit: pd.DataFrame) -> Table:
    def row(name: str, mean_squares: Array) -> dict[str, str]:
        return {"": name} | {
            f"{axis}, {unit}": number(rms, scale)
            for rms, (axis, (unit, scale)) in zip(np.sqrt(mean_squares), UNITS.items(), strict=True)
        }

    errors = [f"mse_{axis}" for axis in AXES]
    return Table(
        [
            row("The motion itself", np.mean(test.clean**2, axis=(0, 1), dtype=float)),
            row("The forecast's error", ours[errors].mean().to_numpy()),
            row("The lowest possible error", limit[errors].mean().to_numpy()),
        ]
    )


def _ours_and_limit(results: Results, kind: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    ours, limit = (
        results.scores(f"{SHORT_CRESTED}/{name}", kind)[name]
        for name in ("kaliko_plus", "bayes_limit")
    )
    return ours, limit


def _by_lead(results: Results, period: float) -> Figure:
    figure = Figure(figsize=(10, 5.2), layout="constrained")
    ours, limit = _ours_and_limit(results, "lead")
    for axes, (axis, (unit, scale)) in zip(figure.subplots(2, 3).flat, UNITS.items(), strict=True):
        for rows, style, name in ((ours, "-", "forecast"), (limit, "k--", "lowest possible")):
            axes.plot(rows.lead * period, scale * np.sqrt(rows[f"mse_{axis}"]), style, label=name)
        axes.set(xlabel="lead time, s", ylabel=f"rms error in {axis}, {unit}", ylim=0, xlim=0)
    figure.axes[0].legend()
    return figure


def _by_height(episodes: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, key, name in zip(
        panels, ("hs", "tp"), ("wave height Hs, m", "peak period, s"), strict=True
    ):
        axes.plot(episodes[key], 100 * episodes.without, "x", color="grey", label="no forecast")
        axes.plot(
            episodes[key], 100 * episodes.forecast, "o", markersize=4, label="with a forecast"
        )
        axes.set(xlabel=name, yscale="log")
    panels[0].set(ylabel="payload error, cm (log scale)")
    panels[0].yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    panels[0].yaxis.set_major_formatter("{x:g}")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    return figure


def _by_sea(episodes: pd.DataFrame) -> Table:
    """The classes are equally wide, so that a rare rough sea does not hide among calm ones."""

    def classes(values: pd.Series, unit: str) -> pd.Series:
        edges = np.linspace(
            np.floor(10 * values.min()), np.floor(10 * values.max()) + 1, CLASSES + 1
        )
        edges = np.unique(edges.round()) / 10
        names = [f"{low:g}–{high:g} {unit}" for low, high in pairwise(edges)]
        return pd.cut(values, edges, right=False, labels=names)

    def cell(rows: pd.DataFrame) -> str:
        errors = (number(rows[column].mean(), 100) for column in ("forecast", "without"))
        return NONE if rows.empty else f"{' / '.join(errors)} ({len(rows)})"

    heights, periods = classes(episodes.hs, "m"), classes(episodes.tp, "s")
    return Table(
        [
            {"Hs": height}
            | {
                f"Tp {period}": cell(episodes[(heights == height) & (periods == period)])
                for period in periods.cat.categories
            }
            for height in heights.cat.categories
        ]
    )
