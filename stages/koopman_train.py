"""Train KALIKO on the paper's test systems."""

import shutil
from pathlib import Path

from kaliko.analysis.study import StudySettings, train_systems
from kaliko.core.params import run_stage, section
from kaliko.training.store import save_method


def main() -> None:
    progress = Path("data/progress/koopman")
    for system, method in train_systems(section("koopman", StudySettings), progress).items():
        save_method(Path(f"data/models/koopman/{system}.safetensors"), method)
    shutil.rmtree(progress, ignore_errors=True)


if __name__ == "__main__":
    run_stage(main)
