"""Pictures of a forecast, and of a rule's decisions along a log."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import note
from kaliko.forecasting.criteria import Criteria

MOST_PANELS = 12
_MEASURED, _FORECAST, _LIMIT = "#444444", "#0072b2", "#d55e00"
_OUTCOMES: dict[str, tuple[bool, str, dict[str, Any]]] = {
    "right no-go": (False, "broken", {"marker": ".", "color": "#999999", "ms": 3}),
    "missed window": (False, "held", {"marker": "o", "color": _FORECAST, "mfc": "none", "ms": 3}),
    "right go": (True, "held", {"marker": "o", "color": "#009e73", "ms": 3}),
    "wrong go": (True, "broken", {"marker": "X", "color": "#cc0000", "ms": 7}),
    "unchecked go": (True, "unchecked", {"marker": "s", "color": "#e69f00", "ms": 3}),
}


class Panel(NamedTuple):
    """A panel shows one quantity."""

    name: str
    measured: Array
    turn: float  # NaN except for an angle
    ends: Sequence[float]  # of its limit, if it has one


def plot_forecast(
    panels: Sequence[Panel],
    curves: Mapping[str, Sequence[Array]],
    level: float,
    odds: Array | None,
    criteria: Criteria,
) -> Figure:
    """Draw the end of a log, each quantity's mean and band, and any odds."""
    figure, shown, last = _figure(panels, has_odds=odds is not None)
    step = criteria.sample_seconds or 1
    past = step * np.arange(1 - len(panels[0].measured), 1)
    future = step * np.arange(1, criteria.horizon + 1)
    for axes, (name, measured, turn, ends) in shown:
        mean, lower, upper = curves[name]
        before, centred = (_near(values, mean[0], turn) for values in (measured, mean))
        axes.plot(past, before, ".-", color=_MEASURED, lw=1, ms=2, label="measured")
        axes.plot(future, centred, ".-", color=_FORECAST, ms=2, label="forecast")
        band = (future, lower - mean + centred, upper - mean + centred)
        axes.fill_between(*band, color=_FORECAST, alpha=0.2, label=f"{100 * level:g}% band")
        _draw_limit(axes, _near(np.array(ends), mean[0], turn))
    if odds is not None:
        last.plot(future, 100 * odds, ".-", color=_LIMIT, ms=3)
        _finish_odds(last, "odds that every limit holds until then")
    for axes in figure.axes:
        axes.axvline(0, color=_MEASURED, lw=0.5, ls=":")
    last.set_xlabel(f"{_unit(criteria.sample_seconds)} from the end of the log")
    return _with_legend(figure)


def plot_replay(
    panels: Sequence[Panel], decisions: pd.DataFrame, threshold: float, seconds: float | None
) -> Figure:
    """Draw what was measured, and below it the odds of each decision, marked by its outcome."""
    figure, shown, last = _figure(panels, has_odds=True)
    step = seconds or 1
    for axes, (_, measured, turn, (low, high)) in shown:
        times = step * np.arange(1, len(measured) + 1)
        middle = low + (high - low) % turn / 2  # of an angle's arc
        axes.plot(times, _near(measured, middle, turn), color=_MEASURED, lw=0.6)
        _draw_limit(axes, _near(np.array([low, high]), middle, turn))
    for label, (go, outcome, style) in _OUTCOMES.items():
        own = decisions[(decisions["go"] == go) & (decisions["outcome"] == outcome)]
        counted = f"{label} ({len(own)})"
        last.plot(step * own["sample"], 100 * own["odds"], ls="none", label=counted, **style)
    last.axhline(100 * threshold, color=_MEASURED, lw=0.8, ls=":", label="threshold")
    _finish_odds(last, "odds of a job, at the moment of its decision")
    last.set_xlabel(f"{_unit(seconds)} from the start of the log")
    return _with_legend(figure)


def _figure(
    panels: Sequence[Panel], has_odds: bool
) -> tuple[Figure, list[tuple[Axes, Panel]], Axes]:
    """Return a figure, the axes of each panel that it shows, and its last axes."""
    if len(panels) > MOST_PANELS:
        note(f"the plot shows the first {MOST_PANELS} of {len(panels)} channels")
        panels = sorted(panels, key=lambda panel: not panel.ends)  # those with a limit come first
    count = len(panels[:MOST_PANELS]) + has_odds
    figure = Figure(figsize=(8, 1 + 1.6 * count), layout="constrained")
    figure.subplots(count, sharex=True)
    shown = list(zip(figure.axes, panels[:MOST_PANELS], strict=False))
    for axes, panel in shown:
        _finish(axes, panel.name)
    return figure, shown, figure.axes[-1]


def _near(values: Array, centre: float, turn: float) -> Array:
    """A line must not jump where its angle wraps."""
    return values if np.isnan(turn) else values - turn * np.rint((values - centre) / turn)


def _draw_limit(axes: Axes, ends: Array) -> None:
    for end in ends[np.isfinite(ends)]:
        axes.axhline(end, color=_LIMIT, lw=1, ls="--", label="limit")


def _unit(seconds: float | None) -> str:
    return "seconds" if seconds else "samples"


def _finish_odds(axes: Axes, title: str) -> None:
    axes.set(ylim=(-5, 105), ylabel="%")
    axes.grid(axis="y", lw=0.3)
    _finish(axes, title)


def _with_legend(figure: Figure) -> Figure:
    lines = [line for axes in figure.axes for line in axes.get_legend_handles_labels()[0]]
    handles = list({line.get_label(): line for line in lines}.values())  # one for each label
    figure.legend(handles=handles, loc="outside upper center", ncols=4, frameon=False)
    return figure


def _finish(panel: Axes, title: str) -> None:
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
