"""The nominal controller and KALIKO side by side on the same sea, in real time, as a GIF."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from tqdm import tqdm

from kaliko.conventions.files import atomic
from kaliko.study.report.animation.scene import Scene
from kaliko.study.report.metrics.results import Results

SIDES = {"nominal": ("No forecast", "#444444"), "kaliko": ("KALIKO", "#d6408b")}
FREEBOARD = 2.0  # m; only drawn
PALETTE = 48  # colours


def write_film(path: Path, results: Results, beam: float, draught: float, waterline: float) -> None:
    """Lengths are in m, and `waterline` is measured from the centre of gravity."""
    traces = {name: results.csv(f"control/{name}/trace") for name in SIDES}
    bottom, deck = waterline - draught, waterline + FREEBOARD
    hull = np.array([(-beam / 2, bottom), (beam / 2, bottom), (beam / 2, deck), (-beam / 2, deck)])
    reach = 110 * max(_distance(trace).max() for trace in traces.values())

    figure = Figure(figsize=(9, 3.6), dpi=90, layout="constrained")
    canvas, scenes = FigureCanvasAgg(figure), []
    grid = figure.add_gridspec(1, len(SIDES))
    for place, (name, (title, colour)) in enumerate(SIDES.items()):
        half = figure.add_subfigure(grid[place])
        error = _distance(traces[name].query("time >= 0")).mean()
        half.suptitle(f"{title}: the payload is {100 * error:.1f} cm off on average")
        scenes.append(Scene(half, traces[name], colour, hull, waterline, reach))

    time, frames = min(traces.values(), key=len).time, []
    for row in tqdm(np.flatnonzero(time >= 0), "frames", disable=None):
        for scene in scenes:
            scene.show(row)
        canvas.draw()
        figure.set_layout_engine("none")  # the first frame's layout serves all
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
    _save(path, frames, milliseconds=round(1000 * time.diff().median()))


def _distance(trace: pd.DataFrame) -> pd.Series:
    return sum((trace[f"payload_{axis}"] - trace[f"target_{axis}"]) ** 2 for axis in "xyz") ** 0.5


def _save(path: Path, frames: list[Image.Image], milliseconds: int) -> None:
    """With one palette for all the frames, only what moves takes room."""
    palette = frames[len(frames) // 2].quantize(PALETTE, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    with atomic(path) as scratch:
        first.save(scratch, save_all=True, append_images=rest, duration=milliseconds, loop=0)
