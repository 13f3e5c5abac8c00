"""Run the oracle under the default controller with twice the rollouts and iterations."""

import shutil
from pathlib import Path

from kaliko.study.crane.campaign import run_campaigns
from kaliko.study.crane.settings import read_setup
from kaliko.study.running.params import run_stage
from kaliko.study.scenario.benchmarks import DEFAULT
from kaliko.study.scenario.dataset.origin import write_results
from kaliko.study.scenario.dataset.parquet import read_split


def main() -> None:
    setup, progress = read_setup(), Path("data/progress/convergence")
    mppi = setup.control.mppi
    twice = {"rollouts": 2 * mppi.rollouts, "iterations": 2 * mppi.iterations}
    setup = setup._replace(control=setup.control.with_mppi(twice))
    seas = read_split(DEFAULT.dataset, "control")
    (campaign,) = run_campaigns([setup], "oracle", seas, progress)
    errors = campaign.episodes[["sea_state", "mae"]]
    write_results(Path("reports/results/convergence.csv"), errors, seas.origin)
    shutil.rmtree(progress, ignore_errors=True)


if __name__ == "__main__":
    run_stage(main)
