"""A picture of a forecast: the end of the log, the mean and the band, for each channel."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from kaliko.conventions.files import atomic
from kaliko.logs.notes import note

if TYPE_CHECKING:
    from kaliko import Prediction

MOST_PANELS = 12
_MEASURED, _FORECAST = "#444444", "#0072b2"


def plot_forecast(
    path: Path, history: np.ndarray, prediction: "Prediction", channels: Sequence[str], level: float
) -> None:
    """Draw `history` (sample, channel) and the forecast that follows it."""
    if len(channels) > MOST_PANELS:
        note(f"the plot shows the first {MOST_PANELS} of {len(channels)} channels")
    shown = channels[:MOST_PANELS]
    past, future = np.arange(1 - len(history), 1), np.arange(1, len(prediction.mean) + 1)
    figure = Figure(figsize=(8, 1 + 1.6 * len(shown)), layout="constrained")
    panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    for index, (panel, name) in enumerate(zip(panels, shown, strict=True)):
        lower, upper = prediction.lower[:, index], prediction.upper[:, index]
        panel.plot(past, history[:, index], ".-", color=_MEASURED, lw=1, ms=2, label="measured")
        panel.plot(future, prediction.mean[:, index], ".-", color=_FORECAST, ms=2, label="forecast")
        panel.fill_between(
            future, lower, upper, color=_FORECAST, alpha=0.2, label=f"{100 * level:g}% band"
        )
        panel.axvline(0, color=_MEASURED, lw=0.5, ls=":")
        panel.set_title(name, loc="right", fontsize="medium", parse_math=False, usetex=False)
        panel.spines[["top", "right"]].set_visible(False)
    panels[-1].set_xlabel("samples from the end of the log")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=3, frameon=False)
    with atomic(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # drawn as a box
        figure.savefig(scratch, dpi=130)
