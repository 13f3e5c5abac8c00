"""Score these limits on a benchmark's test seas."""

from pathlib import Path

from kaliko.study.running.params import run_stage
from kaliko.study.scenario.benchmarks import Benchmark
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scores.bayes import score_limits
from kaliko.study.scores.open_loop import write_scores


def main(seas: str, *limits: str) -> None:
    test = read_split(Benchmark(seas).dataset, "test")
    folder = Path(f"reports/results/{seas}/bayes_limit")
    write_scores(folder, score_limits(Benchmark(seas), test, limits), test.origin)


if __name__ == "__main__":
    run_stage(main)
