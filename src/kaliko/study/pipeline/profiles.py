"""A copy of the code with a profile's parameters, in which a run leaves the results alone."""

import io
import os
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_text
from kaliko.study.pipeline.graph import write_runs
from kaliko.study.running.params import INPUT_FILES, NO_FILE, read_params

FOLDERS = ("src", "stages")
FILES = (
    "dvc.yaml",
    ".dvcignore",
    ".gitignore",
    ".dvc/config",
    ".dvc/.gitignore",
    "inputs/none",
    "reports/paper_budget/README.md",
    "reports/converged/README.md",
    "reports/measured/README.md",
)


def merged(base: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    return base | {
        key: merged(base[key], value) if isinstance(base.get(key), dict) else value
        for key, value in overrides.items()
    }


def read_profile(project: Path, profile: str) -> dict[str, Any]:
    known = sorted(path.stem for path in (project / "profiles").glob("*.yaml"))
    if profile not in known:
        raise KalikoError(f"unknown profile {profile!r}; choose from {', '.join(known)}")
    return read_params(project / f"profiles/{profile}.yaml")


def lay_out(project: Path, overrides: dict[str, Any], copy: Path) -> None:
    """Give `copy` the project's current code and its parameters, overridden; keep its outputs."""
    params, text = merged(read_params(project / "params.yaml"), overrides), io.StringIO()
    for block, key in INPUT_FILES:
        if Path(params[block][key]) != NO_FILE:
            params[block][key] = str((project / params[block][key]).resolve())
    YAML().dump(params, text)
    write_text(copy / "params.yaml", text.getvalue())
    for name in FOLDERS:
        shutil.rmtree(copy / name, ignore_errors=True)
        shutil.copytree(project / name, copy / name, ignore=shutil.ignore_patterns("*.egg-info"))
    for name in FILES:
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(project / name, copy / name)
    with chdir(copy):
        write_runs()
    subprocess.run(["git", "init", "--quiet", "--initial-branch=main"], cwd=copy, check=True)


def commit(copy: Path) -> None:
    """Commit a copy's run, so that DVC's experiments in it have something to compare with."""
    author = ["-c", "user.name=kaliko", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for words in (["add", "--all"], [*author, "commit", "--quiet", "--allow-empty", "-m", "Run"]):
        subprocess.run(["git", *words], cwd=copy, check=True)


def environment() -> dict[str, str]:
    """One in which a stage's `python` is this interpreter, and runs the code beside it."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return os.environ | {"PATH": path, "PYTHONPATH": "src"}


def execute(command: str, folder: Path) -> None:
    if subprocess.run(command.split(), cwd=folder, env=environment()).returncode:
        raise KalikoError(f"`{command}` failed in {folder}")
