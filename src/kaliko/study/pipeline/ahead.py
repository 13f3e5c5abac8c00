"""Running every pending training at once, before DVC visits the stages one by one.

A training stage's script defines `plan`, which takes its arguments and gives its jobs. When DVC
then runs the stage, their results are waiting.
"""

import runpy
import shlex
from collections.abc import Sequence
from typing import Any

from dvc.repo import Repo
from dvc.stage.cache import RunCacheNotFoundError
from dvc_data.hashfile.hash_info import HashInfo

from kaliko.study.pipeline.reproducing import AHEAD, needed_stages
from kaliko.study.trainings.jobs import Job, run_jobs

TRAINING_SCRIPTS = ("stages/koopman_train.py", "stages/train.py", "stages/train_parts.py")


def train_ahead(targets: Sequence[str]) -> None:
    """The datasets must be up to date."""
    jobs = pending_jobs(targets)
    print(f"{AHEAD}: {len(jobs)} jobs are pending", flush=True)
    run_jobs(jobs)


def pending_jobs(targets: Sequence[str]) -> list[Job]:
    """Those of the training stages that `dvc repro` would run."""
    jobs = []
    with Repo() as repo, repo.lock:
        for stage in needed_stages(repo, targets):
            words = shlex.split(str(stage.cmd))
            script = next((word for word in words if word in TRAINING_SCRIPTS), None)
            if script and stage.changed() and not _in_run_cache(stage):
                jobs += runpy.run_path(script)["plan"](*words[words.index(script) + 1 :])
    return jobs


def _in_run_cache(stage: Any) -> bool:
    """Whether DVC can restore the outputs. Its dry run alone would go by dvc.lock's hashes."""
    if not stage.deps_cached():
        stage.save_deps()
        for output in stage.outs:
            output.hash_info = HashInfo()
    try:
        stage.repo.stage_cache.restore(stage, dry=True)
    except RunCacheNotFoundError:
        return False
    return True
