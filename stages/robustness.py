"""Score every trained method with a noisier sensor, and with missing samples."""

from pathlib import Path

from kaliko.conventions.files import write_csv
from kaliko.study.running.params import run_stage, section
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scenario.ocean.motion import MotionSettings
from kaliko.study.scores.robustness import RobustnessSettings, robustness
from kaliko.study.trainings.methods import load_method, method_names


def main() -> None:
    names = [name for name in method_names() if Path(f"data/models/default/{name}").exists()]
    models = {n: load_method(Path(f"data/models/default/{n}/seed0.safetensors")) for n in names}
    test = read_split(Path("data/datasets/default.parquet"), "test")
    noise = section("dataset", MotionSettings).noise
    table = robustness(models, test, noise, section("robustness", RobustnessSettings))
    write_csv(Path("reports/results/robustness.csv"), table)


if __name__ == "__main__":
    run_stage(main)
