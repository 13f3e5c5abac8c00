"""Sample the sea states of one benchmark."""

from pathlib import Path

from kaliko.conventions.files import write_csv
from kaliko.study.running.params import run_stage, section
from kaliko.study.scenario.ocean.sea import (
    Benchmark,
    SeaSettings,
    sample_sea_states,
    write_sea_states,
)


def main(benchmark: str) -> None:
    headings = section(f"benchmarks.{benchmark}", Benchmark)
    sea_states = sample_sea_states(section("sea", SeaSettings), headings)
    write_sea_states(Path(f"data/seas/{benchmark}.parquet"), sea_states)
    test = sea_states[sea_states.split == "test"].drop(columns=["split", "seed"])
    write_csv(Path(f"reports/results/{benchmark}/seas.csv"), test.reset_index())


if __name__ == "__main__":
    run_stage(main)
