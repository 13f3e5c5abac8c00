from pathlib import Path

import numpy as np
import pytest

from kaliko.conventions.settings import Window
from kaliko.study.crane.settings import ControlSettings, CraneSettings, Setup
from kaliko.study.running.params import read_params
from kaliko.study.scenario.dataset.parquet import Split


@pytest.fixture(scope="session")
def setup():
    params = read_params(Path(__file__).parents[3] / "params.yaml")
    control = params["control"] | {"episodes": 8, "settling": 1.0, "duration": 4.0}
    return Setup(
        CraneSettings.parse(params["crane"], "crane"),
        ControlSettings.parse(control, "control"),
        Window(context=16, horizon=64),
    )


@pytest.fixture(scope="session")
def swells():
    """Eight records of a barge in a regular swell."""
    rng, time = np.random.default_rng(0), 0.05 * np.arange(200)[:, None]
    size = np.array([0.3, 0.3, 0.5, 0.03, 0.02, 0.01])
    clean = size * np.sin(0.9 * time + rng.uniform(0, 2 * np.pi, (8, 1, 6)))
    measured = clean + 0.005 * size * rng.normal(size=clean.shape)
    return Split("control", np.arange(8), measured, clean, 0.05)
