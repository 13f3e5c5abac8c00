"""Run the default controller with late measurements, for each of these forecasters."""

import shutil
from pathlib import Path

import pandas as pd

from kaliko.study.crane.campaign import controller_of, run_campaigns
from kaliko.study.crane.settings import LatencySettings, read_setup
from kaliko.study.running.params import run_stage, section
from kaliko.study.scenario.benchmarks import DEFAULT
from kaliko.study.scenario.dataset.origin import write_results
from kaliko.study.scenario.dataset.parquet import read_split


def main(*names: str) -> None:
    setup, study = read_setup(), section("latency", LatencySettings)
    setups = [setup._replace(control=control) for control in study.controls(setup.control)]
    seas = read_split(DEFAULT.dataset, "control")
    progress, tables = Path("data/progress/latency"), {}
    for name in names:
        campaigns = run_campaigns(setups, controller_of(name), seas, progress / name)
        for late, campaign in zip(study.seconds, campaigns, strict=True):
            tables[name, late] = campaign.episodes[["sea_state", "mae", "failed"]]
    table = pd.concat(tables, names=["forecaster", "latency"]).reset_index(level=[0, 1])
    write_results(Path("reports/results/latency.csv"), table, seas.origin)
    shutil.rmtree(progress, ignore_errors=True)


if __name__ == "__main__":
    run_stage(main)
