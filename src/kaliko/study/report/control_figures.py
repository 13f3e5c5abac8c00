"""The figures of the control episodes."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from kaliko.study.report.colours import GREY, colour
from kaliko.study.report.metrics.labels import label
from kaliko.study.report.metrics.results import CONTROLLERS, Results
from kaliko.study.report.statistics import estimate
from kaliko.study.scenario.benchmarks import DEFAULT

PAYLOAD_ERROR = "payload error, cm"


def plain_ticks(axis: Axis) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def _example(axes: Axes, name: str, rows: pd.DataFrame) -> None:
    rows = rows[rows.run == 0]
    past, future = rows[rows.lead <= 0], rows[rows.lead > 0]
    axes.plot(past.lead, past.truth, color=GREY, linewidth=1.2)
    axes.plot(future.lead, future.truth, color="black", linewidth=1.2)
    axes.plot(future.lead, future.forecast, "--", color=colour(name), linewidth=1.6)
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set_visible(True)
    axes.set_title(f"{label(name)}: heave forecast", fontsize=9)


def _episodes(axes: Axes, episodes: dict[str, pd.DataFrame]) -> None:
    names = sorted(episodes, key=lambda name: episodes[name].mae.mean())
    rng, line = np.random.default_rng(0), {"color": "black"}
    for place, name in enumerate(names):
        errors, failed = 100 * episodes[name].mae, episodes[name].failed.to_numpy(bool)
        across = place + rng.uniform(-0.2, 0.2, len(errors))
        axes.scatter(across, errors, s=9, color=colour(name), alpha=0.6, linewidths=0)
        axes.scatter(across[failed], errors[failed], marker="x", color="red")
        axes.boxplot([errors], positions=[place], widths=0.55, showfliers=False, medianprops=line)
    axes.set(yscale="log", ylabel=PAYLOAD_ERROR)
    axes.set_xticks(range(len(names)), [label(name).replace(" ", "\n") for name in names])
    plain_ticks(axes.yaxis)


def control(results: Results) -> Figure:
    controllers = results.controllers()
    figure = Figure(figsize=(11, 1.6 + 3.2 * len(controllers)), layout="constrained")
    layout: list[Any] = [[name, name] for name in controllers] + [["kaliko", "k2vae"]]
    panels = figure.subplot_mosaic(layout, height_ratios=[2.5] * len(controllers) + [1])
    for name in controllers:
        _episodes(panels[name], results.episodes(name))
        panels[name].set_title(CONTROLLERS[name])
    examples = results.scores(DEFAULT, "example")
    for name in layout[-1]:
        _example(panels[name], name, examples[name])
    return figure


def draw_estimates(
    axes: Axes, name: str, rows: pd.DataFrame, x: str, score: str, scale: float
) -> pd.Series:
    """Draw a forecaster's score against `x` with its interval, and return the means by `x`."""
    found = {value: estimate(group, score) for value, group in rows.groupby(x)}
    mean, low, high = scale * np.array([each[:3] for each in found.values()]).T
    axes.plot(list(found), mean, "o-", color=colour(name), label=label(name))
    axes.fill_between(list(found), low, high, color=colour(name), alpha=0.15, linewidth=0)
    return pd.Series(mean, index=list(found))


def latency(results: Results) -> Figure:
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.subplots()
    for name, rows in results.csv("latency").groupby("forecaster", sort=False):
        axes.set_xticks(draw_estimates(axes, name, rows, "latency", "mae", 100).index)
    axes.set(xlabel="latency, s", ylabel=PAYLOAD_ERROR, yscale="log")
    plain_ticks(axes.yaxis)
    figure.legend(loc="outside right center")
    return figure


def forecast_and_control(results: Results) -> Figure:
    errors = results.means("control", ["mae", "short_lead_error", "long_lead_error"])
    errors = 100 * errors.drop(index="oracle")
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, lead in zip(panels, ("short", "long"), strict=True):
        column = f"{lead}_lead_error"
        for name, row in errors.iterrows():
            marker = "s" if colour(name) == GREY else "o"
            marker = "^" if name == "nominal" else marker
            axes.plot(row[column], row.mae, marker, color=colour(name), label=label(name), ms=8)
        agreement = errors[column].rank().corr(errors.mae.rank())
        axes.set(title=f"{lead.capitalize()} lead: rank correlation {agreement:.2f}")
        axes.set(xscale="log", yscale="log", xlabel="error of the forecast displacement, cm")
        plain_ticks(axes.xaxis)
    panels[0].set(ylabel=PAYLOAD_ERROR)
    plain_ticks(panels[0].yaxis)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    return figure
