"""Time and memory of simulating, writing, reading and training on ten times the data."""

import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

from kaliko.conventions.threads import one_thread
from kaliko.study.running.params import lookup, section
from kaliko.study.scenario.benchmarks import DEFAULT
from kaliko.study.scenario.dataset.parquet import write_dataset
from kaliko.study.scenario.ocean.motion import MotionSettings, trajectories
from kaliko.study.scenario.ocean.rao import Raos
from kaliko.study.scenario.ocean.sea import Counts, LongCrested, SeaSettings, sample_sea_states
from kaliko.study.trainings.plans import DatasetFile, plan_jobs

SIZES = {
    "base": (200, 1024),
    "ten_times_the_trajectories": (2000, 1024),
    "ten_times_the_length": (200, 10240),
}
STEPS = 20


def _peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _measure(raos: Raos, count: int, samples: int) -> dict[str, float]:
    counts = Counts(train=count, validation=count // 10, test=1, control=1)
    sea = section("sea", SeaSettings).model_copy(update={"counts": counts})
    motion = section("dataset", MotionSettings).model_copy(update={"samples": samples})
    job = plan_jobs(DEFAULT, "kaliko")[0]
    budget = job.budget.model_copy(update={"steps": STEPS, "validation_windows": 32})
    with tempfile.TemporaryDirectory() as folder, one_thread():
        path, began = Path(folder) / "set.parquet", perf_counter()
        sea_states = sample_sea_states(
            sea, LongCrested(headings=lookup(f"{DEFAULT.block}.headings"))
        )
        write_dataset(path, trajectories(sea_states, raos, motion), 1 / motion.rate)
        written = perf_counter()
        job._replace(budget=budget, source=DatasetFile(path)).train()
    return {
        "dataset_s": written - began,
        "training_s": perf_counter() - written,
        "peak_mb": _peak_mb(),
    }


def scaling() -> dict[str, dict[str, float]]:
    """Each size runs in a process of its own, so that its peak memory is its own."""
    raos = Raos.load(Path("data/raos.npz"))
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        return {name: pool.submit(_measure, raos, *size).result() for name, size in SIZES.items()}
