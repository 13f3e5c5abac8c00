"""Run one of the crane's sweeps, `latency` or `steps_to_reality`, for each of these beliefs."""

import shutil
from pathlib import Path

import pandas as pd

from kaliko.study.crane.campaign import controller_of, run_campaigns
from kaliko.study.crane.settings import read_setup
from kaliko.study.crane.studies import SWEEPS
from kaliko.study.running.params import run_stage
from kaliko.study.scenario.benchmarks import DEFAULT
from kaliko.study.scenario.dataset.origin import write_results
from kaliko.study.scenario.dataset.parquet import read_split


def main(sweep: str, *names: str) -> None:
    setup, (column, settings_of) = read_setup(), SWEEPS[sweep]
    controls = settings_of(setup.control)
    setups = [setup._replace(control=control) for control in controls.values()]
    seas = read_split(DEFAULT.dataset, "control")
    progress, tables = Path("data/progress", sweep), {}
    for name in names:
        campaigns = run_campaigns(setups, controller_of(name), seas, progress / name)
        for value, campaign in zip(controls, campaigns, strict=True):
            tables[name, value] = campaign.episodes[["sea_state", "mae", "failed"]]
    table = pd.concat(tables, names=["forecaster", column]).reset_index(level=[0, 1])
    write_results(Path(f"reports/results/{sweep}.csv"), table, seas.origin)
    shutil.rmtree(progress, ignore_errors=True)


if __name__ == "__main__":
    run_stage(main)
