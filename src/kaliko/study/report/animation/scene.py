"""One controller's half of a frame: the crane from astern, the payload, and the forecast."""

import numpy as np
import pandas as pd
from matplotlib.figure import SubFigure
from matplotlib.patches import Polygon

TARGET, WATER, STEEL, BOOM = "#12a150", "#cfe6f5", "#9aa3ab", "#e0a010"
TRAIL = 20  # rows of the trace
PAST = 6.0  # s of heave that are shown


class Scene:
    """`hull` (corner, 2) and `waterline` are in m from the centre of gravity. `reach` is in cm."""

    def __init__(
        self,
        figure: SubFigure,
        trace: pd.DataFrame,
        colour: str,
        hull: np.ndarray,
        waterline: float,
        reach: float,
    ) -> None:
        self.trace, self.hull = trace, hull
        self.offset = 100 * (self._points(trace, "payload") - self._points(trace, "target"))
        panels = figure.subplot_mosaic("ab;cc", width_ratios=[1.6, 1], height_ratios=[2.6, 1])
        side, close, heave = (panels[key] for key in "abc")

        left, right = hull[:, 0].min() - 2, trace.tip_y.max() + 3
        self.barge = Polygon(hull, facecolor=STEEL, edgecolor="#555")
        side.add_patch(self.barge)
        side.axhspan(waterline - 3, waterline, color=WATER, zorder=0)
        (self.boom,) = side.plot([], [], color=BOOM, linewidth=3)
        (self.cable,) = side.plot([], [], "s-", color="#333", linewidth=1, markevery=[1])
        side.set(xlim=(left, right), ylim=(waterline - 3, trace.tip_z.max() + 1), aspect="equal")
        side.axis("off")

        close.plot(0, 0, "+", color=TARGET, markersize=16)
        (self.payload,) = close.plot([], [], "o-", color=colour, linewidth=1, markevery=[-1])
        close.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        close.set_title("payload, cm", fontsize=9)

        height = 1.3 * trace.barge_z.abs().max()
        self.leads = [float(name.removeprefix("ahead_")) for name in trace.filter(like="ahead_")]
        (self.truth,) = heave.plot([], [], color="#999", linewidth=1.5)
        (self.forecast,) = heave.plot([], [], "o--", color=colour, linewidth=2, markevery=[0])
        heave.set(xlim=(-PAST, self.leads[-1]), ylim=(-height, height), ylabel="heave, m")
        heave.set_xlabel("seconds from now; dashed: the forecast")

    @staticmethod
    def _points(rows: pd.DataFrame | pd.Series, name: str) -> np.ndarray:
        return rows[[f"{name}_y", f"{name}_z"]].to_numpy(float)

    def show(self, row: int) -> None:
        now = self.trace.iloc[row]
        cos, sin = np.cos(now.barge_roll), np.sin(now.barge_roll)
        corners = self.hull @ [[cos, sin], [-sin, cos]] + self._points(now, "barge")
        pivot, tip, payload = (self._points(now, name) for name in ("pivot", "tip", "payload"))
        upright = np.array([-sin, cos])
        foot = pivot - upright * ((pivot - corners[-1]) @ upright)
        self.barge.set_xy(corners)
        self.boom.set_data(*np.transpose([foot, pivot, tip]))
        self.cable.set_data(*np.transpose([tip, payload]))
        self.payload.set_data(*self.offset[max(row - TRAIL, 0) : row + 1].T)
        self.truth.set_data(self.trace.time - now.time, self.trace.barge_z)
        self.forecast.set_data(self.leads, now.filter(like="ahead_").to_numpy(float))
