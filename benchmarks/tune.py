"""The search behind the optimisers, learning rates and sizes in `params.yaml`.

    python -m benchmarks.tune METHOD...

It reads the training and validation splits only, and replaces these methods' rows in
`reports/tuning.csv`. It is no stage of the pipeline: copy the winners to `params.yaml`. Finished
trials wait in `runs/tuning`, so an interrupted search resumes.

PatchTST's rows in that file were searched with `revin: scale` until their last round.
"""

import json
import math
from collections.abc import Sequence
from itertools import starmap
from pathlib import Path
from typing import Any, NamedTuple, get_args

import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_csv, write_json
from kaliko.network.training.capture import Stepwise, in_turns
from kaliko.network.training.checkpoint import Checkpoint
from kaliko.network.training.loop import DivergedError
from kaliko.network.training.method import OptimiserName
from kaliko.study.baselines.shared.revin import RevINMode
from kaliko.study.running.parallel import parallel_map
from kaliko.study.running.params import run_stage
from kaliko.study.scenario.benchmarks import DEFAULT, MIXED, SHORT_CRESTED
from kaliko.study.trainings.jobs import Job
from kaliko.study.trainings.plans import plan_jobs

RESULTS, FINISHED = Path("reports/tuning.csv"), Path("runs/tuning")
# A slower trial cannot win, so that the pipeline stays short. It trains KALIKO many times.
MOST_SECONDS, MOST_FOR_KALIKO = 300, 120

Choice = dict[str, Any]  # overrides on top of a method's block of parameters


class Space(NamedTuple):
    rates: tuple[float, float, float]
    sizes: list[Choice]  # four of them; the search starts at the second


USUAL_RATES = (0.001, 0.003, 0.01)
SPACES = {
    "kaliko": Space((0.01, 0.02, 0.04), [{"latent": n} for n in (8, 12, 16, 24)]),
    "deep_koopman": Space(USUAL_RATES, [{"pairs": n} for n in (8, 16, 32, 48)]),
    "k2vae": Space(USUAL_RATES, [{"latent": n} for n in (64, 128, 192, 256)]),
    "rnn": Space(USUAL_RATES, [{"width": n} for n in (128, 256, 384, 512)]),
    "patchtst": Space(USUAL_RATES, [{"width": n, "feed_forward": 2 * n} for n in (32, 48, 64, 96)]),
}
MEMBERS = (32, 48, 64)  # with more, a stream's worst sample nears its limit of 5 ms
GRIDS: dict[str, list[Choice]] = {
    # There are no more singular values than pairs of snapshots in a context of 128.
    "local_dmd": [
        {"delays": delays, "rank": rank}
        for delays in (16, 32, 48, 64, 80)
        for rank in (8, 16, 32, 48, 64, 80, 96)
        if delays + rank <= 128
    ],
    "kaliko_plus": [{"members": n, "latent": latent} for n in MEMBERS for latent in (24, 28)],
    "mixture": [{"members": n, "sharpness": power} for n in MEMBERS for power in (0.5, 1.0)],
    # The search's two best rates are within 1% of each other, so the mean of more seeds decides.
    "kaliko@seeds": [{"learning_rate": rate, "seed": n} for rate in (0.01, 0.02) for n in range(4)],
    # It keeps the published model's size, so that the two differ in their loss alone.
    "kaliko_forecast": [{"learning_rate": rate} for rate in (0.005, 0.01, 0.02)],
    # No search: what holds the published method back on mixed seas?
    "kaliko@mixed": [
        {"latent": 12},
        {"latent": 24},
        {"decoder": "linear"},
        {"forecast_weight": 1.0},
    ],
}
# On short-crested seas each method starts from its winner on the default seas, at larger sizes.
SOFTER = [{}, {"softness": 10.0}, {"softness": 10.0, "sharpness": 0.5}]
LONGER = {"components": 14, "start_length": 256, "slack": 0.3}
WIDE = {"n_delays": 2, "latent": 32, "decoder_width": 128, "learning_rate": 0.004}
GRIDS |= {
    "kaliko@real_seas": [{"latent": n} for n in (12, 24, 32)]
    + [{"latent": 24, "decoder_width": 64}],
    "kaliko_forecast@real_seas": [
        {"n_delays": delays, "latent": 32, "decoder_width": width, "learning_rate": rate}
        for delays, width, rate in ((4, 16, 0.01), *((2, 128, r) for r in (0.002, 0.004, 0.008)))
    ],
    # No search: what else would help it? The last trial takes about as long as the rolling ones.
    "kaliko_forecast@more_real_seas": [
        WIDE | change
        for change in (
            {"rolling_from": 96},
            {"rolling_from": 64},
            {"rolling_from": 32},
            {"filter_weight": 0.01},
            {"n_delays": 1, "latent": 64},
            {"steps": 3000},
        )
    ],
    "deep_koopman@real_seas": [{"pairs": n} for n in (48, 96)] + [{"hidden": (512,)}],
    "k2vae@real_seas": [{"latent": n} for n in (128, 192, 256)],
    "patchtst@real_seas": SPACES["patchtst"].sizes[2:],
    "rnn@real_seas": [{"width": n} for n in (256, 384, 512)],
    "local_dmd@real_seas": GRIDS["local_dmd"],
    "mixture@real_seas": [{"members": n} | softer for n in (64, 128) for softer in SOFTER]
    + [{"members": 128, "components": 14} | SOFTER[-1]],
    "kaliko_plus@real_seas": [{"members": 64, "latent": n} for n in (28, 56, 64)]
    + [{"members": m, "latent": n} | SOFTER[-1] for m in (64, 128) for n in (64, 72)]
    + [
        {"members": m, "latent": n} | SOFTER[-1] | LONGER
        for m, n in ((64, 64), (128, 64), (128, 72))
    ],
}


class LongSearch(NamedTuple):
    """This is a search for a profile of `make converged`. Its trials have no time limit."""

    steps: int  # about a quarter of the long run's
    rate: float  # the first that is tried
    sizes: Sequence[Choice] = ()  # these are compared first


LARGE_ON_REAL_SEAS: list[Choice] = [
    {"n_delays": 2, "latent": 64, "decoder_width": n, "soap_axis": 512} for n in (256, 512)
]
LONG = {
    "kaliko@long": LongSearch(8000, 0.005),
    "kaliko_large@long": LongSearch(
        8000,
        0.005,
        [
            {"latent": latent, "decoder": decoder, "decoder_width": width}
            for latent, decoder, width in (
                (24, "conv", 16),
                (24, "conv", 64),
                (24, "mlp", 64),
                (32, "conv", 64),
            )
        ],
    ),
    "rnn@long": LongSearch(8000, 0.0015),
    "k2vae@long": LongSearch(8000, 0.0015),
    "kaliko_forecast@long": LongSearch(8000, 0.0025, [{"latent": 32, "decoder_width": 64}]),
    "kaliko_forecast@long_real_seas": LongSearch(
        3000,
        0.002,
        [
            size | {"rolling_from": first, "learning_rate": 0.002}
            for size in LARGE_ON_REAL_SEAS
            for first in (None, 64)
        ],
    ),
    # It takes the size that is best with the forecast loss, so that the two differ in their loss.
    "kaliko@long_real_seas": LongSearch(3000, 0.002, LARGE_ON_REAL_SEAS[1:]),
    # A GRU's matrices have three rows for each unit, so SOAP covers them whole at 3 × the width.
    "rnn@long_real_seas": LongSearch(
        3000,
        0.003,
        [
            {"width": width, "soap_axis": axis}
            for width, axes in ((512, (400, 512, 1536)), (768, (768, 2304)), (1024, (1024,)))
            for axis in axes
        ],
    ),
    "deep_koopman@long_real_seas": LongSearch(
        3000,
        0.003,
        [
            {"pairs": 96, "hidden": (width,), "delays": delays, "soap_axis": 768}
            for width, delays in ((256, 48), (512, 48), (512, 96), (512, 128))
        ],
    ),
}
ON_MIXED_SEAS = ("kaliko_plus", "mixture", "kaliko@mixed")  # where a bank's size matters


def most_seconds(method: str) -> float:
    if method in LONG or method.endswith(SHORT_CRESTED.name):
        return math.inf
    return MOST_FOR_KALIKO if method == "kaliko" else MOST_SECONDS


def long_choices(search: LongSearch, number: int, best: Choice) -> list[Choice]:
    """Choose a size at the usual budget. Then halve and double the rate until neither is better."""
    if number == 1 and len(search.sizes) > 1:
        return list(search.sizes)
    if "steps" not in best:
        size = best or next(iter(search.sizes), {})
        return [size | {"steps": search.steps, "learning_rate": search.rate}]
    return [best | {"learning_rate": best["learning_rate"] * by} for by in (0.5, 2)]


def choices(name: str, job: Job, number: int, best: Choice) -> list[Choice]:
    """What a round tries, given the best of the rounds before it."""
    if name in GRIDS:
        return GRIDS[name] if number == 1 else []
    if name in LONG:
        return long_choices(LONG[name], number, best)
    rates, sizes = SPACES[job.method]
    match number:
        case 1:
            pairs = ((name, rate) for name in get_args(OptimiserName) for rate in rates)
            return [{"optimiser": o, "learning_rate": rate, **sizes[1]} for o, rate in pairs]
        case 2:
            return [best | size for size in sizes if size != sizes[1]]
        case 3:
            return [best | {"learning_rate": best["learning_rate"] * by} for by in (0.5, 2)]
        case 4 if chosen := getattr(job.settings, "revin", None):
            return [best | {"revin": mode} for mode in get_args(RevINMode) if mode != chosen]
    return []


def trial(job: Job, choice: Choice) -> Job:
    changes = {key: value for key, value in choice.items() if key not in ("seed", "steps")}
    return job._replace(
        settings=job.settings.model_copy(update=changes),
        budget=job.budget.model_copy(update={"steps": choice.get("steps", job.budget.steps)}),
        seed=choice.get("seed", job.seed),
    )


def _scored(job: Job, file: Path) -> Stepwise[None]:
    """Write a trial's validation MSE, which is infinite if training diverges, and its cost."""
    checkpoint = Checkpoint(file.with_suffix(".pt"))
    try:
        run = yield from job.training(checkpoint, show_progress=False)
        found = {"validation_mse": run.validation_mse, "seconds": round(run.seconds)}
    except DivergedError:
        found = {"validation_mse": math.inf}
    write_json(file, found | {"device": job.budget.device})
    checkpoint.path.unlink(missing_ok=True)


def _score_together(tasks: list[tuple[Job, Path]]) -> None:
    budget = tasks[0][0].budget
    budget.check_device()
    list(in_turns(starmap(_scored, tasks), budget.device))


def scores(jobs: list[Job], description: str) -> list[dict[str, Any]]:
    """Run the trials that have no result yet. Those on a GPU share it from one process."""
    files = [FINISHED.resolve() / f"{job.fingerprint()}.json" for job in jobs]
    if pending := [task for task in zip(jobs, files, strict=True) if not task[1].exists()]:
        groups = [pending] if jobs[0].budget.device == "cuda" else [[task] for task in pending]
        parallel_map(_score_together, groups, description)
    return [json.loads(file.read_text()) for file in files]


class Search:
    """A method's trials have the whole budget and, unless a grid says so, the first seed."""

    def __init__(self, method: str) -> None:
        name, _, variant = method.removesuffix("_large@long").partition("@")
        job = plan_jobs(MIXED if method in ON_MIXED_SEAS else DEFAULT, name)[0]
        if variant.endswith(SHORT_CRESTED.name):
            job = job._replace(source=plan_jobs(SHORT_CRESTED, name)[0].source)
        self.method, self.job = method, job
        self.tried: list[tuple[Choice, dict[str, Any]]] = []  # each with its row of the results

    def best(self) -> tuple[Choice, dict[str, Any]]:
        limit = most_seconds(self.method)
        in_time = (pair for pair in self.tried if pair[1].get("seconds", 0) <= limit)
        return min(in_time, key=lambda pair: pair[1]["validation_mse"], default=({}, {}))

    def wanted(self, number: int) -> list[Choice] | None:
        """Return a round's new trials, or None once the search is over."""
        offered = choices(self.method, self.job, number, self.best()[0])
        new = [choice for choice in offered if all(choice != old for old, _ in self.tried)]
        return new if new or (offered and self.method not in LONG) else None

    def add(self, number: int, choice: Choice, found: dict[str, Any]) -> None:
        setting = " ".join(f"{key}={value}" for key, value in choice.items())
        print(self.method, setting, found, flush=True)
        row = {"method": self.method, "round": number, "setting": setting}
        self.tried.append((choice, row | found))

    def save(self) -> None:
        print("The best trial:", *self.best()[1].values())
        table = pd.DataFrame(row for _, row in self.tried)
        if RESULTS.exists():
            others = pd.read_csv(RESULTS)
            table = pd.concat([others[others.method != self.method], table])
        write_csv(RESULTS, table.sort_values("method", kind="stable"))


def main(*methods: str) -> None:
    """The searches take their rounds together, which fills the workers or the GPU."""
    known = [*SPACES, *GRIDS, *LONG]
    if not methods or not set(methods) <= set(known):
        raise KalikoError(f"name the methods to search, from {', '.join(known)}")
    searches, number = [Search(method) for method in dict.fromkeys(methods)], 0
    while searches:
        number += 1
        trials: list[tuple[Search, Choice]] = []
        for search in list(searches):
            if (wanted := search.wanted(number)) is None:
                search.save()
                searches.remove(search)
            trials += [(search, choice) for choice in wanted or ()]
        found = scores([trial(search.job, choice) for search, choice in trials], f"round {number}")
        for (search, choice), result in zip(trials, found, strict=True):
            search.add(number, choice, result)


if __name__ == "__main__":
    run_stage(main)
