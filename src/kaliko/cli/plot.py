"""A picture of a forecast: the end of the log, the mean and the band, for each channel."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kaliko.conventions.files import atomic
from kaliko.logs.notes import note

if TYPE_CHECKING:
    from kaliko import Prediction

MOST_PANELS = 12
_MEASURED, _FORECAST, _LIMIT = "#444444", "#0072b2", "#d55e00"

Ranges = Mapping[str, tuple[float, float] | None]


def plot_forecast(
    path: Path,
    history: np.ndarray,
    prediction: "Prediction",
    channels: Sequence[str],
    level: float,
    limits: Ranges | None = None,
    odds: np.ndarray | None = None,
    angles: Ranges | None = None,
) -> None:
    """Draw `history` (sample, channel) and the forecast that follows it."""
    if len(channels) > MOST_PANELS:
        note(f"the plot shows the first {MOST_PANELS} of {len(channels)} channels")
    shown = channels[:MOST_PANELS]
    past, future = np.arange(1 - len(history), 1), np.arange(1, len(prediction.mean) + 1)
    count = len(shown) + (odds is not None)
    figure = Figure(figsize=(8, 1 + 1.6 * count), layout="constrained")
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for index, (panel, name) in enumerate(zip(panels, shown, strict=False)):
        measured, mean = history[:, index], prediction.mean[:, index]
        half_width, ends = prediction.upper[:, index] - mean, np.array((limits or {}).get(name, ()))
        if turn := (angles or {}).get(name):
            measured, mean, ends = (_near(mean[0], each, turn) for each in (measured, mean, ends))
        panel.plot(past, measured, ".-", color=_MEASURED, lw=1, ms=2, label="measured")
        panel.plot(future, mean, ".-", color=_FORECAST, ms=2, label="forecast")
        band = (future, mean - half_width, mean + half_width)
        panel.fill_between(*band, color=_FORECAST, alpha=0.2, label=f"{100 * level:g}% band")
        for end in ends[np.isfinite(ends)]:
            panel.axhline(end, color=_LIMIT, lw=1, ls="--", label="limit")
        _finish(panel, name)
    if odds is not None:
        panels[-1].plot(future, 100 * odds, ".-", color=_LIMIT, ms=3)
        panels[-1].set(ylim=(-3, 103), ylabel="%")
        panels[-1].grid(axis="y", lw=0.3)
        _finish(panels[-1], "odds that every limit holds until then")
    panels[-1].set_xlabel("samples from the end of the log")
    labelled = {h.get_label(): h for panel in panels for h in panel.get_legend_handles_labels()[0]}
    figure.legend(
        handles=list(labelled.values()), loc="outside upper center", ncols=4, frameon=False
    )
    with atomic(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # drawn as a box
        figure.savefig(scratch, dpi=130)


def _near(centre: float, angles: np.ndarray, turn: tuple[float, float]) -> np.ndarray:
    """So that a line does not jump where its angle wraps."""
    whole = turn[1] - turn[0]
    return angles - whole * np.rint((angles - centre) / whole)


def _finish(panel: Axes, title: str) -> None:
    panel.axvline(0, color=_MEASURED, lw=0.5, ls=":")
    panel.set_title(title, loc="right", fontsize="medium", parse_math=False, usetex=False)
    panel.spines[["top", "right"]].set_visible(False)
