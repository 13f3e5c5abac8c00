"""Simulate one trajectory in each sea state of a benchmark."""

from pathlib import Path

import pandas as pd

from kaliko.study.running.params import NO_FILE, lookup, run_stage, section
from kaliko.study.scenario.benchmarks import Benchmark
from kaliko.study.scenario.dataset.origin import Origin
from kaliko.study.scenario.dataset.parquet import write_dataset
from kaliko.study.scenario.ocean.motion import MotionSettings, trajectories
from kaliko.study.scenario.ocean.rao import Raos


def main(seas: str) -> None:
    benchmark, settings = Benchmark(seas), section("dataset", MotionSettings)
    sea_states = pd.read_parquet(benchmark.seas)
    files = (Path(lookup(key) or NO_FILE) for key in ("vessel.raos", "vessel.mesh"))
    vessel = next((file.name for file in files if file != NO_FILE), "")
    origin = Origin(vessel, sea_states.attrs.get("site", ""))
    batches = trajectories(sea_states, Raos.load(Path("data/raos.npz")), settings)
    stamped = (batch._replace(origin=origin) for batch in batches)
    write_dataset(benchmark.dataset, stamped, 1 / settings.rate)


if __name__ == "__main__":
    run_stage(main)
