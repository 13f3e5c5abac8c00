"""A table of DVC's experiments that fits a screen."""

import json
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from tabulate import tabulate

from kaliko.conventions.errors import KalikoError
from kaliko.study.pipeline.profiles import environment
from kaliko.study.report.metrics.screen import HEADLINES

MOST_FIGURES = 5
WIDEST_CHANGE = 40  # characters


def experiments(project: Path) -> str:
    """Show each experiment's changes to the parameters, and the headline figures that differ."""
    command = ["dvc", "exp", "show", "--json"]
    done = subprocess.run(command, cwd=project, env=environment(), capture_output=True, text=True)
    if done.returncode:
        raise KalikoError(f"`dvc exp show` failed: {done.stderr.strip()}")
    workspace, commit, *_ = json.loads(done.stdout)
    rows = [("committed", "", commit), ("workspace", "", workspace), *_experiments(commit)]
    figures = pd.DataFrame([_figures(revision) for _, _, revision in rows])
    differing = figures.loc[:, figures.nunique() > 1]
    figures = (figures if differing.empty else differing).iloc[:, :MOST_FIGURES]

    before, lines = _params(commit), []
    for (name, state, revision), values in zip(rows, figures.to_numpy(), strict=True):
        params = _params(revision).items()
        changes = (f"{key}={value}" for key, value in params if before.get(key) != value)
        cells = (f"{value:g}" if state != "Queued" and pd.notna(value) else "" for value in values)
        lines.append([name, state, "\n".join(each[:WIDEST_CHANGE] for each in changes), *cells])
    return tabulate(lines, ["Experiment", "State", "Changes", *figures], disable_numparse=True)


def _experiments(commit: dict[str, Any]) -> Iterator[tuple[str, str, dict[str, Any]]]:
    for each in commit["experiments"] or ():
        state = (each["executor"] or {}).get("state", "").capitalize()
        yield each["name"] or each["revs"][0]["rev"][:7], state, each["revs"][0]


def _file(revision: dict[str, Any], kind: str, name: str) -> dict[str, Any]:
    return (revision["data"] or {}).get(kind, {}).get(name, {}).get("data") or {}


def _params(revision: dict[str, Any]) -> dict[str, Any]:
    return dict(pd.json_normalize(_file(revision, "params", "params.yaml")).iloc[0])


def _figures(revision: dict[str, Any]) -> dict[str, float]:
    return {
        f"{forecaster}\n{headline.name}": value
        for headline in HEADLINES.values()
        for forecaster, value in _file(revision, "metrics", headline.file.as_posix()).items()
    }
