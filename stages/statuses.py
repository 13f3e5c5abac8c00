"""Record the status that each benchmark's KALIKO+ gives in a stream on real seas."""

from pathlib import Path

import pandas as pd

from kaliko.conventions.files import write_csv
from kaliko.study.running.parallel import parallel_map
from kaliko.study.running.params import lookup, run_stage
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scores.statuses import watch


def main() -> None:
    test = read_split(Path("data/datasets/real_seas.parquet"), "test")
    records = test.measured[: lookup("real_seas.watched")]
    benchmarks = ("default", "mixed", "real_seas")
    files = [Path(f"data/models/{name}/kaliko_plus/seed0.safetensors") for name in benchmarks]
    tasks = [(file.resolve(), record) for file in files for record in records]
    rows = pd.MultiIndex.from_product(
        [benchmarks, test.sea_states[: len(records)]], names=["trained_on", "sea_state"]
    )
    table = pd.DataFrame(parallel_map(watch, tasks, "streams"), rows)
    write_csv(Path("reports/results/statuses.csv"), table.reset_index())


if __name__ == "__main__":
    run_stage(main)
