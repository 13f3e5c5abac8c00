"""The paper's comparison on a recording.

Each method is trained at a few sizes that fit the data, and its best on the validation split is
scored. Errors are shares of each channel's variance in the test split.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

import kaliko
from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_json
from kaliko.conventions.forecaster import Array, Forecast
from kaliko.conventions.notes import muted
from kaliko.conventions.threads import one_thread
from kaliko.network.training.loop import Trained, TrainingSettings
from kaliko.network.training.method import Method
from kaliko.numerics.windows import interpolate
from kaliko.study.running.parallel import parallel_map
from kaliko.study.running.params import lookup
from kaliko.study.scenario.benchmarks import Benchmark
from kaliko.study.scenario.dataset.origin import Origin
from kaliko.study.scenario.dataset.parquet import Split, write_dataset
from kaliko.study.scenario.recording.settings import RecordingSettings
from kaliko.study.scenario.recording.splits import Recorded
from kaliko.study.scores.blocks import blocks_of_windows
from kaliko.study.scores.open_loop import Cases, Scores, score, write_scores
from kaliko.study.trainings.costs import training_cost
from kaliko.study.trainings.jobs import Job, read_result, run_jobs
from kaliko.study.trainings.methods import find_method
from kaliko.study.trainings.plans import method_settings, seeded_jobs

KEPT = Path("data/progress/recording")  # finished trainings, so that an edit repeats only its own


class Candidate(NamedTuple):
    sizes: dict[str, Any]
    jobs: list[Job]  # one a seed


class Test(NamedTuple):
    """The windows (window, sample, channel) that every forecaster meets, in equal blocks."""

    recorded: Recorded
    windows: Array
    blocks: int

    @classmethod
    def of(cls, recorded: Recorded) -> "Test":
        blocks = blocks_of_windows(recorded.splits["test"], recorded.window)
        return cls(recorded, np.concatenate(blocks), len(blocks))

    @property
    def contexts(self) -> Array:
        return self.windows[:, : self.recorded.window.context]

    @property
    def inputs(self) -> Array | None:
        """These are the inputs' values over each horizon."""
        known = self.windows[..., list(self.recorded.inputs)]
        return interpolate(known)[:, self.recorded.window.context :] if known.size else None

    @property
    def spread(self) -> Array:
        return np.nanstd(np.concatenate(self.recorded.splits["test"]), 0)[self.recorded.outputs]

    def score(self, mean: Array) -> Scores:
        """Score forecasts of the outputs."""
        recorded = self.recorded
        outputs = self.windows[..., recorded.outputs] / self.spread
        context, future = np.split(outputs, [recorded.window.context], axis=1)
        names = [recorded.channels[place] for place in recorded.outputs]
        cases = Cases(np.arange(self.blocks), context, future, names)
        return score(cases, Forecast(mean / self.spread))


def training_budget(settings: RecordingSettings) -> TrainingSettings:
    return TrainingSettings.parse(lookup("training") | settings.training, "recording.training")


def candidates(
    benchmark: Benchmark, name: str, recorded: Recorded, budget: TrainingSettings
) -> Iterator[Candidate]:
    """Yield the sizes that a method's file offers, with the user's own on top."""
    kind, window, key = find_method(name), recorded.window, benchmark.key("sizes", name)
    takes_inputs = recorded.inputs and "inputs" in kind.settings_type.model_fields
    inputs = {"inputs": recorded.inputs} if takes_inputs else {}
    for sizes in kind.sizes_for(window, len(recorded.channels)):
        settings = method_settings(name, key, window=window, sizes=sizes | inputs)
        jobs = seeded_jobs(benchmark, name, settings, window, budget)
        yield Candidate(sizes | (lookup(key) if key else {}), jobs)


def compare(
    benchmark: Benchmark, log: str, recorded: Recorded, budget: TrainingSettings, folder: Path
) -> None:
    """Write every forecaster's scores, and `comparison.json`, which describes them."""
    test, plans, left_out = Test.of(recorded), {}, {}
    _write_dataset(benchmark.dataset, recorded)
    for name in benchmark.forecasters:
        try:
            plans[name] = list(candidates(benchmark, name, recorded, budget))
        except KalikoError as error:
            left_out[name] = str(error)
    jobs = [job for plan in plans.values() for candidate in plan for job in candidate.jobs]
    jobs = list({job.fingerprint(): job for job in jobs}.values())
    tasks: list[Callable[[], Any]] = [partial(_of_library, test)]
    tasks += [partial(_train, job, KEPT.resolve()) for job in jobs]
    library, *found = parallel_map(_attempt, tasks, "trainings")
    outcomes = {job.fingerprint(): outcome for job, outcome in zip(jobs, found, strict=True)}

    scores, rows = [], {}
    for name, plan in plans.items():
        try:
            sizes, runs = _best(plan, outcomes)
        except KalikoError as error:
            left_out[name] = str(error)
            continue
        with one_thread():
            scores += [(name, n, _of_method(run.method, test, n)) for n, run in enumerate(runs)]
        more = {"sizes": sizes, "tried": len(plan), "inputs_ahead": bool(runs[0].method.inputs)}
        rows[name] = training_cost(runs) | more
    if isinstance(library, str):
        left_out["library"] = library
    else:
        scores.append(("library", 0, library[0]))
        rows["library"] = library[1]
    last = interpolate(test.contexts)[:, -1:, recorded.outputs]
    scores.append(("last_value", 0, test.score(last.repeat(recorded.window.horizon, axis=1))))
    write_scores(folder, scores, Origin())
    about = {"forecasters": rows, "left_out": left_out, "steps": budget.steps}
    write_json(folder / "comparison.json", {"log": log} | _description(test) | about)


def _write_dataset(path: Path, recorded: Recorded) -> None:
    period = recorded.period or 1.0
    records = ((name, record) for name, part in recorded.splits.items() for record in part)
    batches = (
        Split(name, np.array([number]), record[None], record[None], period)
        for number, (name, record) in enumerate(records)
    )
    write_dataset(path, batches, period, recorded.channels)


def _attempt(task: Callable[[], Any]) -> Any:
    """Return a task's result, or the reason why it failed. That leaves out only its own row."""
    try:
        return task()
    except (KalikoError, torch.linalg.LinAlgError) as error:
        return str(error)


def _train(job: Job, folder: Path) -> Path:
    return run_jobs([job], folder)[0]


def _best(
    plan: Sequence[Candidate], outcomes: dict[str, Path | str]
) -> tuple[dict[str, Any], list[Trained]]:
    """Return the sizes with the least validation MSE, and their trainings."""
    finished, reasons = [], []
    for sizes, jobs in plan:
        found = [outcomes[job.fingerprint()] for job in jobs]
        reasons += [each for each in found if isinstance(each, str)]
        if all(isinstance(each, Path) for each in found):
            finished.append((sizes, [read_result(Path(each)) for each in found]))
    if not finished:
        raise KalikoError(reasons[0])
    return min(finished, key=lambda pair: sum(run.validation_mse for run in pair[1]))


def _of_method(method: Method, test: Test, seed: int) -> Scores:
    torch.manual_seed(seed)  # a forecast may be sampled
    contexts = test.contexts if method.takes_missing else interpolate(test.contexts)
    inputs = test.inputs if method.inputs else None
    mean = method.forecast(contexts, method.window.horizon, inputs).mean
    return test.score(mean[..., test.recorded.outputs])


def _of_library(test: Test) -> tuple[Scores, dict[str, Any]]:
    """`kaliko.fit` gets the training split, of which it holds out a part of its own."""
    recorded, began = test.recorded, time.thread_time()
    with muted():
        model = kaliko.fit(
            recorded.splits["train"],
            **recorded.window.model_dump(),
            columns=recorded.channels,
            inputs=[recorded.channels[place] for place in recorded.inputs],
            angles=False,
            quaternions=(),
            progress=False,
        )
        cost = {"seconds": round(time.thread_time() - began, 1)}
        ahead = [None] * len(test.windows) if test.inputs is None else test.inputs
        pairs = zip(test.contexts, ahead, strict=True)
        means = [model.forecast(context, inputs=inputs).mean for context, inputs in pairs]
    return test.score(np.array(means)), cost | {"inputs_ahead": bool(recorded.inputs)}


def _description(test: Test) -> dict[str, Any]:
    recorded, outputs = test.recorded, test.recorded.outputs
    return {
        "channels": [recorded.channels[place] for place in outputs],
        "inputs": [recorded.channels[place] for place in recorded.inputs],
        "mean": recorded.mean[outputs].tolist(),
        "unit": (recorded.std[outputs] * test.spread).tolist(),
        "period": recorded.period,
        **recorded.window.model_dump(),
        "samples": {name: sum(map(len, part)) for name, part in recorded.splits.items()},
        "windows": len(test.windows),
        "blocks": test.blocks,
    }
