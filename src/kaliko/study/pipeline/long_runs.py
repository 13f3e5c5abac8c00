"""The paper's five learned methods at its budget, on the default seas, with the first seed.

This takes many hours, so it is no stage. It runs in a copy of the code that is made once, and that
later edits do not reach; started again, it resumes.
"""

import json
import shutil
import subprocess
from pathlib import Path

import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_bytes, write_csv, write_json
from kaliko.conventions.threads import one_thread
from kaliko.study.dataset.parquet import read_split
from kaliko.study.pipeline.profiles import FOLDERS, execute, lay_out, read_profile
from kaliko.study.running.params import section
from kaliko.study.scores.open_loop import EvaluationSettings, cut_cases, write_scores
from kaliko.study.scores.trained import score_runs
from kaliko.study.trainings.jobs import read_result, run_jobs
from kaliko.study.trainings.plans import plan_jobs

METHODS = ("patchtst", "k2vae", "kaliko", "rnn", "deep_koopman")  # the slowest first
COPY, RESULTS = Path("runs/paper_budget"), Path("reports/paper_budget")


def run_in_copy(project: Path) -> None:
    copy = project / COPY
    if not (origin := copy / RESULTS / "origin.json").exists():
        commit = _clean_commit(project)
        lay_out(project, read_profile(project, "paper"), copy)
        write_bytes(copy / RESULTS / "params.yaml", (copy / "params.yaml").read_bytes())
        write_json(origin, {"commit": commit})
    print(f"Running commit {json.loads(origin.read_text())['commit']} in {copy}", flush=True)
    execute("dvc repro dataset@default", copy)
    execute("python -m kaliko.study.pipeline paper-budget-here", copy)
    shutil.copytree(copy / RESULTS, project / RESULTS, dirs_exist_ok=True)


def _clean_commit(project: Path) -> str:
    def git(*words: str) -> str:
        return subprocess.check_output(["git", *words], cwd=project, text=True).strip()

    if git("status", "--porcelain", *FOLDERS, "params.yaml", "profiles"):
        raise KalikoError("commit the code and the parameters first: the results name their commit")
    return git("rev-parse", "HEAD")


def train_and_score() -> None:
    jobs = [plan_jobs("default", method)[0] for method in METHODS]
    runs = dict(zip(METHODS, map(read_result, run_jobs(jobs)), strict=True))
    test = read_split(Path("data/datasets/default.parquet"), "test")
    cases = cut_cases(test, jobs[0].window, section("evaluation", EvaluationSettings))
    with one_thread():
        scores = [
            row for name, run in runs.items() for row in score_runs(name, [run.method], cases)
        ]
    write_scores(RESULTS, scores)

    curves = {name: pd.DataFrame(run.curve) for name, run in runs.items()}
    write_csv(RESULTS / "curves.csv", pd.concat(curves, names=["forecaster"]).reset_index(0))
    write_json(RESULTS / "seconds.json", {name: round(run.seconds) for name, run in runs.items()})
    metrics = {
        name: {key: float(f"{found.trajectories[key].mean():.5g}") for key in ("mse", "mae")}
        | {"steps": jobs[0].budget.steps}
        for name, _, found in scores
    }
    write_json(RESULTS / "open_loop.json", metrics)
