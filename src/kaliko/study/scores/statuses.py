"""What a stream says while it follows a trajectory, and whether its band then holds."""

from functools import lru_cache
from pathlib import Path

import numpy as np

import kaliko
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import muted
from kaliko.study.scenario.dataset.se3 import AXES


def watch(task: tuple[Path, Array]) -> dict[str, float]:
    """Follow measured samples for two contexts, and judge the forecasts in the second."""
    file, record = task
    model = _load(file, file.stat().st_mtime_ns)
    stream, statuses, covered, widths = model.stream(), [], [], []
    with muted():
        for count, sample in enumerate(record[: 2 * model.context].astype(float), start=1):
            stream.update(sample)
            future = record[count : count + model.horizon]
            if count > model.context and count % (model.context // 4) == 0 and len(future):
                forecast = stream.forecast(len(future))
                statuses.append(forecast.status)
                covered.append(np.mean((forecast.lower <= future) & (future <= forecast.upper)))
                widths.append(np.mean((forecast.upper - forecast.mean)[:, AXES.index("heave")]))
    is_ok = [status == "ok" for status in statuses]
    counts = {status: statuses.count(status) for status in ("ok", "unreliable")}
    when_ok = {"covered_when_ok": np.dot(is_ok, covered), "width_when_ok": np.dot(is_ok, widths)}
    return {"forecasts": len(is_ok), **counts, **when_ok}


@lru_cache(maxsize=1)
def _load(file: Path, version: int) -> kaliko.Model:
    """`version` keeps a long-lived worker from serving a model that has since been retrained."""
    return kaliko.load(file)
