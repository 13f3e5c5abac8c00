"""The forecasters' names and titles, which are found without importing any of them."""

import ast
from functools import cache

from kaliko.study.running.fingerprint import PACKAGE

OURS = ("kaliko", "kaliko_forecast", "kaliko_plus")
BASELINES = PACKAGE / "study/baselines"


def method_names() -> list[str]:
    """Return those built on KALIKO, and one for each file in `study/baselines`."""
    return [*OURS, *sorted(file.stem for file in BASELINES.glob("[!_]*.py"))]


def block_of(method: str) -> str:
    """Return the key of a method's block in `params.yaml`."""
    return "model" if method == "kaliko" else method


@cache
def baseline_titles() -> dict[str, str]:
    """Collect each file's `TITLES`. The reports are made without torch, so no file is run."""
    titles: dict[str, str] = {}
    for file in sorted(BASELINES.glob("*.py")):
        for statement in ast.parse(file.read_bytes()).body:
            match statement:
                case ast.Assign(targets=[ast.Name("TITLES")], value=value):
                    titles |= ast.literal_eval(value)
    return titles
