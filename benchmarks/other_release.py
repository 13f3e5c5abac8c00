"""Forecasts by another checkout of kaliko, through the public interface and in its own process."""

import logging
import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

import kaliko


def forecasts(
    records: list[np.ndarray], test: np.ndarray, ends: np.ndarray, options: dict[str, Any]
) -> np.ndarray:
    """Fit the records, and return the means (window, step, channel) after each of the `ends`."""
    model = kaliko.fit(records, progress=False, **options)
    return np.array([model.forecast(test[:end][-model.context :]).mean for end in ends])


def in_checkout(checkout: Path, tasks: list[tuple[Any, ...]]) -> list[np.ndarray]:
    """Do as `forecasts` for each task's arguments."""
    environment = {**os.environ, "PYTHONPATH": str(checkout / "src"), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-P", __file__]
    output = subprocess.check_output(command, input=pickle.dumps(tasks), env=environment)
    return list(pickle.loads(output))


if __name__ == "__main__":
    logging.disable()  # or each forecast may bring a note
    pickle.dump([forecasts(*task) for task in pickle.load(sys.stdin.buffer)], sys.stdout.buffer)
