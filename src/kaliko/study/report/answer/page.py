"""The page of the answer, from the results of KALIKO+ on the short-crested seas."""

from functools import partial
from pathlib import Path
from string import Template

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from kaliko.conventions.files import write_text
from kaliko.conventions.forecaster import Array
from kaliko.study.crane.settings import read_setup
from kaliko.study.crane.studies import realistic
from kaliko.study.report.answer.crane import Lifts
from kaliko.study.report.metrics.results import Results
from kaliko.study.report.saving import save_figure
from kaliko.study.report.table import Table, as_text, number
from kaliko.study.running.params import lookup
from kaliko.study.scenario.benchmarks import SHORT_CRESTED
from kaliko.study.scenario.dataset.parquet import Split
from kaliko.study.scenario.dataset.se3 import AXES

UNITS = dict(zip(AXES, [("cm", 100)] * 3 + [("°", 180 / np.pi)] * 3, strict=True))


def write_answer(folder: Path, results: Results, test: Split, lifts: Lifts) -> None:
    ours, limit = _ours_and_limit(results, "trajectories")
    period, control = test.period, realistic(read_setup().control)
    save_figure(partial(_by_lead, results, period), folder / "lead.png")
    save_figure(lifts.figure, folder / "payload.png")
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
        episodes=len(lifts.tried),
        duration=f"{control.duration:g}",
        latency=f"{control.latency:g}",
        wind=f"{control.wind.speed:g}",
        errors=lifts.errors().markdown(),
        limit=f"{100 * lifts.limit.error:g}",
        share=f"{lifts.limit.share:.0%}",
        hours=f"{len(lifts.hours):,}",
        workable=lifts.workable().markdown(),
        heights_with=lifts.heights("kaliko_plus").markdown(),
        heights_without=lifts.heights("constant_velocity").markdown(),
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
