"""Every method by name: those built on KALIKO, and one for each file in `study/baselines`."""

from importlib import import_module
from pathlib import Path

from kaliko.conventions.errors import KalikoError
from kaliko.network.training.method import Method
from kaliko.network.training.store import read_model
from kaliko.study.running.fingerprint import code
from kaliko.study.trainings.names import OURS, method_names


def find_method(name: str) -> type[Method]:
    """Import one method and no other, so that a stage depends on that one alone."""
    if name in OURS:
        from kaliko.network.methods.registry import find_kaliko

        return find_kaliko(name)
    if name not in method_names():
        raise KalikoError(f"unknown method {name!r}; choose from {', '.join(method_names())}")
    kind: type[Method] = import_module(f"kaliko.study.baselines.{name}").METHOD
    return kind


def load_method(path: Path) -> Method:
    return read_model(path, find_method)[0]


def code_of(name: str) -> list[Path]:
    """The source that decides what a method learns and forecasts."""
    baseline = ("study/baselines/shared", f"study/baselines/{name}.py")
    ours = ("network/kalman", "network/paper", "network/plus", "network/methods")
    shared = ("conventions", "numerics", "network/training", "network/plus/clusters.py")
    return code(*shared, *(ours if name in OURS else baseline))
