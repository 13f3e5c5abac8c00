"""Running the pipeline with a profile's parameters, in a copy that leaves the results alone."""

import io
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from kaliko.core.errors import KalikoError
from kaliko.core.files import write_text
from kaliko.core.params import read_params

FOLDERS = ("src", "stages")
FILES = ("dvc.yaml", ".dvcignore", ".gitignore", ".dvc/config", ".dvc/.gitignore")


def merged(base: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    return base | {
        key: merged(base[key], value) if isinstance(base.get(key), dict) else value
        for key, value in overrides.items()
    }


def lay_out(project: Path, profile: str, copy: Path) -> None:
    """Give `copy` the project's current code and the profile's parameters; keep its outputs."""
    known = sorted(path.stem for path in (project / "profiles").glob("*.yaml"))
    if profile not in known:
        raise KalikoError(f"unknown profile {profile!r}; choose from {', '.join(known)}")
    overrides = read_params(project / f"profiles/{profile}.yaml")
    text = io.StringIO()
    YAML().dump(merged(read_params(project / "params.yaml"), overrides), text)
    write_text(copy / "params.yaml", text.getvalue())
    for name in FOLDERS:
        shutil.rmtree(copy / name, ignore_errors=True)
        shutil.copytree(project / name, copy / name, ignore=shutil.ignore_patterns("*.egg-info"))
    for name in FILES:
        (copy / name).parent.mkdir(exist_ok=True)
        shutil.copyfile(project / name, copy / name)
    subprocess.run(["git", "init", "--quiet", "--initial-branch=main"], cwd=copy, check=True)


def environment() -> dict[str, str]:
    """One in which a stage's `python` is this interpreter."""
    return os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def run_profile(project: Path, profile: str, from_nothing: bool) -> Path:
    """Reproduce the pipeline in `runs/<profile>`, and return that folder."""
    copy = project / "runs" / Path(profile).name
    if from_nothing:
        shutil.rmtree(copy, ignore_errors=True)
    lay_out(project, profile, copy)
    if subprocess.run(["dvc", "repro"], cwd=copy, env=environment()).returncode:
        raise KalikoError(f"the {profile} profile failed in {copy}")
    return copy
