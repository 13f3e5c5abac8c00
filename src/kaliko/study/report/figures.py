"""The figures of the sea and of the forecasts."""

from matplotlib.figure import Figure

from kaliko.study.report.colours import GREY, colour
from kaliko.study.report.metrics.labels import label
from kaliko.study.report.metrics.results import Results
from kaliko.study.report.tables import thirds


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
    benchmarks = results.benchmarks()
    figure = Figure(figsize=(4.5 + 2.5 * len(benchmarks), 3.8), layout="constrained")
    (panels,) = figure.subplots(1, len(benchmarks), sharey=True, squeeze=False)
    for axes, benchmark in zip(panels, benchmarks, strict=True):
        for name, rows in results.scores(benchmark, "lead").items():
            width = 2.4 if name.startswith("kaliko") else 1.2
            style = "--" if name.endswith("_limit") else "-"
            mse = rows.groupby("lead").mse.mean()
            axes.plot(mse, style, color=colour(name), linewidth=width, label=label(name))
        axes.set(title=f"{benchmark.title} seas", xlabel="samples ahead", yscale="log")
    panels[0].set(ylabel="MSE in se(3)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    return figure


def calibration(results: Results) -> Figure:
    benchmarks = results.benchmarks()
    figure = Figure(figsize=(3.7 * len(benchmarks), 4), layout="constrained")
    (panels,) = figure.subplots(1, len(benchmarks), sharey=True, squeeze=False)
    for axes, benchmark in zip(panels, benchmarks, strict=True):
        axes.plot([0, 100], [0, 100], "--", color=GREY, linewidth=1)
        for name, rows in thirds(results, benchmark).items():
            covered = 100 * rows.filter(like="coverage_").mean()
            levels = [int(key.removeprefix("coverage_")) for key in covered.index]
            axes.plot(levels, covered, "o-", markersize=3, label=name)
        axes.set(title=f"KALIKO+, {benchmark.title.lower()} seas", xlabel="nominal band, %")
    panels[0].set(ylabel="values inside the band, %")
    panels[0].legend()
    return figure


def robustness(results: Results) -> Figure:
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    noise, missing = figure.subplots(1, 2, sharey=True)
    for (fault, name), rows in results.csv("robustness").groupby(["fault", "forecaster"]):
        axes, scale = (noise, 1) if fault == "noise" else (missing, 100)
        axes.plot(scale * rows.level, rows.mse, "o-", color=colour(name), label=label(name))
    noise.set(xlabel="sensor noise, × that in training", ylabel="MSE in se(3)", yscale="log")
    missing.set(xlabel="context values missing, %")
    figure.legend(*noise.get_legend_handles_labels(), loc="outside right center")
    return figure
