"""Run the default controller on real seas with one forecaster.

If several are named, it takes the one with the least validation MSE, as `best_baseline`.
"""

import shutil
from pathlib import Path

from kaliko.conventions.files import write_csv
from kaliko.study.crane.campaign import controller_of, run_campaigns
from kaliko.study.crane.settings import read_setup
from kaliko.study.running.params import run_stage
from kaliko.study.scenario.dataset.parquet import read_split

DATASET = Path("data/datasets/real_seas.parquet")


def main(name: str, *rivals: str) -> None:
    folder = name
    if rivals:
        from kaliko.study.scores.trained import best_on_validation  # which imports torch

        name = best_on_validation(Path("data/models/real_seas"), [name, *rivals], DATASET)
        folder = f"best_baseline/{name}"
    progress, seas = Path(f"data/progress/real_seas/{name}"), read_split(DATASET, "control")
    (campaign,) = run_campaigns([read_setup()], controller_of(name, "real_seas"), seas, progress)
    write_csv(Path(f"reports/results/control_real_seas/{folder}/episodes.csv"), campaign.episodes)
    shutil.rmtree(progress, ignore_errors=True)


if __name__ == "__main__":
    run_stage(main)
