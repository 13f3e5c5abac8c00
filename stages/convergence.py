"""Run the oracle under the default controller with twice the rollouts and iterations."""

import shutil
from pathlib import Path

from kaliko.conventions.files import write_csv
from kaliko.study.crane.campaign import run_campaigns
from kaliko.study.crane.settings import read_setup
from kaliko.study.running.params import run_stage
from kaliko.study.scenario.dataset.parquet import read_split


def main() -> None:
    setup, progress = read_setup(), Path("data/progress/convergence")
    mppi = setup.control.mppi
    twice = {"rollouts": 2 * mppi.rollouts, "iterations": 2 * mppi.iterations}
    setup = setup._replace(control=setup.control.with_mppi(twice))
    seas = read_split(Path("data/datasets/default.parquet"), "control")
    (campaign,) = run_campaigns([setup], "oracle", seas, progress)
    write_csv(Path("reports/results/convergence.csv"), campaign.episodes[["sea_state", "mae"]])
    shutil.rmtree(progress, ignore_errors=True)


if __name__ == "__main__":
    run_stage(main)
