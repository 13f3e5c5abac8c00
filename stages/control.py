"""Run the episodes of one forecaster or reference, under both controllers."""

import shutil
from pathlib import Path

from kaliko.conventions.files import write_csv, write_json
from kaliko.study.crane.campaign import controller_of, run_campaigns
from kaliko.study.crane.settings import read_setup
from kaliko.study.running.params import run_stage
from kaliko.study.scenario.dataset.parquet import read_split


def main(name: str) -> None:
    setup, progress = read_setup(), Path(f"data/progress/control/{name}")
    controllers = setup.control.controllers()
    setups = [setup._replace(control=control) for control in controllers.values()]
    seas = read_split(Path("data/datasets/default.parquet"), "control")
    campaigns = run_campaigns(setups, controller_of(name), seas, progress)
    for folder, campaign in zip(controllers, campaigns, strict=True):
        write_csv(Path(f"reports/results/{folder}/{name}/episodes.csv"), campaign.episodes)
        write_json(Path(f"reports/timing/{folder}/{name}.json"), campaign.timing)
    write_csv(Path(f"reports/results/control/{name}/trace.csv"), campaigns[0].trace)
    shutil.rmtree(progress, ignore_errors=True)


if __name__ == "__main__":
    run_stage(main)
