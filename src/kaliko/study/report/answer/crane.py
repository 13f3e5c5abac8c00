"""The answer for the crane: how still the load hangs, and in which seas the job can be done."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from kaliko.conventions.forecaster import Array
from kaliko.study.crane.operability import MEASURES, Bearable, LimitSettings, TipMotion
from kaliko.study.report.colours import GREY, colour
from kaliko.study.report.control_figures import plain_ticks
from kaliko.study.report.statistics import estimate
from kaliko.study.report.table import NONE, Table, number, with_interval

CRANES = {
    "kaliko_plus": "With the forecast",
    "constant_velocity": "Constant velocity",
    "locked": "Doing nothing",
}
SIDES = {  # that the waves come from, and their heading
    "Ahead": 180,
    "Port bow": 225,
    "Port": 270,
    "Port quarter": 315,
    "Astern": 0,
    "Starboard quarter": 45,
    "Starboard": 90,
    "Starboard bow": 135,
}
PERIODS = 4  # columns of a table of limiting heights


class Lifts:
    """These are each crane's episodes, in some of the `seas` that make up the site's hours."""

    def __init__(
        self,
        episodes: dict[str, pd.DataFrame],
        seas: pd.DataFrame,
        tip: TipMotion,
        limit: LimitSettings,
    ) -> None:
        self.episodes, self.tip, self.limit = {name: episodes[name] for name in CRANES}, tip, limit
        self.tried = seas.loc[episodes["locked"].sea_state]
        self.hours = seas.drop_duplicates("time") if "time" in seas else seas
        motions = tip.in_seas(self.tried.itertuples())
        self.bearable = {
            name: Bearable.of(motions, rows.max_error.to_numpy(), limit)
            for name, rows in self.episodes.items()
        }

    def errors(self) -> Table:
        def row(rows: pd.DataFrame) -> dict[str, str]:
            return {
                "Mean error, cm": with_interval(estimate(rows, "mae"), 100),
                "Largest error, cm": _usual_and_worst(rows, "max_error"),
                "Largest speed, cm/s": _usual_and_worst(rows, "max_speed"),
                "A drive is at its limit, % of the time": with_interval(
                    estimate(rows, "saturated_fraction"), 100
                ),
                "Failed": str(rows.failed.sum()),
            }

        return Table([{"Crane": CRANES[name], **row(rows)} for name, rows in self.episodes.items()])

    def workable(self) -> Table:
        motions = self.tip.in_seas(self.hours.itertuples())

        def row(name: str, found: Bearable) -> dict[str, str]:
            kept = self.episodes[name].max_error <= self.limit.error
            return {
                "Crane": CRANES[name],
                "Workable hours, %": "{:.0f} [{:.0f}, {:.0f}]".format(
                    *100 * found.workable(motions)
                ),
                "Episodes within the limit": f"{kept.sum()} of {len(kept)}",
                "The error follows the tip's": MEASURES[found.measure],
                "Rank correlation": f"{found.correlation:.2f}",
            }

        return Table([row(*each) for each in self.bearable.items()])

    def heights(self, name: str) -> Table:
        found = self.bearable[name]
        shortest, longest = self.hours.tp.quantile([0.05, 0.95])
        periods = np.unique(np.linspace(shortest, longest, PERIODS).round())

        def cell(per_metre: Array) -> str:
            # Nothing is claimed for more motion, or for a higher sea, than an episode had.
            known = min(found.roughest / per_metre[found.measure], self.tried.hs.max())
            heights = found.height(per_metre)
            value, low, high = (f"{min(each, known) // 0.1 / 10:.1f}" for each in heights)
            if heights[0] >= known:
                return f"≥ {value}" + ("" if low == value else f" [{low}, …]")
            return (
                f"{value} [{low}, {high if heights[2] < known else '…'}]" if heights.any() else NONE
            )

        return Table(
            [
                {"Waves from": side}
                | {f"Tp {tp:g} s": cell(self.tip.per_metre(tp, heading)) for tp in periods}
                for side, heading in SIDES.items()
            ]
        )

    def figure(self) -> Figure:
        figure = Figure(figsize=(10, 4), layout="constrained")
        panels = figure.subplots(1, 2, sharey=True)
        titles = {"hs": "wave height Hs, m", "tp": "peak period, s"}
        for axes, (key, title) in zip(panels, titles.items(), strict=True):
            for (name, rows), marker in zip(self.episodes.items(), "o+x", strict=True):
                style = {"markersize": 4, "label": CRANES[name].lower()}
                shade = "black" if name == "constant_velocity" else colour(name)
                axes.plot(self.tried[key], 100 * rows.max_error, marker, color=shade, **style)
            axes.axhline(100 * self.limit.error, color=GREY, linestyle="--", label="your limit")
            axes.set(xlabel=title, yscale="log")
        panels[0].set(ylabel="largest payload error, cm")
        plain_ticks(panels[0].yaxis)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
        return figure


def _usual_and_worst(rows: pd.DataFrame, figure: str) -> str:
    return (
        f"{with_interval(estimate(rows, figure), 100)}, at worst {number(rows[figure].max(), 100)}"
    )
