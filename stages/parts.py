"""Train kaliko_plus without each of its parts, and score it on a benchmark's validation seas."""

import shutil
from pathlib import Path

from kaliko.core.parallel import one_thread
from kaliko.core.params import lookup, run_stage, section
from kaliko.data.dataset import read_split
from kaliko.evaluation.models import load_runs, score_runs
from kaliko.evaluation.scores import EvaluationSettings, cut_cases, write_scores
from kaliko.training.jobs import plan_jobs, run_jobs


def main(benchmark: str) -> None:
    parts = lookup("parts")
    jobs = {name: plan_jobs(benchmark, "kaliko_plus", f"parts.{name}")[0] for name in parts}
    progress = Path(f"data/progress/parts/{benchmark}")
    runs = run_jobs(list(jobs.values()), progress)
    models = {"kaliko_plus": load_runs(Path(f"data/models/{benchmark}/kaliko_plus"))[0]}
    models |= {name: run.method for name, run in zip(jobs, runs, strict=True)}

    validation = read_split(Path(f"data/datasets/{benchmark}.parquet"), "validation")
    settings = section("evaluation", EvaluationSettings)
    cases = cut_cases(validation, models["kaliko_plus"].window, settings)
    with one_thread():
        scores = [row for name, model in models.items() for row in score_runs(name, [model], cases)]
    write_scores(Path(f"reports/results/parts/{benchmark}/kaliko_plus"), scores)
    shutil.rmtree(progress, ignore_errors=True)


if __name__ == "__main__":
    run_stage(main)
