"""The long trainings on the default seas: at the paper's budget, and until they converge.

Each takes many hours, so it is no stage. It runs in a copy of the code that is made once, and that
later edits do not reach; started again, it resumes.
"""

import json
import shutil
import statistics
import subprocess
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_bytes, write_csv, write_json
from kaliko.conventions.threads import one_thread
from kaliko.network.training.loop import Trained
from kaliko.study.dataset.parquet import read_split
from kaliko.study.pipeline.profiles import FOLDERS, execute, lay_out, read_profile
from kaliko.study.running.params import lookup, section
from kaliko.study.scores.open_loop import EvaluationSettings, cut_cases, write_scores
from kaliko.study.scores.trained import score_runs
from kaliko.study.trainings.jobs import Job, read_result, run_jobs
from kaliko.study.trainings.plans import plan_jobs


class LongRun(NamedTuple):
    profile: str
    forecasters: tuple[str, ...]  # methods or ablations of KALIKO, the slowest first
    seeds: int


LONG_RUNS = {
    "paper_budget": LongRun("paper", ("patchtst", "k2vae", "kaliko", "rnn", "deep_koopman"), 1),
    "converged": LongRun("converged", ("kaliko_large", "k2vae", "rnn", "kaliko"), 2),
}


def run_in_copy(project: Path, name: str) -> None:
    """Run in `runs/<name>`, and copy the results to `reports/<name>`."""
    copy = project / "runs" / name
    results = copy / "reports" / name
    if not (origin := results / "origin.json").exists():
        commit = _clean_commit(project)
        lay_out(project, read_profile(project, LONG_RUNS[name].profile), copy)
        write_bytes(results / "params.yaml", (copy / "params.yaml").read_bytes())
        write_json(origin, {"commit": commit})
    print(f"Running commit {json.loads(origin.read_text())['commit']} in {copy}", flush=True)
    execute("dvc repro dataset@default", copy)
    execute(f"python -m kaliko.study.pipeline long-run-here {name}", copy)
    shutil.copytree(results, project / "reports" / name, dirs_exist_ok=True)


def _clean_commit(project: Path) -> str:
    def git(*words: str) -> str:
        return subprocess.check_output(["git", *words], cwd=project, text=True).strip()

    if git("status", "--porcelain", *FOLDERS, "params.yaml", "profiles"):
        raise KalikoError("commit the code and the parameters first: the results name their commit")
    return git("rev-parse", "HEAD")


def train_and_score(name: str) -> None:
    """Do a long run in this folder, with the parameters that it has."""
    long_run, folder = LONG_RUNS[name], Path("reports", name)
    jobs = {each: _plan(each)[: long_run.seeds] for each in long_run.forecasters}
    run_jobs(job for planned in jobs.values() for job in planned)
    runs = {each: list(map(read_result, run_jobs(planned))) for each, planned in jobs.items()}
    _write_test_scores(folder, runs)
    _write_trainings(folder, runs)


def _plan(forecaster: str) -> list[Job]:
    if forecaster in lookup("ablations"):
        return plan_jobs("default", "kaliko", f"ablations.{forecaster}")
    return plan_jobs("default", forecaster)


def _write_test_scores(folder: Path, runs: dict[str, list[Trained]]) -> None:
    test = read_split(Path("data/datasets/default.parquet"), "test")
    window = runs["kaliko"][0].method.window
    cases = cut_cases(test, window, section("evaluation", EvaluationSettings))
    models = {name: [run.method for run in seeds] for name, seeds in runs.items()}
    with one_thread():
        scores = [row for name in models for row in score_runs(name, models[name], cases)]
    write_scores(folder, scores)

    errors = pd.concat(found.trajectories.assign(name=name) for name, _, found in scores)
    means = errors.groupby("name", sort=False)[["mse", "mae"]].mean()
    rounded = means.map(lambda value: float(f"{value:.5g}")).assign(steps=lookup("training.steps"))
    write_json(folder / "open_loop.json", rounded.to_dict("index"))


def _write_trainings(folder: Path, runs: dict[str, list[Trained]]) -> None:
    curves = {
        (name, number): pd.DataFrame(run.curve)
        for name, seeds in runs.items()
        for number, run in enumerate(seeds)
    }
    table = pd.concat(curves, names=["forecaster", "run"]).reset_index(["forecaster", "run"])
    write_csv(folder / "curves.csv", table)
    costs = {
        name: {
            "parameters": seeds[0].method.parameter_count(),
            "seconds": round(statistics.mean(run.seconds for run in seeds)),
            "lost_steps": sum(run.lost_steps for run in seeds),
        }
        for name, seeds in runs.items()
    }
    write_json(folder / "costs.json", costs)
