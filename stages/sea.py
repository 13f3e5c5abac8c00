"""Sample the sea states of a benchmark with long-crested waves."""

from pathlib import Path

from kaliko.conventions.files import write_csv
from kaliko.study.running.params import lookup, run_stage, section
from kaliko.study.scenario.benchmarks import Benchmark
from kaliko.study.scenario.ocean.sea import (
    LongCrested,
    SeaSettings,
    sample_sea_states,
    write_sea_states,
)


def main(seas: str) -> None:
    benchmark = Benchmark(seas)
    waves = LongCrested.parse({"headings": lookup(f"{benchmark.block}.headings")}, benchmark.block)
    sea_states = sample_sea_states(section("sea", SeaSettings), waves)
    write_sea_states(benchmark.seas, sea_states)
    test = sea_states[sea_states.split == "test"].drop(columns=["split", "seed"])
    write_csv(Path(f"reports/results/{seas}/seas.csv"), test.reset_index())


if __name__ == "__main__":
    run_stage(main)
