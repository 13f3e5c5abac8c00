"""All episodes of one forecaster, under one or more controllers: in parallel, and resumable."""

import json
import timeit
from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_text
from kaliko.conventions.forecaster import Forecaster
from kaliko.conventions.threads import one_thread
from kaliko.study.crane.episode import run_episode, score
from kaliko.study.crane.foresight import (
    REFERENCES,
    ConstantVelocity,
    Foresight,
    Nominal,
    Sea,
    believe,
    forecast_errors,
    foresee,
)
from kaliko.study.crane.settings import Setup, check_control
from kaliko.study.crane.trace import trace
from kaliko.study.running.fingerprint import Part, code, fingerprint
from kaliko.study.running.parallel import parallel_map
from kaliko.study.scenario.benchmarks import DEFAULT, Benchmark
from kaliko.study.scenario.dataset.parquet import Split

CONTROL_CODE = ("conventions", "study/scenario/dataset", "study/crane")

Record = dict[str, Any]  # of one episode under one controller


class Job(NamedTuple):
    setups: Sequence[Setup]
    controller: str | Path
    sea: Sea
    number: int
    traced: bool
    file: Path


class Campaign(NamedTuple):
    episodes: pd.DataFrame  # one row each
    trace: pd.DataFrame  # of the episode whose barge heaves by the median amount
    timing: dict[str, float]


def controller_of(name: str, benchmark: Benchmark = DEFAULT) -> str | Path:
    """A reference controller's name, or else the file of that method's first seed."""
    return name if name in REFERENCES else benchmark.model(name)


def run_campaigns(
    setups: Sequence[Setup], controller: str | Path, split: Split, progress: Path
) -> list[Campaign]:
    """Run a reference controller, by name, or the forecaster in a model file, under each setup.

    The setups may differ in their controller and its conditions. Finished episodes wait under
    `progress`, which the caller removes at the end.
    """
    count, samples, _ = split.clean.shape
    for setup in setups:
        check_control(setup.control, setup.window, samples, split.period, count)
    if isinstance(controller, Path):
        controller = controller.resolve()
        if not controller.is_file():
            raise KalikoError(f"{controller}: no such model; without one, choose from {REFERENCES}")
    elif controller not in REFERENCES:
        raise KalikoError(f"unknown controller {controller!r}; choose from {REFERENCES}")
    settings = (part for setup in setups for part in setup)
    data = (split.measured, split.clean, repr(split.period))
    folder = progress.resolve() / fingerprint(*settings, controller, *data, *_code_of(controller))

    episodes = setups[0].control.episodes
    traced = int(np.argsort(split.clean[:episodes, :, 2].std(axis=1))[episodes // 2])
    seas = [Sea(split.measured[n], split.clean[n], split.period) for n in range(episodes)]
    jobs = [
        Job(setups, controller, sea, n, n == traced, folder / f"{n}.json")
        for n, sea in enumerate(seas)
    ]
    parallel_map(_run, [job for job in jobs if not job.file.exists()], f"{progress.name} episodes")
    by_setup = zip(*(json.loads(job.file.read_text()) for job in jobs), strict=True)
    return [_summary(*each, split, traced) for each in zip(setups, by_setup, strict=True)]


def _summary(setup: Setup, records: Sequence[Record], split: Split, traced: int) -> Campaign:
    rows = [
        {"episode": number, "sea_state": split.sea_states[number], **record["score"]}
        for number, record in enumerate(records)
    ]
    # A replanning in real time is one unbatched forecast and then MPPI.
    replans = [np.add(r["planning_seconds"], r["forecast_seconds"]) for r in records]
    median, p99 = np.percentile(np.concatenate(replans), [50, 99])
    seconds = {
        "replan_ms_median": median,
        "replan_ms_p99": p99,
        "forecast_ms": np.median([record["forecast_seconds"] for record in records]),
        "period_ms": setup.control.replan_every * split.period,
    }
    timing = {name: round(1000 * float(value), 2) for name, value in seconds.items()}
    shown = pd.DataFrame({"episode": traced, **records[traced]["trace"]})
    return Campaign(pd.DataFrame(rows), shown, timing)


def _code_of(controller: str | Path) -> list[Part]:
    if isinstance(controller, str):
        return [*code(*CONTROL_CODE)]
    from kaliko.study.trainings.methods import code_of, load_method  # these import torch

    return [*code(*CONTROL_CODE), *code_of(load_method(controller).name)]


@lru_cache(maxsize=1)
def _load(path: Path, version: str) -> Forecaster:
    """`version` keeps a long-lived worker from serving a model that has since been retrained."""
    from kaliko.study.trainings.methods import load_method

    return load_method(path)


def _forecaster(job: Job) -> Forecaster | None:
    control = job.setups[0].control
    if isinstance(job.controller, str):
        if job.controller == "constant_velocity":
            return ConstantVelocity(control.velocity_window)
        return None if job.controller == "oracle" else Nominal()
    import torch  # slow to import, and the reference controllers do without it

    forecaster = _load(job.controller, job.file.parent.name)
    # After loading, which draws initial weights: some forecasters sample from torch's generator.
    torch.manual_seed(int(np.random.SeedSequence([control.seed, job.number]).generate_state(1)[0]))
    return forecaster


def _run(job: Job) -> None:
    forecaster, sea, window = _forecaster(job), job.sea, job.setups[0].window
    with one_thread():  # again, now that torch may have been loaded
        foresights = foresee(job.setups, forecaster, sea)
        records = [_record(job, *each) for each in zip(job.setups, foresights, strict=True)]
        forecast = partial(believe, forecaster, sea, np.array([window.context]), window)
        # The first call after the episode's large batch is slower than any in a live loop.
        seconds = timeit.repeat(forecast, number=1, repeat=2)[-1]
    write_text(job.file, json.dumps([record | {"forecast_seconds": seconds} for record in records]))


def _record(job: Job, setup: Setup, foresight: Foresight) -> Record:
    locked, period = job.controller == "locked", job.sea.period
    episode = run_episode(setup, foresight, job.sea, job.number, locked)
    return {
        "score": score(setup, episode, period) | forecast_errors(setup, foresight, job.sea),
        "trace": trace(setup, episode, foresight, period) if job.traced else None,
        "planning_seconds": episode.planning_seconds,
    }
