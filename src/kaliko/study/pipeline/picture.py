"""A picture of the pipeline's graph, with one box for each template of `dvc.yaml`."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from dvc.repo import Repo
from matplotlib.figure import Figure

from kaliko.study.report.saving import save_figure

SWEEPS = 12  # of moving each box towards its neighbours


def stage_graph(project: Path) -> nx.DiGraph:
    """An arrow that follows from others is left out. A node counts its template's `stages`."""
    with Repo(str(project)) as repo:
        template = {stage: stage.name.partition("@")[0] for stage in repo.index.stages}
        graph = nx.DiGraph((template[a], template[b]) for b, a in repo.index.graph.edges)
    graph = nx.transitive_reduction(graph)
    nx.set_node_attributes(graph, Counter(template.values()), "stages")
    return graph


def draw(graph: nx.DiGraph) -> Figure:
    columns = [sorted(names) for names in nx.topological_generations(graph)]
    height, y = max(map(len, columns)), dict.fromkeys(graph, 0.0)
    for _ in range(SWEEPS):
        for names in columns:
            names.sort(key=lambda name: np.mean([y[n] for n in nx.all_neighbors(graph, name)]))
            places = (np.arange(len(names)) + 0.5) / len(names) * height
            y |= zip(names, places, strict=True)

    figure = Figure(figsize=(2.2 * len(columns), 0.55 * height), layout="constrained")
    axes, boxes = figure.subplots(), {}
    axes.set(xlim=(-0.3, len(columns) - 0.6), ylim=(height, 0))
    axes.set_axis_off()
    box = {"boxstyle": "round", "facecolor": "#eef3fa", "edgecolor": "#5a7aa5"}
    for x, names in enumerate(columns):
        for name in names:
            count = graph.nodes[name]["stages"]
            text = f"{name} × {count}" if count > 1 else name
            boxes[name] = axes.text(x, y[name], text, ha="center", va="center", bbox=box, size=9)
    arrow = {"arrowstyle": "-|>", "color": "#9aa5b1", "linewidth": 0.7}
    for first, second in sorted(graph.edges):
        ends: dict[str, Any] = {"xycoords": boxes[second], "textcoords": boxes[first]}
        axes.annotate("", (0, 0.5), (1, 0.5), **ends, arrowprops=arrow, zorder=0)
    return figure


def write_picture(project: Path) -> None:
    save_figure(partial(draw, stage_graph(project)), project / "docs/pictures/graph.png")
