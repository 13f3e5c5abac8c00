"""The long trainings on the default seas: at the paper's budget, and until they converge.

Each takes many hours, so it is no stage. It runs in a copy of the code that is made once, and that
later edits do not reach; started again, it resumes.
"""

import json
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_bytes, write_csv, write_json, write_text
from kaliko.conventions.settings import Window
from kaliko.conventions.threads import one_thread
from kaliko.network.training.loop import Trained
from kaliko.study.dataset.parquet import read_split
from kaliko.study.metrics.summaries import open_loop
from kaliko.study.pipeline.profiles import FOLDERS, execute, lay_out, read_profile
from kaliko.study.running.params import lookup, section
from kaliko.study.scores.open_loop import EvaluationSettings, cut_cases, write_scores
from kaliko.study.scores.trained import score_runs
from kaliko.study.trainings.costs import training_cost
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


def run_in_copy(project: Path, name: str, forecasters: Sequence[str]) -> None:
    """Train these forecasters in `runs/<name>`, or all of them, and update `reports/<name>`."""
    known = LONG_RUNS[name].forecasters
    if unknown := [each for each in forecasters if each not in known]:
        raise KalikoError(f"{name} has no {unknown[0]!r}; choose from {', '.join(known)}")
    forecasters, copy = forecasters or known, project / "runs" / name
    if not (copy / "commit").exists():
        commit = _clean_commit(project)
        lay_out(project, read_profile(project, LONG_RUNS[name].profile), copy)
        write_text(copy / "commit", commit)
    commit = (copy / "commit").read_text()
    print(f"Running commit {commit} in {copy}; delete that folder to run a later one", flush=True)
    execute("dvc repro dataset@default", copy)
    execute(f"python -m kaliko.study.pipeline long-run-here {name} {' '.join(forecasters)}", copy)
    results, reports = copy / "reports" / name, project / "reports" / name
    write_json(results / "origin.json", dict.fromkeys(forecasters, commit))
    write_bytes(reports / "params.yaml", (copy / "params.yaml").read_bytes())
    _update(reports, results)


def _update(reports: Path, results: Path) -> None:
    """Copy the results, and keep what the reports say of other forecasters."""
    for file in results.glob("*.json"):
        before = json.loads(old.read_text()) if (old := reports / file.name).exists() else {}
        write_json(old, before | json.loads(file.read_text()))
    for file in results.glob("*.csv"):
        rows = pd.read_csv(file)
        earlier = pd.read_csv(old) if (old := reports / file.name).exists() else rows
        write_csv(old, pd.concat([earlier[~earlier.forecaster.isin(rows.forecaster)], rows]))


def _clean_commit(project: Path) -> str:
    def git(*words: str) -> str:
        return subprocess.check_output(["git", *words], cwd=project, text=True).strip()

    if git("status", "--porcelain", *FOLDERS, "params.yaml", "profiles"):
        raise KalikoError("commit the code and the parameters first: the results name their commit")
    return git("rev-parse", "HEAD")


def train_and_score(name: str, forecasters: Sequence[str]) -> None:
    """Do a long run in this folder, with the parameters that it has."""
    folder = Path("reports", name)
    jobs = {each: _plan(each)[: LONG_RUNS[name].seeds] for each in forecasters}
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
    cases = cut_cases(test, section("window", Window), section("evaluation", EvaluationSettings))
    models = {name: [run.method for run in seeds] for name, seeds in runs.items()}
    with one_thread():
        scores = [row for name in models for row in score_runs(name, models[name], cases)]
    write_scores(folder, scores)

    errors = pd.read_csv(folder / "trajectories.csv").groupby("forecaster", sort=False)
    steps = {"steps": lookup("training.steps")}
    write_json(folder / "open_loop.json", {name: open_loop(rows) | steps for name, rows in errors})


def _write_trainings(folder: Path, runs: dict[str, list[Trained]]) -> None:
    curves = {
        (name, number): pd.DataFrame(run.curve)
        for name, seeds in runs.items()
        for number, run in enumerate(seeds)
    }
    table = pd.concat(curves, names=["forecaster", "run"]).reset_index(["forecaster", "run"])
    write_csv(folder / "curves.csv", table)
    write_json(folder / "costs.json", {name: training_cost(seeds) for name, seeds in runs.items()})
