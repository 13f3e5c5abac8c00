"""Record the status that these benchmarks' KALIKO+ gives in a stream on short-crested seas."""

from pathlib import Path

import pandas as pd

from kaliko.study.running.parallel import parallel_map
from kaliko.study.running.params import lookup, run_stage
from kaliko.study.scenario.benchmarks import SHORT_CRESTED, Benchmark
from kaliko.study.scenario.dataset.origin import write_results
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scores.statuses import watch


def main(*benchmarks: str) -> None:
    test = read_split(SHORT_CRESTED.dataset, "test")
    records = test.measured[: lookup(f"{SHORT_CRESTED.block}.watched")]
    files = [Benchmark(name).model("kaliko_plus") for name in benchmarks]
    tasks = [(file.resolve(), record) for file in files for record in records]
    rows = pd.MultiIndex.from_product(
        [benchmarks, test.sea_states[: len(records)]], names=["trained_on", "sea_state"]
    )
    table = pd.DataFrame(parallel_map(watch, tasks, "streams"), rows)
    write_results(Path("reports/results/statuses.csv"), table.reset_index(), test.origin)


if __name__ == "__main__":
    run_stage(main)
