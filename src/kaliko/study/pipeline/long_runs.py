"""The long trainings: by the paper's recipe, and with SOAP on two kinds of sea.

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
from kaliko.study.pipeline.profiles import FOLDERS, execute, lay_out, read_profile
from kaliko.study.report.metrics.summaries import open_loop
from kaliko.study.running.params import lookup, section
from kaliko.study.scenario.benchmarks import DEFAULT, SHORT_CRESTED, Benchmark
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scores.open_loop import EvaluationSettings, cut_cases, write_scores
from kaliko.study.scores.trained import score_runs
from kaliko.study.trainings.costs import training_cost
from kaliko.study.trainings.jobs import Job, read_result, run_jobs
from kaliko.study.trainings.plans import plan_jobs


class LongRun(NamedTuple):
    profile: str
    forecasters: tuple[str, ...]  # methods or ablations of KALIKO, the slowest first
    seeds: int
    benchmark: Benchmark
    folder: str  # of its results, in `reports`
    summary: str  # the file there that has its test scores


LONG_RUNS = {
    "paper_budget": LongRun(
        profile="paper",
        forecasters=("patchtst", "k2vae", "kaliko", "rnn", "deep_koopman"),
        seeds=1,
        benchmark=DEFAULT,
        folder="paper_budget",
        summary="paper_budget/open_loop.json",
    ),
    "converged": LongRun(
        profile="converged",
        forecasters=("kaliko_large", "kaliko_forecast", "k2vae", "rnn", "kaliko"),
        seeds=2,
        benchmark=DEFAULT,
        folder="converged",
        summary="converged/open_loop.json",
    ),
    "converged_real_seas": LongRun(
        profile="converged_real_seas",
        forecasters=("rnn", "kaliko_rolling", "kaliko", "kaliko_forecast", "deep_koopman"),
        seeds=2,
        benchmark=SHORT_CRESTED,
        folder=f"converged/{SHORT_CRESTED.name}",
        summary=f"converged/{SHORT_CRESTED.metrics}.json",
    ),
}


def run_in_copy(project: Path, name: str, forecasters: Sequence[str]) -> None:
    """Train these forecasters in `runs/<name>`, or all of them, and update the run's reports."""
    if not (run := LONG_RUNS.get(name)):
        raise KalikoError(f"there is no long run {name!r}; choose from {', '.join(LONG_RUNS)}")
    known = run.forecasters
    if unknown := [each for each in forecasters if each not in known]:
        raise KalikoError(f"{name} has no {unknown[0]!r}; choose from {', '.join(known)}")
    forecasters, copy = forecasters or known, project / "runs" / name
    if not (copy / "commit").exists():
        commit = _clean_commit(project)
        lay_out(project, read_profile(project, run.profile), copy)
        write_text(copy / "commit", commit)
    commit = (copy / "commit").read_text()
    print(f"Running commit {commit} in {copy}; delete that folder to run a later one", flush=True)
    execute(f"dvc repro dataset@{run.benchmark.name}", copy)
    execute(f"python -m kaliko.study.pipeline long-run-here {name} {' '.join(forecasters)}", copy)
    results, reports = copy / "reports" / run.folder, project / "reports" / run.folder
    write_json(results / "origin.json", dict.fromkeys(forecasters, commit))
    write_bytes(reports / "params.yaml", (copy / "params.yaml").read_bytes())
    _update(project / "reports", copy / "reports", run)


def _update(reports: Path, results: Path, run: LongRun) -> None:
    """Copy the results, and keep what the reports say of other forecasters."""
    for name in (run.summary, f"{run.folder}/costs.json", f"{run.folder}/origin.json"):
        before = json.loads(old.read_text()) if (old := reports / name).exists() else {}
        write_json(old, before | json.loads((results / name).read_text()))
    for file in (results / run.folder).glob("*.csv"):
        rows = pd.read_csv(file)
        earlier = pd.read_csv(old) if (old := reports / run.folder / file.name).exists() else rows
        write_csv(old, pd.concat([earlier[~earlier.forecaster.isin(rows.forecaster)], rows]))


def _clean_commit(project: Path) -> str:
    def git(*words: str) -> str:
        return subprocess.check_output(["git", *words], cwd=project, text=True).strip()

    if git("status", "--porcelain", *FOLDERS, "params.yaml", "profiles"):
        raise KalikoError("commit the code and the parameters first: the results name their commit")
    return git("rev-parse", "HEAD")


def train_and_score(name: str, forecasters: Sequence[str]) -> None:
    """Do a long run in this folder, with the parameters that it has."""
    run = LONG_RUNS[name]
    jobs = {each: _plan(run.benchmark, each)[: run.seeds] for each in forecasters}
    run_jobs(job for planned in jobs.values() for job in planned)
    runs = {each: list(map(read_result, run_jobs(planned))) for each, planned in jobs.items()}
    _write_test_scores(run, runs)
    _write_trainings(Path("reports", run.folder), runs)


def _plan(benchmark: Benchmark, forecaster: str) -> list[Job]:
    if forecaster in lookup("ablations"):
        return plan_jobs(benchmark, "kaliko", f"ablations.{forecaster}")
    return plan_jobs(benchmark, forecaster)


def _write_test_scores(long_run: LongRun, runs: dict[str, list[Trained]]) -> None:
    folder = Path("reports", long_run.folder)
    test = read_split(long_run.benchmark.dataset, "test")
    cases = cut_cases(test, section("window", Window), section("evaluation", EvaluationSettings))
    models = {name: [run.method for run in seeds] for name, seeds in runs.items()}
    with one_thread():
        scores = [row for name in models for row in score_runs(name, models[name], cases)]
    write_scores(folder, scores, test.origin)

    errors = pd.read_csv(folder / "trajectories.csv").groupby("forecaster", sort=False)
    steps = {"steps": lookup("training.steps")}
    summary = {name: open_loop(rows) | steps for name, rows in errors}
    write_json(Path("reports", long_run.summary), summary)


def _write_trainings(folder: Path, runs: dict[str, list[Trained]]) -> None:
    curves = {
        (name, number): pd.DataFrame(run.curve)
        for name, seeds in runs.items()
        for number, run in enumerate(seeds)
    }
    table = pd.concat(curves, names=["forecaster", "run"]).reset_index(["forecaster", "run"])
    write_csv(folder / "curves.csv", table)
    write_json(folder / "costs.json", {name: training_cost(seeds) for name, seeds in runs.items()})
