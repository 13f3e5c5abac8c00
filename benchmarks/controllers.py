"""The search behind the controllers' settings: `reports/controllers.csv`.

    python -m benchmarks.controllers [CONTROLLER ...]

It runs the oracle on validation seas. From a starting point, it tries each setting's other values
in turn and keeps the best. Copy the winners to `params.yaml`.
"""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from kaliko.conventions.files import write_csv
from kaliko.study.crane.campaign import run_campaigns
from kaliko.study.crane.settings import ControlSettings, read_setup
from kaliko.study.crane.studies import realistic
from kaliko.study.running.params import lookup, run_stage
from kaliko.study.scenario.benchmarks import DEFAULT
from kaliko.study.scenario.dataset.parquet import read_split

EPISODES = 12
PROGRESS, RESULTS = Path("runs/controllers"), Path("reports/controllers.csv")

Choice = dict[str, Any]


def each(key: str, *values: Any) -> list[Choice]:
    return [{key: value} for value in values]


def shapes(*rows: tuple[int, int, int, int]) -> list[Choice]:
    keys = ("horizon", "knots", "rollouts", "iterations")
    return [dict(zip(keys, row, strict=True)) for row in rows]


# The first choice in each list is the start. The shapes of one controller cost about the same.
SPACES = {
    "control": [
        each("gauss_newton", True),
        each("effort_weight", 0.03, 0.01, 0.1),
        each("speed_weight", 0.3, 0.15, 0.6),
        shapes((40, 6, 9, 1), (32, 6, 13, 1), (32, 8, 9, 1)),
        each("noise", [1e-4, 3e-3], [1e-3, 3e-2]),
        each("temperature", 1e-4, 1e-5),
    ],
    "control_plain": [
        each("gauss_newton", False),
        each("temperature", 5e-4, 1e-4, 2e-3),
        each("effort_weight", 0.1, 0.03),
        each("speed_weight", 0.6, 0.3, 1.2),
        shapes((20, 4, 29, 4), (20, 4, 17, 6), (28, 4, 21, 4), (40, 6, 33, 2)),
        each("noise", [0.005, 0.1], [0.002, 0.1], [0.005, 0.2]),
    ],
    # Only the ratios of the filter's three settings matter, so `place` stays as it is.
    "control_realistic": [
        each("drift", 10.0, 3.0, 6.0, 20.0),
        each("push", 10.0, 1.0, 30.0, 100.0),
        each("filtered", True, False),
    ],
    "control_common": [each("common_window", 10, 6, 8, 12, 16)],
}


def with_choice(control: ControlSettings, controller: str, choice: Choice) -> ControlSettings:
    if controller == "control_common":
        return realistic(control, pose="common", **choice)
    if controller == "control_realistic":
        tried = lookup("realistic.filter") | {key: choice[key] for key in ("push", "drift")}
        return realistic(control, filter=tried if choice["filtered"] else None)
    return control.with_mppi(choice)


def search(controller: str) -> Iterator[Choice]:
    setup, seas = read_setup(), read_split(DEFAULT.dataset, "validation")
    control = setup.control.model_copy(update={"episodes": EPISODES})

    def trial(choice: Choice) -> Choice:
        tried = setup._replace(control=with_choice(control, controller, choice))
        (campaign,) = run_campaigns([tried], "oracle", seas, PROGRESS)
        cost = campaign.timing["replan_ms_median"]
        return {"controller": controller, **choice, "mae": campaign.episodes.mae.mean(), "ms": cost}

    best = {key: value for choices in SPACES[controller] for key, value in choices[0].items()}
    yield (row := trial(best))
    least = row["mae"]
    for choice in (choice for choices in SPACES[controller] for choice in choices[1:]):
        yield (row := trial(best | choice))
        if row["mae"] < least:
            best, least = best | choice, row["mae"]
    print(f"{controller}: {100 * least:.3f} cm with {best}")


def main(*chosen: str) -> None:
    rows = pd.DataFrame([row for controller in chosen or SPACES for row in search(controller)])
    earlier = pd.read_csv(RESULTS) if chosen else rows[:0]
    write_csv(RESULTS, pd.concat([earlier[~earlier.controller.isin(chosen)], rows]))
    shutil.rmtree(PROGRESS)


if __name__ == "__main__":
    run_stage(main)
