"""Training runs, one a worker. Their progress and results wait on disk under a fingerprint.

So it does not matter who runs a job, or when: its stage, a stage that was killed, or a run of all
the pending jobs at once.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import starmap
from pathlib import Path
from typing import Any, NamedTuple, Protocol, cast

import torch

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.network.training.capture import Stepwise, in_turns
from kaliko.network.training.checkpoint import Checkpoint
from kaliko.network.training.loop import Trained, TrainingSettings, descend, finish, prepared
from kaliko.network.training.method import Method, MethodSettings
from kaliko.network.training.store import read_model, save_method
from kaliko.numerics.windows import Windows
from kaliko.study.running.fingerprint import Part, fingerprint
from kaliko.study.running.parallel import parallel_map
from kaliko.study.trainings.methods import code_of, find_method
from kaliko.study.trainings.names import OURS

WAITING = Path("data/progress/trainings")


class TrainingData(Protocol):
    def records(self, split: str) -> Iterable[Array]:
        """The `train` or `validation` records, each as (sample, channel)."""
        ...

    def description(self) -> dict[str, Any]:
        """The `channels`' names and the sample `period`."""
        ...

    def identity(self) -> list[Part]:
        """Everything that decides the records."""
        ...


class Job(NamedTuple):
    method: str
    settings: MethodSettings
    window: Window
    budget: TrainingSettings
    seed: int
    source: TrainingData

    def fingerprint(self) -> str:
        choices = (self.method, self.settings, self.window, self.budget, self.seed)
        software: list[Part] = [*code_of(self.method), Path(__file__), torch.__version__]
        return fingerprint(*choices, *software, *self.source.identity())

    def training(
        self, checkpoint: Checkpoint | None, show_progress: bool = True
    ) -> Stepwise[Trained]:
        records = self.source.records("train"), self.source.records("validation")
        setup = prepared(find_method(self.method), self.settings, self.window, *records, self.seed)
        return (yield from descend(*setup, self.budget, self.seed, checkpoint, show_progress))

    def train(self, checkpoint: Checkpoint | None = None) -> Trained:
        """Run the job here and now, in silence."""
        return finish(self.training(checkpoint, show_progress=False), self.budget)


def save_for_library(path: Path, job: Job, method: Method) -> None:
    """Save a job's method. One of KALIKO's gets what `kaliko.load` needs to use it on a log."""
    if job.method not in OURS:
        return save_method(path, method, data=job.source.description())
    from kaliko.network.methods.export import save_as_model  # a baseline's stage does without it

    validation = Windows(job.source.records("validation"), job.window.length)
    return save_as_model(path, cast(Any, method), **job.source.description(), validation=validation)


def run_jobs(jobs: Iterable[Job], folder: Path = WAITING) -> list[Path]:
    """Run the jobs that have no result in `folder` yet. Returns the file of each job's result."""
    wanted = [(folder.resolve() / f"{job.fingerprint()}.safetensors", job) for job in jobs]
    pending = {result: job for result, job in wanted if not result.exists()}
    # A GPU serves processes one after another, so its jobs share a single one.
    on_gpu = [task for task in pending.items() if task[1].budget.device == "cuda"]
    alone = [[task] for task in pending.items() if task[1].budget.device == "cpu"]
    if pending:
        parallel_map(_run, [on_gpu, *alone] if on_gpu else alone, "training runs")
    return [result for result, _ in wanted]


@contextmanager
def collected(jobs: Sequence[Job], folder: Path = WAITING) -> Iterator[list[Trained]]:
    """The jobs' results, which are removed from `folder` once the block has succeeded."""
    results = run_jobs(jobs, folder)
    yield [read_result(result) for result in results]
    for result in results:
        result.unlink(missing_ok=True)


def read_result(path: Path) -> Trained:
    method, record = read_model(path, find_method)
    return Trained(method, **record)


def _run(tasks: list[tuple[Path, Job]]) -> None:
    """Run jobs of one device together."""
    budget = tasks[0][1].budget
    budget.check_device()
    list(in_turns(starmap(_saved, tasks), budget.device))


def _saved(result: Path, job: Job) -> Stepwise[None]:
    checkpoint = Checkpoint(result.with_suffix(".pt"))
    record = (yield from job.training(checkpoint))._asdict()
    save_method(result, record.pop("method"), data=record)
    checkpoint.path.unlink(missing_ok=True)
