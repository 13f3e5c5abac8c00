"""Score kaliko_plus, whole and without each of its parts, on a benchmark's validation seas."""

from pathlib import Path

from kaliko.conventions.threads import one_thread
from kaliko.study.running.params import lookup, run_stage, section
from kaliko.study.scenario.benchmarks import Benchmark
from kaliko.study.scenario.dataset.origin import write_results
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scenario.ocean.motion import MotionSettings
from kaliko.study.scores.bayes import score_limits
from kaliko.study.scores.open_loop import EvaluationSettings, cut_cases, write_scores
from kaliko.study.scores.robustness import RobustnessSettings, robustness
from kaliko.study.scores.trained import score_runs
from kaliko.study.trainings.methods import load_method


def main(benchmark: str) -> None:
    files = {"kaliko_plus": f"{benchmark}/kaliko_plus/seed0"}
    files |= {name: f"parts/{benchmark}/{name}" for name in lookup("parts")}
    models = {name: load_method(Path(f"data/models/{f}.safetensors")) for name, f in files.items()}

    validation = read_split(Benchmark(benchmark).dataset, "validation")
    settings = section("evaluation", EvaluationSettings)
    cases = cut_cases(validation, models["kaliko_plus"].window, settings)
    with one_thread():
        scores = [row for name, model in models.items() for row in score_runs(name, [model], cases)]
    folder, origin = Path(f"reports/results/parts/{benchmark}"), validation.origin
    write_scores(folder / "kaliko_plus", scores, origin)
    limit = score_limits(Benchmark(benchmark), validation, ["bayes_limit"])
    write_scores(folder / "bayes_limit", limit, origin)

    faults = section("robustness", RobustnessSettings)
    noisiest = faults.model_copy(update={"noise": (max(faults.noise, default=1.0),), "missing": ()})
    noise = section("dataset", MotionSettings).noise
    noisy = robustness(models, validation, noise, noisiest)
    write_results(folder / "kaliko_plus/noisy.csv", noisy, origin)


if __name__ == "__main__":
    run_stage(main)
