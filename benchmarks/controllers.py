"""How the MPPI settings change the errors, on validation seas: `reports/controllers.csv`.

It needs the models of `dvc repro`.
"""

from pathlib import Path
from typing import Any

import pandas as pd

from kaliko.conventions.files import write_csv
from kaliko.conventions.settings import Window
from kaliko.study.crane.campaign import run_controller
from kaliko.study.crane.episode import Setup
from kaliko.study.crane.foresight import REFERENCES
from kaliko.study.crane.settings import ControlSettings, CraneSettings
from kaliko.study.dataset.parquet import read_split
from kaliko.study.pipeline.profiles import merged
from kaliko.study.running.params import lookup, run_stage, section

EPISODES = 16
CONTROLLERS = ("oracle", "kaliko_plus", "kaliko", "constant_velocity", "nominal")
VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "short_horizon": {"horizon": 20, "knots": 4, "iterations": 4, "temperature": 0.005},
}


def main() -> None:
    seas, rows = read_split(Path("data/datasets/default.parquet"), "validation"), []
    for variant, mppi in VARIANTS.items():
        values = merged(lookup("control"), {"episodes": EPISODES, "mppi": mppi})
        control = ControlSettings.parse(values, "control")
        setup = Setup(section("crane", CraneSettings), control, section("window", Window))
        for name in CONTROLLERS:
            model = Path(f"data/models/default/{name}/seed0.safetensors")
            out = Path(f"runs/controllers/{variant}/{name}")
            controller = name if name in REFERENCES else model
            run_controller(setup, controller, seas, out, out / "timing.json", out / "progress")
            mae = pd.read_csv(out / "episodes.csv").mae.mean()
            rows.append({"mppi": variant, "controller": name, "mae": mae})
    write_csv(Path("reports/controllers.csv"), pd.DataFrame(rows))


if __name__ == "__main__":
    run_stage(main)
