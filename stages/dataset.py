"""Simulate one trajectory in each sea state of a benchmark."""

from pathlib import Path

import pandas as pd

from kaliko.study.running.params import run_stage, section
from kaliko.study.scenario.dataset.parquet import write_dataset
from kaliko.study.scenario.ocean.motion import MotionSettings, trajectories
from kaliko.study.scenario.ocean.rao import Raos


def main(benchmark: str) -> None:
    settings = section("dataset", MotionSettings)
    sea_states = pd.read_parquet(f"data/seas/{benchmark}.parquet")
    batches = trajectories(sea_states, Raos.load(Path("data/raos.npz")), settings)
    write_dataset(Path(f"data/datasets/{benchmark}.parquet"), batches, 1 / settings.rate)


if __name__ == "__main__":
    run_stage(main)
