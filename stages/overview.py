"""Tabulate what the report shows of the sea: RAOs, spectra and motions."""

from pathlib import Path

import pandas as pd

from kaliko.conventions.files import write_csv
from kaliko.study.running.params import run_stage
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scenario.ocean.overview import overview
from kaliko.study.scenario.ocean.rao import Raos


def main() -> None:
    sea_states = pd.read_parquet("data/seas/default.parquet")
    test = read_split(Path("data/datasets/default.parquet"), "test")
    for name, table in overview(sea_states, Raos.load(Path("data/raos.npz")), test).items():
        write_csv(Path(f"reports/results/sea/{name}.csv"), table)


if __name__ == "__main__":
    run_stage(main)
