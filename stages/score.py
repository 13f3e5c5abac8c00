"""Score one trained method on a benchmark's test split, for the table that it belongs to.

It also gives the report the training's curve and cost. If the training's stage wrote files that git
keeps, DVC would leave it out of the run cache.
"""

from pathlib import Path

from kaliko.conventions.files import write_bytes, write_json
from kaliko.conventions.threads import one_thread
from kaliko.study.running.params import run_stage, section
from kaliko.study.scenario.benchmarks import Benchmark
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scores.open_loop import EvaluationSettings, cut_cases, write_scores
from kaliko.study.scores.trained import latency_ms, load_runs, score_runs


def main(benchmark: str, name: str, table: str) -> None:
    trained = Path(f"data/models/{table}/{name}")
    models, test = load_runs(trained), read_split(Benchmark(benchmark).dataset, "test")
    cases = cut_cases(test, models[0].window, section("evaluation", EvaluationSettings))
    with one_thread():
        scores = score_runs(name, models, cases)
        write_scores(Path(f"reports/results/{table}/{name}"), scores, test.origin)
        latency = {"forecast_ms": round(latency_ms(models[0], cases), 2)}
    write_json(Path(f"reports/timing/score/{table}/{name}.json"), latency)
    write_bytes(Path(f"reports/curves/{table}/{name}.csv"), (trained / "curve.csv").read_bytes())
    cost = (trained / "cost.json").read_bytes()
    write_bytes(Path(f"reports/timing/train/{table}/{name}.json"), cost)


if __name__ == "__main__":
    run_stage(main)
