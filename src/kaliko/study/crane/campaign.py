"""All episodes of one controller: in parallel, resumable, and written as results."""

import json
import shutil
import timeit
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_csv, write_json, write_text
from kaliko.conventions.forecaster import Forecaster
from kaliko.study.crane.episode import Episode, Setup, run_episode, score
from kaliko.study.crane.foresight import REFERENCES, ConstantVelocity, Nominal, Sea, believe
from kaliko.study.crane.physics import BARGE, BARGE_JOINTS
from kaliko.study.crane.settings import check_control
from kaliko.study.dataset.parquet import Split
from kaliko.study.running.fingerprint import Part, code, fingerprint
from kaliko.study.running.parallel import one_thread, parallel_map

CONTROL_CODE = ("conventions", "study/dataset", "study/crane")


class Job(NamedTuple):
    setup: Setup
    controller: str | Path
    sea: Sea
    number: int
    traced: bool
    file: Path


def run_controller(
    setup: Setup, controller: str | Path, split: Split, results: Path, timing: Path, progress: Path
) -> None:
    """Run a reference controller, by name, or the forecaster in a model file.

    Finished episodes wait under `progress` until all results are written.
    """
    count, samples, _ = split.clean.shape
    check_control(setup.control, setup.window, samples, split.period, count)
    if isinstance(controller, Path):
        controller = controller.resolve()
        if not controller.is_file():
            raise KalikoError(f"{controller}: no such model; without one, choose from {REFERENCES}")
    elif controller not in REFERENCES:
        raise KalikoError(f"unknown controller {controller!r}; choose from {REFERENCES}")
    data = (split.measured, split.clean, repr(split.period))
    key = fingerprint(*setup, controller, *data, *_code_of(controller))
    folder = progress.resolve() / key

    numbers = range(setup.control.episodes)
    traced = _typical(split, setup.control.episodes)
    seas = [Sea(split.measured[n], split.clean[n], split.period) for n in numbers]
    jobs = [Job(setup, controller, seas[n], n, n == traced, folder / f"{n}.json") for n in numbers]
    done = {job.number: json.loads(job.file.read_text()) for job in jobs if job.file.exists()}
    left = [job for job in jobs if job.number not in done]
    finished = parallel_map(_run, left, f"{results.name} episodes")
    done |= {job.number: record for job, record in zip(left, finished, strict=True)}

    rows = [{"episode": n, "sea_state": split.sea_states[n], **done[n]["score"]} for n in numbers]
    write_csv(results / "episodes.csv", pd.DataFrame(rows))
    write_csv(results / "trace.csv", pd.DataFrame(done[traced]["trace"]))
    write_json(timing, _timing(list(done.values()), setup.control.replan_every * split.period))
    shutil.rmtree(progress, ignore_errors=True)


def _code_of(controller: str | Path) -> list[Part]:
    if isinstance(controller, str):
        return [*code(*CONTROL_CODE)]
    from kaliko.study.trainings.methods import code_of, load_method  # these import torch

    return [*code(*CONTROL_CODE), *code_of(load_method(controller).name)]


def _typical(split: Split, episodes: int) -> int:
    """The episode to draw: the one whose barge heaves by the median amount."""
    return int(np.argsort(split.clean[:episodes, :, 2].std(axis=1))[episodes // 2])


@lru_cache(maxsize=1)
def _load(path: Path, version: str) -> Forecaster:
    """`version` keeps a long-lived worker from serving a model that has since been retrained."""
    from kaliko.study.trainings.methods import load_method

    return load_method(path)


def _forecaster(job: Job) -> Forecaster | None:
    control = job.setup.control
    if isinstance(job.controller, str):
        velocity = ConstantVelocity(control.velocity_window)
        references: dict[str, Forecaster | None]
        references = {"oracle": None, "nominal": Nominal(), "constant_velocity": velocity}
        return references[job.controller]
    import torch  # slow to import, and the reference controllers do without it

    forecaster = _load(job.controller, job.file.parent.name)
    # After loading, which draws initial weights: some forecasters sample from torch's generator.
    torch.manual_seed(int(np.random.SeedSequence([control.seed, job.number]).generate_state(1)[0]))
    return forecaster


def _run(job: Job) -> dict[str, Any]:
    forecaster, window = _forecaster(job), job.setup.window
    with one_thread():  # again, now that torch may have been loaded
        episode = run_episode(job.setup, forecaster, job.sea, job.number)
        forecast = partial(believe, forecaster, job.sea, np.array([window.context - 1]), window)
        # The first call after the episode's large batch is slower than any in a live loop.
        forecast_seconds = timeit.repeat(forecast, number=1, repeat=2)[-1]
    record = {
        "score": score(job.setup, episode, job.sea.period),
        "trace": _trace(job, episode) if job.traced else None,
        "planning_seconds": episode.planning_seconds,
        "forecast_seconds": forecast_seconds,
    }
    write_text(job.file, json.dumps(record))
    return record


def _trace(job: Job, episode: Episode) -> dict[str, list[float]]:
    """Every other sample. Time is zero where scoring starts."""
    time = np.arange(len(episode.joints)) * job.sea.period - job.setup.control.settling
    columns = {"episode": np.full(len(time), job.number), "time": time}
    columns |= zip((f"barge_{j}" for j in BARGE_JOINTS), episode.joints[:, BARGE].T, strict=True)
    target = np.broadcast_to(job.setup.crane.target, (len(time), 3))
    points = (*episode.landmarks.swapaxes(0, 1), target)
    for name, point in zip(("pivot", "tip", "payload", "target"), points, strict=True):
        columns |= zip((f"{name}_{axis}" for axis in "xyz"), point.T, strict=True)
    return {name: values[::2].round(4).tolist() for name, values in columns.items()}


def _timing(records: list[dict[str, Any]], period: float) -> dict[str, float]:
    """A replanning in real time is one unbatched forecast and then MPPI."""
    replans = [np.add(r["planning_seconds"], r["forecast_seconds"]) for r in records]
    median, p99 = np.percentile(np.concatenate(replans), [50, 99])
    seconds = {
        "replan_ms_median": median,
        "replan_ms_p99": p99,
        "forecast_ms": np.median([record["forecast_seconds"] for record in records]),
        "period_ms": period,
    }
    return {name: round(1000 * float(value), 2) for name, value in seconds.items()}
