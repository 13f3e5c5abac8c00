"""The crane on its barge, with the payload's path. It is drawn from traces, with no display."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from kaliko.study.report.metrics.labels import label
from kaliko.study.report.metrics.results import Results

COLOURS = {"nominal": "#555555", "kaliko": "#d6408b"}
TARGET = "#12a150"
HULL = ((-20, 20), (-8, 8), (-1, 1))  # m from the centre of gravity: the default barge, above water
FACES = ((0, 1, 3, 2), (4, 5, 7, 6), (0, 1, 5, 4), (2, 3, 7, 6), (1, 3, 7, 5))


def _points(trace: pd.DataFrame | pd.Series, name: str) -> np.ndarray:
    return trace[[f"{name}_{axis}" for axis in "xyz"]].to_numpy(float)


def _scene(axes: Any, now: pd.Series) -> None:
    angles = now[["barge_roll", "barge_pitch", "barge_yaw"]].to_numpy(float)
    corners = np.array(list(product(*HULL)), dtype=float)
    corners += np.cross(angles, corners) + _points(now, "barge")  # the angles are small
    water = [[(x, y, -1) for x, y in ((-24, -11), (24, -11), (24, 20), (-24, 20))]]
    axes.add_collection3d(Poly3DCollection(water, facecolor="#cfe6f5", zorder=0))
    hull = [corners[list(face)] for face in FACES]
    axes.add_collection3d(Poly3DCollection(hull, facecolor="#9aa3ab", edgecolor="#555", zorder=1))
    pivot, tip, payload = (_points(now, name) for name in ("pivot", "tip", "payload"))
    foot = np.array([*pivot[:2], HULL[2][1]])
    for ends, width, colour in (
        ((foot, pivot), 9, "#c98f00"),
        ((pivot, tip), 4, "#f2b01e"),
        ((tip, payload), 1, "black"),
    ):
        axes.plot(*np.transpose(ends), linewidth=width, color=colour)
    axes.plot(*payload, "s", color="#333", markersize=8)
    axes.plot(*_points(now, "target"), "o", color=TARGET, markersize=4)
    axes.set(xlim=(-24, 24), ylim=(-11, 20), zlim=(-1, 16))
    axes.set_box_aspect((48, 31, 17), zoom=1.35)
    axes.view_init(elev=14, azim=-22)
    axes.axis("off")


def draw(results: Results) -> Figure:
    traces = {name: results.csv(f"control/{name}/trace") for name in COLOURS}
    offsets = {name: _points(t, "payload") - _points(t, "target") for name, t in traces.items()}
    reach = 110 * max(abs(offset).max() for offset in offsets.values())
    figure = Figure(figsize=(11, 4), layout="constrained")
    grid = figure.add_gridspec(1, 3, width_ratios=[1.5, 1, 1])
    scene = figure.add_subplot(grid[0], projection="3d", computed_zorder=False)
    _scene(scene, traces["nominal"].iloc[-1])
    scene.set_title("The crane holds its payload at the target (green)")
    for place, (name, offset) in enumerate(offsets.items(), start=1):
        axes = figure.add_subplot(grid[place], projection="3d")
        axes.plot(*(100 * offset.T), color=COLOURS[name], linewidth=1.2)
        axes.plot(0, 0, 0, "o", color=TARGET, markersize=5)
        axes.set(title=f"{label(name)}: the payload's path, cm", xlabel="x", ylabel="y", zlabel="z")
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), zlim=(-reach, reach))
        axes.set_box_aspect((1, 1, 1), zoom=0.85)
        axes.locator_params(nbins=4)
    return figure
