"""Saving a figure in the report's style, with bytes that depend on its content alone."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from kaliko.conventions.files import atomic

STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "savefig.dpi": 130,
}


def save_figure(draw: Callable[[], Figure], *paths: Path) -> None:
    with matplotlib.rc_context(STYLE):
        figure = draw()
        for path in paths:
            undated = {"CreationDate": None} if path.suffix == ".pdf" else {}
            with atomic(path) as scratch:
                figure.savefig(scratch, metadata=undated)
