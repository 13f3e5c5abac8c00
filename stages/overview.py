"""Tabulate what the report shows of the sea: RAOs, spectra and motions."""

from pathlib import Path

import pandas as pd

from kaliko.study.running.params import run_stage
from kaliko.study.scenario.benchmarks import DEFAULT
from kaliko.study.scenario.dataset.origin import write_results
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scenario.ocean.overview import overview
from kaliko.study.scenario.ocean.rao import Raos


def main() -> None:
    sea_states = pd.read_parquet(DEFAULT.seas)
    test = read_split(DEFAULT.dataset, "test")
    for name, table in overview(sea_states, Raos.load(Path("data/raos.npz")), test).items():
        write_results(Path(f"reports/results/sea/{name}.csv"), table, test.origin)


if __name__ == "__main__":
    run_stage(main)
