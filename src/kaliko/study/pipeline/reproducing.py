"""`dvc repro` with its trainings run ahead, and with word of how far it has come."""

import queue
import re
import shutil
import subprocess
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import chdir
from pathlib import Path
from typing import Any

import pandas as pd
from dvc.exceptions import DvcException
from dvc.repo import Repo

from kaliko.conventions.errors import KalikoError
from kaliko.study.pipeline.graph import write_runs
from kaliko.study.pipeline.profiles import commit, environment, lay_out, read_profile

AHEAD = "Training ahead"
QUIET = 60.0  # s, after which a long stage is reported again
_STEP = re.compile(
    rf"Running stage '(?P<ran>.+)':|(?P<ahead>{AHEAD})|Stage '(?P<kept>.+)' (?:didn't|is cached)"
)


class Progress:
    """It counts the stages, and scales the times of an earlier run by the pace of this one."""

    def __init__(self, stages: Sequence[str], earlier: dict[str, float]) -> None:
        self.total, self.waiting, self.earlier = len(stages), {*stages, AHEAD}, earlier
        self.running, self.began = "", 0.0
        self.taken = self.expected = 60.0  # s; equal at first, so that a short stage sets no pace

    def take(self, line: str, now: float) -> bool:
        """Take a line of the run's output, and say whether a stage has begun."""
        if not (step := _STEP.match(line)):
            return False
        if self.running in self.earlier:
            self.taken += now - self.began
            self.expected += self.earlier[self.running]
        self.running, self.began = step["ran"] or step["ahead"] or "", now
        self.waiting.discard(self.running or step["kept"])
        return bool(self.running)

    def line(self, now: float) -> str:
        done = self.total - len(self.waiting - {AHEAD}) - (self.running not in ("", AHEAD))
        if not self.earlier:
            return f"[{done} of {self.total} stages done]"
        pace = self.taken / self.expected
        this = max(pace * self.earlier.get(self.running, 0) - (now - self.began), 0)
        left = this + pace * sum(self.earlier.get(stage, 0) for stage in self.waiting)
        return (
            f"[{done} of {self.total} stages done; about {left / 60:.0f} min left if all must run]"
        )


def reproduce(folder: Path, targets: Sequence[str] = ()) -> None:
    """Make the datasets, send all the pending trainings to the workers at once, and do the rest."""
    with chdir(folder):
        write_runs()
    stages = _stage_names(folder, targets)
    progress = Progress(stages, {} if targets else _earlier_times(folder))
    datasets = [stage for stage in stages if stage.startswith("dataset@")]
    ahead = ["python", "-m", "kaliko.study.pipeline", "ahead", *targets]
    first = [["dvc", "repro", *datasets], ahead] if datasets else []
    for command in (*first, ["dvc", "repro", *targets]):
        for line in _output(command, folder):
            if line is None or progress.take(line, time.monotonic()):
                print(progress.line(time.monotonic()), flush=True)
            print(line or "", end="", flush=True)


def _stage_names(folder: Path, targets: Sequence[str]) -> list[str]:
    """DVC reads some parameters before any stage runs, and blames `dvc.yaml` if one is misspelt."""
    try:
        with Repo(str(folder)) as repo:
            return [stage.name for stage in needed_stages(repo, targets)]
    except DvcException as error:
        from kaliko.study.pipeline.check import check_params  # it loads torch

        with chdir(folder):
            check_params()
        raise KalikoError(str(error)) from None


def needed_stages(repo: Repo, targets: Sequence[str]) -> list[Any]:
    """Return the stages that `dvc repro` visits for these targets; without any, all of them."""
    file = Path(repo.root_dir, "dvc.yaml")
    found = (repo.stage.collect(f"{file}:{target}", with_deps=True) for target in targets)
    needed = {stage for stages in found for stage in stages}
    return [stage for stage in repo.index.stages if stage in needed or not targets]


def run_profile(
    project: Path, profile: str, from_nothing: bool, targets: Sequence[str] = ()
) -> Path:
    """Reproduce the pipeline in `runs/<profile>`, and return that folder."""
    overrides, copy = read_profile(project, profile), project / "runs" / profile
    if from_nothing:
        shutil.rmtree(copy, ignore_errors=True)
    lay_out(project, overrides, copy)
    reproduce(copy, targets)
    commit(copy)
    return copy


def _earlier_times(folder: Path) -> dict[str, float]:
    """These are the times of a whole run. A profile's copy has none, since its sizes differ."""
    if not (file := folder / "reports/stage_times.csv").exists():
        return {}
    return dict(pd.read_csv(file).groupby("stage").seconds.sum())


def _output(command: list[str], folder: Path) -> Iterator[str | None]:
    """Yield the lines that a command prints, and None whenever it has been quiet for long."""
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()
    env = environment() | {"PYTHONUNBUFFERED": "1"}
    with subprocess.Popen(command, cwd=folder, env=env, stdout=subprocess.PIPE, text=True) as run:

        def listen() -> None:
            for line in run.stdout or ():
                lines.put(line)
            lines.put("")

        threading.Thread(target=listen, daemon=True).start()
        while True:
            try:
                if not (line := lines.get(timeout=QUIET)):
                    break
                yield line
            except queue.Empty:
                yield None
    if run.returncode:
        raise KalikoError(f"`{' '.join(command)}` failed in {folder}")
