"""The search behind the learning rates and local DMD's settings in `params.yaml`.

    python -m benchmarks.tune METHOD... [--params PATH]

It reads the training and validation splits only, and replaces these methods' rows in
`reports/tuning.csv`. It is no stage of the pipeline: copy the winners to `params.yaml`.
"""

import argparse
import math
from pathlib import Path
from typing import Any, NamedTuple, get_args

import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_csv
from kaliko.conventions.settings import Window
from kaliko.study.baselines.shared.revin import RevINMode
from kaliko.study.dataset.parquet import read_split
from kaliko.study.running.parallel import parallel_map
from kaliko.study.running.params import read_params, run_stage
from kaliko.study.trainings.methods import find_method
from kaliko.study.trainings.plans import block_of
from kaliko.training.loop import DivergedError, TrainingSettings, train
from kaliko.training.method import LearnedSettings, MethodSettings

STEPS = 400
SEED = 0
LEARNING_RATES = (3e-4, 1e-3, 3e-3, 1e-2, 3e-2, 1e-1)
REVIN_LEARNING_RATE = 3e-3  # at which the other modes of RevIN are tried
DMD_DELAYS = (16, 32, 48, 64, 80)
DMD_RANKS = (8, 16, 32, 48, 64, 80, 96)


class Trial(NamedTuple):
    method: str
    label: str
    settings: MethodSettings
    window: Window
    budget: TrainingSettings
    dataset: Path


def grid(method: str, block: MethodSettings, window: Window) -> list[dict[str, Any]]:
    """The overrides to try on top of a method's block of parameters."""
    if method == "local_dmd":
        # There are no more singular values than pairs of snapshots.
        return [
            {"delays": delays, "rank": rank}
            for delays in DMD_DELAYS
            for rank in DMD_RANKS
            if rank <= window.context - delays
        ]
    if not isinstance(block, LearnedSettings):
        raise KalikoError(f"{method} has nothing to search")
    overrides: list[dict[str, Any]] = [{"learning_rate": rate} for rate in LEARNING_RATES]
    if chosen := getattr(block, "revin", None):
        others = (mode for mode in get_args(RevINMode) if mode != chosen)
        overrides += [{"learning_rate": REVIN_LEARNING_RATE, "revin": mode} for mode in others]
    return overrides


def plan(method: str, params: dict[str, Any], dataset: Path) -> list[Trial]:
    key, kind = block_of(method), find_method(method).settings_type
    block = kind.parse(params.get(key), key)
    window = Window.parse(params.get("window"), "window")
    budget = TrainingSettings.parse(params.get("training"), "training")
    budget = budget.model_copy(update={"steps": STEPS, "validate_every": STEPS})
    trials = []
    for override in grid(method, block, window):
        label = " ".join(f"{name}={value}" for name, value in override.items())
        settings = kind.parse(params[key] | override, key)
        trials.append(Trial(method, label, settings, window, budget, dataset))
    return trials


def validation_mse(trial: Trial) -> float:
    """The trial's score, which is infinite if training diverges."""
    data, held_out = (read_split(trial.dataset, name).measured for name in ("train", "validation"))
    setup = (find_method(trial.method), trial.settings, trial.window)
    try:
        return train(*setup, data, held_out, trial.budget, SEED, show_progress=False).validation_mse
    except DivergedError:
        return math.inf


def main(*arguments: str) -> None:
    parser = argparse.ArgumentParser(description="Search settings on the validation split.")
    parser.add_argument("methods", nargs="+", metavar="METHOD")
    parser.add_argument("--params", type=Path, default=Path("params.yaml"))
    parser.add_argument("--dataset", type=Path, default=Path("data/datasets/default.parquet"))
    parser.add_argument("--out", type=Path, default=Path("reports/tuning.csv"))
    options = parser.parse_args(arguments)

    params, dataset = read_params(options.params), options.dataset.resolve()
    trials = [trial for method in options.methods for trial in plan(method, params, dataset)]
    table = pd.DataFrame(
        {
            "method": [trial.method for trial in trials],
            "setting": [trial.label for trial in trials],
            "validation_mse": parallel_map(validation_mse, trials, "tuning"),
        }
    )
    winners = table.loc[table.groupby("method")["validation_mse"].idxmin()]
    print(winners.to_string(index=False))
    if options.out.exists():
        earlier = pd.read_csv(options.out)
        table = pd.concat([earlier[~earlier["method"].isin(options.methods)], table])
    write_csv(options.out, table.sort_values("method", kind="stable"))


if __name__ == "__main__":
    run_stage(main)
