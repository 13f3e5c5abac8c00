"""Score every trained method with a noisier sensor, and with missing samples."""

from pathlib import Path

from kaliko.study.running.params import run_stage, section
from kaliko.study.scenario.benchmarks import DEFAULT
from kaliko.study.scenario.dataset.origin import write_results
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scenario.ocean.motion import MotionSettings
from kaliko.study.scores.robustness import RobustnessSettings, robustness
from kaliko.study.trainings.methods import load_method
from kaliko.study.trainings.names import method_names


def main() -> None:
    names = [name for name in method_names() if DEFAULT.models(name).exists()]
    models = {name: load_method(DEFAULT.model(name)) for name in names}
    test = read_split(DEFAULT.dataset, "test")
    noise = section("dataset", MotionSettings).noise
    table = robustness(models, test, noise, section("robustness", RobustnessSettings))
    write_results(Path("reports/results/robustness.csv"), table, test.origin)


if __name__ == "__main__":
    run_stage(main)
