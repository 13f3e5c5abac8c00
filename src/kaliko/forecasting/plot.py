"""A picture of a forecast: the end of the log, the mean and the band, for each channel."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import note
from kaliko.forecasting.odds import Limit

MOST_PANELS = 12
_MEASURED, _FORECAST, _LIMIT = "#444444", "#0072b2", "#d55e00"


def plot_forecast(
    history: Array,
    means: Array,
    half_widths: Array,
    channels: Sequence[str],
    turns: Array,
    level: float,
    limits: Sequence[Limit],
    odds: Array | None,
) -> Figure:
    """Draw a forecast. The arrays are (sample, channel). `turns` is NaN except for angles."""
    if len(channels) > MOST_PANELS:
        note(f"the plot shows the first {MOST_PANELS} of {len(channels)} channels")
    shown = channels[:MOST_PANELS]
    past, future = np.arange(1 - len(history), 1), np.arange(1, len(means) + 1)
    count = len(shown) if odds is None else len(shown) + 1
    figure = Figure(figsize=(8, 1 + 1.6 * count), layout="constrained")
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for index, (panel, name) in enumerate(zip(panels, shown, strict=False)):
        measured, mean, half_width = history[:, index], means[:, index], half_widths[:, index]
        ends = np.array([(limit.low, limit.high) for limit in limits if limit.place == index])
        turn = turns[index]
        if np.isfinite(turn):  # a line must not jump where its angle wraps
            measured, mean, ends = (
                angles - turn * np.rint((angles - mean[0]) / turn)
                for angles in (measured, mean, ends)
            )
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
    handles = list(labelled.values())  # one for each label
    figure.legend(handles=handles, loc="outside upper center", ncols=4, frameon=False)
    return figure


def _finish(panel: Axes, title: str) -> None:
    panel.axvline(0, color=_MEASURED, lw=0.5, ls=":")
    as_text: dict[str, Any] = {"family": _families_for(title), "parse_math": False, "usetex": False}
    panel.set_title(title, loc="right", fontsize="medium", **as_text)
    panel.spines[["top", "right"]].set_visible(False)


def _families_for(text: str) -> list[str]:
    """Return the usual font families, and then installed ones for the characters that they lack."""
    families = list(rcParams["font.family"])
    usual = font_manager.findfont(font_manager.FontProperties())
    lacking = _lacking(usual, set(filter(str.isprintable, text)))
    for font in font_manager.fontManager.ttflist:
        if not lacking:
            break
        # Matplotlib's own Last Resort font has every character, as a box.
        if font.style == "normal" and not font.name.startswith("Last Resort"):
            with suppress(OSError, RuntimeError):  # the font is damaged, or has been removed
                if (left := _lacking(font.fname, lacking)) != lacking:
                    families, lacking = [*families, font.name], left
    if lacking:
        note(f"the plot shows {text!r} with boxes: install a font for it, or rename the channel")
    return families


def _lacking(font_file: str, characters: set[str]) -> set[str]:
    font = font_manager.get_font(font_file)
    return {character for character in characters if not font.get_char_index(ord(character))}
