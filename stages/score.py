"""Score one trained method on a benchmark's test split, for the table that it belongs to."""

from pathlib import Path

from kaliko.conventions.files import write_json
from kaliko.conventions.threads import one_thread
from kaliko.study.running.params import run_stage, section
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scores.open_loop import EvaluationSettings, cut_cases, write_scores
from kaliko.study.scores.trained import latency_ms, load_runs, score_runs


def main(benchmark: str, name: str, table: str) -> None:
    models = load_runs(Path(f"data/models/{table}/{name}"))
    test = read_split(Path(f"data/datasets/{benchmark}.parquet"), "test")
    cases = cut_cases(test, models[0].window, section("evaluation", EvaluationSettings))
    with one_thread():
        write_scores(Path(f"reports/results/{table}/{name}"), score_runs(name, models, cases))
        latency = {"forecast_ms": round(latency_ms(models[0], cases), 2)}
    write_json(Path(f"reports/timing/score/{table}/{name}.json"), latency)


if __name__ == "__main__":
    run_stage(main)
