"""The paper's three figures of the test systems, and the wave model's spectrum."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm
from matplotlib.figure import Figure

from kaliko.study.report.metrics.labels import label
from kaliko.study.report.metrics.results import Results

GREEN = "#12a150"
ARROWS = 13  # along each side of a vector field
PHASE = {"cmap": "twilight", "vmin": -np.pi, "vmax": np.pi}


def _panels(rows: int, columns: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(3.5 * columns, 3 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns).ravel()


def _phi(table: pd.DataFrame) -> np.ndarray:
    return np.asarray(table.real + 1j * table.imaginary)


def _heat_map(axes: Axes, title: str, grid: pd.DataFrame, values: Any, **style: Any) -> None:
    shape = (grid.x2.nunique(), -1)
    arrays = (np.reshape(np.asarray(column), shape) for column in (grid.x1, grid.x2, values))
    axes.figure.colorbar(axes.pcolormesh(*arrays, rasterized=True, **style), ax=axes)
    axes.set(title=title, xlabel="$x_1$", ylabel="$x_2$")


def _reconstruction(axes: Axes, title: str, results: Results, system: str) -> None:
    errors = results.csv(f"koopman/{system}/errors")
    _heat_map(axes, title, errors, errors.mae, cmap="Blues", norm=LogNorm(1e-3, 1e-1))
    for _, curve in results.csv(f"koopman/{system}/curves").groupby("curve"):
        axes.plot(curve.x1, curve.x2, color="black", linewidth=0.9)
        axes.plot(curve.decoded_x1, curve.decoded_x2, "--", color="orange", linewidth=0.9)


def reconstructions(results: Results) -> Figure:
    figure, panels = _panels(2, 3)
    for axes, system in zip(panels, results.test_systems(), strict=False):
        _reconstruction(axes, label(system), results, system)
    title = "Blue: MAE of the trajectory\nthat starts there"
    panels[-1].legend(panels[0].lines[:2], ["true", "reconstructed"], title=title, loc="center")
    panels[-1].axis("off")
    return figure


def van_der_pol(results: Results) -> Figure:
    figure, (modulus, argument, trace, field) = _panels(1, 4)
    plane, cycle, mode = (
        results.csv(f"koopman/van_der_pol/{n}") for n in ("plane", "cycle", "mode")
    )
    _heat_map(modulus, "A  |φ|", plane, abs(_phi(plane)), cmap="magma")
    _heat_map(argument, "B  arg φ", plane, np.angle(_phi(plane)), **PHASE)
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 100))
    trace.plot(circle.real, circle.imag, "--", color="grey", linewidth=1)
    trace.plot(cycle.real, cycle.imaginary, ".", color=GREEN, markersize=4)
    trace.set(title="C  φ along the cycle", xlabel="Re φ", ylabel="Im φ", aspect="equal")
    some = slice(None, None, max(mode.x1.nunique() // ARROWS, 1))
    shown = mode[mode.x1.isin(mode.x1.unique()[some]) & mode.x2.isin(mode.x2.unique()[some])]
    field.quiver(
        shown.x1, shown.x2, shown.later_x1 - shown.x1, shown.later_x2 - shown.x2, angles="xy"
    )
    field.set(title="D  the mode's vector field", xlabel="$x_1$", ylabel="$x_2$")
    for axes in (modulus, argument, field):
        axes.fill(cycle.x1, cycle.x2, fill=False, edgecolor=GREEN, linewidth=2)
    return figure


def duffing(results: Results) -> Figure:
    figure, (invariant, by_energy, unused, reconstructed, modulus, argument) = _panels(2, 3)
    plane = results.csv("koopman/duffing_undamped/plane")
    _heat_map(invariant, "A  undamped: φ", plane, plane.real, cmap="coolwarm", norm=CenteredNorm())
    box = {"facecolor": "white", "alpha": 0.85, "pad": 1.5, "linewidth": 0}
    for _, orbit in results.csv("koopman/duffing_undamped/orbits").groupby("curve"):
        invariant.plot(orbit.x1, orbit.x2, color=GREEN, linewidth=1.5)
        text, place = f"{orbit.real.mean():.2f} ± {orbit.real.std():.2f}", orbit.x2.argmax()
        invariant.text(
            *orbit[["x1", "x2"]].iloc[place], text, ha="center", va="top", size=8, bbox=box
        )
    orbits = results.csv("koopman/duffing_undamped/energy")
    place = np.where(
        orbits.energy > 0, "round both wells", np.where(orbits.x1 < 0, "left well", "right well")
    )
    for name, rows in orbits.groupby(place):
        by_energy.plot(rows.energy, rows.phi, ".", markersize=4, label=name)
    by_energy.set(title="undamped: φ against energy (ours)", xlabel="energy", ylabel="φ")
    unused.legend(*by_energy.get_legend_handles_labels(), title="Test orbits", loc="center left")
    unused.axis("off")
    _reconstruction(reconstructed, "B  damped: reconstruction", results, "duffing_damped")
    plane = results.csv("koopman/duffing_damped/plane")
    _heat_map(modulus, "C  damped: |φ|", plane, abs(_phi(plane)), cmap="magma", norm=LogNorm())
    _heat_map(argument, "D  damped: arg φ", plane, np.angle(_phi(plane)), **PHASE)
    for axes in (modulus, argument):
        axes.plot([-1, 0, 1], [0, 0, 0], "+", color=GREEN)
    return figure


def lifted(results: Results) -> Figure:
    figure, (cycle, invariant, spirals) = _panels(1, 3)
    plane = results.csv("lifted/van_der_pol")
    _heat_map(cycle, "Van der Pol: arg φ", plane, np.angle(_phi(plane)), **PHASE)
    plane = results.csv("lifted/duffing_undamped")
    _heat_map(invariant, "undamped Duffing: φ", plane, plane.real, cmap="coolwarm")
    plane = results.csv("lifted/duffing_damped")
    _heat_map(spirals, "damped Duffing: arg φ", plane, np.angle(_phi(plane)), **PHASE)
    figure.suptitle("The lifted engine (ours)")
    return figure


def wave_spectrum(results: Results) -> Figure:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    panels = figure.subplot_mosaic("ab;ac", width_ratios=[1, 1.5])
    values, response = (
        results.csv("wave_spectrum/eigenvalues"),
        results.csv("wave_spectrum/response"),
    )
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 100))
    panels["a"].plot(circle.real, circle.imag, "--", color="grey", linewidth=1)
    panels["a"].plot(values.real, values.imaginary, "o", color="#d6408b", markersize=4)
    panels["a"].set(title="The wave model's eigenvalues", xlabel="Re λ", ylabel="Im λ", aspect=1)
    spectra = response.set_index("omega")
    panels["b"].plot(spectra / spectra.max(), label=spectra.columns, linewidth=1.2)
    panels["b"].set(ylabel="response / its peak", title="The barge's mean response spectrum")
    panels["b"].legend(ncols=2, fontsize=8)
    panels["c"].sharex(panels["b"])
    panels["c"].plot(values.omega, values.growth_rate, "o", color="#d6408b", markersize=4)
    panels["c"].set(xlim=(0, spectra.index.max()), xlabel="angular frequency, rad/s")
    panels["c"].set(ylabel="growth rate, 1/s", ylim=(-1, 0.3))
    return figure
