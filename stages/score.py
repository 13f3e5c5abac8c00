"""Score one trained method on a benchmark's test split, for the table that it belongs to."""

from pathlib import Path

from kaliko.core.files import write_json
from kaliko.core.parallel import one_thread
from kaliko.core.params import run_stage, section
from kaliko.data.dataset import read_split
from kaliko.evaluation.models import latency_ms, load_runs, score_runs
from kaliko.evaluation.scores import EvaluationSettings, cut_cases, write_scores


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
