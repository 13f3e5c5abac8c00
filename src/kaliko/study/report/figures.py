"""The figures of the sea, the forecasts and the control episodes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from kaliko.study.metrics.results import Results, label
from kaliko.study.report.tables import BENCHMARKS, thirds

COLOURS = {
    "kaliko": "#d6408b",
    "kaliko_plus": "#6a1b9a",
    "deep_koopman": "#8c6d31",
    "k2vae": "#2b7bba",
    "k2vae_noise_free": "#8fc1e3",
    "local_dmd": "#2e9e5b",
    "rnn": "#f08a24",
    "patchtst": "#17b3b8",
    "ridge": "#b5a800",
    "bayes_limit": "black",
}
GREY = "#808080"


def _colour(name: str) -> str:
    return COLOURS.get(name, GREY)


def sea(results: Results) -> Figure:
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    top, bottom = figure.subplots(2, 3)
    raos, frequency = results.csv("sea/raos"), "angular frequency, rad/s"
    for axes, names, unit in (
        (top[0], ["surge", "sway", "heave"], "m/m"),
        (top[1], ["roll", "pitch", "yaw"], "rad/m"),
    ):
        axes.plot(raos.omega, raos[names], label=names)
        axes.set(xlabel=frequency, ylabel=f"|RAO|, {unit}")
    for _, rows in results.csv("sea/spectra").groupby("hs"):
        name = f"Hs {rows.hs.iloc[0]:.1f} m, Tp {rows.tp.iloc[0]:.1f} s"
        top[2].plot(rows.omega, rows.density, label=name)
    top[2].set(xlabel=frequency, ylabel="wave spectrum, m² s/rad")
    for axes in top:
        axes.legend()
    for axes, name, unit in zip(
        bottom, ("heave", "roll", "pitch"), ("m", "rad", "rad"), strict=True
    ):
        for _, rows in results.csv("sea/motions").groupby("hs"):
            axes.plot(rows.time, rows[name], linewidth=1)
        axes.set(xlabel="time, s", ylabel=f"{name}, {unit}")
    return figure


def open_loop(results: Results) -> Figure:
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (benchmark, title) in zip(panels, BENCHMARKS.items(), strict=True):
        for name, rows in results.scores(benchmark, "lead").items():
            width = 2.4 if name.startswith("kaliko") else 1.2
            style = "--" if name.endswith("_limit") else "-"
            mse = rows.groupby("lead").mse.mean()
            axes.plot(mse, style, color=_colour(name), linewidth=width, label=label(name))
        axes.set(title=f"{title} seas", xlabel="samples ahead", yscale="log")
    panels[0].set(ylabel="MSE in se(3)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    return figure


def _example(axes: Axes, name: str, rows: pd.DataFrame) -> None:
    rows = rows[rows.run == 0]
    past, future = rows[rows.lead <= 0], rows[rows.lead > 0]
    axes.plot(past.lead, past.heave, color=GREY, linewidth=1.2)
    axes.plot(future.lead, future.heave, color="black", linewidth=1.2)
    axes.plot(future.lead, future.forecast, "--", color=_colour(name), linewidth=1.6)
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set_visible(True)
    axes.set_title(f"{label(name)}: heave forecast", fontsize=9)


def control(results: Results) -> Figure:
    episodes = dict(sorted(results.episodes().items(), key=lambda item: item[1].mae.mean()))
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    axes, rng = figure.subplots(), np.random.default_rng(0)
    for place, (name, rows) in enumerate(episodes.items()):
        errors, jitter = 100 * rows.mae, rng.uniform(-0.2, 0.2, len(rows))
        axes.scatter(place + jitter, errors, s=9, color=_colour(name), alpha=0.6, linewidths=0)
        failed = rows.failed.to_numpy(bool)
        axes.scatter((place + jitter)[failed], errors[failed], marker="x", color="red")
        line = {"color": "black"}
        axes.boxplot([errors], positions=[place], widths=0.55, showfliers=False, medianprops=line)
    low, high = 100 * pd.concat(episodes.values()).mae.agg(["min", "max"])
    axes.set(yscale="log", ylim=(0.8 * low, high * (high / low) ** 0.3))
    axes.set_ylabel("payload error of an episode, cm")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_xticks(range(len(episodes)), [label(name).replace(" ", "\n") for name in episodes])
    examples = results.scores("default", "example")
    for left, name in ((0.03, "kaliko"), (0.31, "k2vae")):
        _example(axes.inset_axes((left, 0.72, 0.25, 0.22)), name, examples[name])
    return figure


def calibration(results: Results) -> Figure:
    figure = Figure(figsize=(8, 4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (benchmark, title) in zip(panels, BENCHMARKS.items(), strict=True):
        axes.plot([0, 100], [0, 100], "--", color=GREY, linewidth=1)
        for name, rows in thirds(results, benchmark).items():
            covered = 100 * rows.filter(like="coverage_").mean()
            levels = [int(key.removeprefix("coverage_")) for key in covered.index]
            axes.plot(levels, covered, "o-", markersize=3, label=name)
        axes.set(title=f"KALIKO+, {title.lower()} seas", xlabel="nominal band, %", aspect="equal")
    panels[0].set(ylabel="values inside the band, %")
    panels[0].legend()
    return figure


def robustness(results: Results) -> Figure:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    noise, missing = figure.subplots(1, 2, sharey=True)
    for (fault, name), rows in results.csv("robustness").groupby(["fault", "forecaster"]):
        axes, scale = (noise, 1) if fault == "noise" else (missing, 100)
        axes.plot(scale * rows.level, rows.mse, "o-", color=_colour(name), label=label(name))
    noise.set(xlabel="sensor noise, × that in training", ylabel="MSE in se(3)", yscale="log")
    missing.set(xlabel="context values missing, %")
    noise.legend()
    return figure
