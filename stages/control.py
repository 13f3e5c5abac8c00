"""Run the control episodes of one forecaster, or of oracle, nominal or constant_velocity."""

from pathlib import Path

from kaliko.conventions.settings import Window
from kaliko.study.crane.campaign import run_controller
from kaliko.study.crane.episode import Setup
from kaliko.study.crane.foresight import REFERENCES
from kaliko.study.crane.settings import ControlSettings, CraneSettings
from kaliko.study.dataset.parquet import read_split
from kaliko.study.running.params import run_stage, section


def main(name: str) -> None:
    crane, control = section("crane", CraneSettings), section("control", ControlSettings)
    run_controller(
        Setup(crane, control, section("window", Window)),
        name if name in REFERENCES else Path(f"data/models/default/{name}/seed0.safetensors"),
        read_split(Path("data/datasets/default.parquet"), "control"),
        results=Path(f"reports/results/control/{name}"),
        timing=Path(f"reports/timing/control/{name}.json"),
        progress=Path(f"data/progress/control/{name}"),
    )


if __name__ == "__main__":
    run_stage(main)
