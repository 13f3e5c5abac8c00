"""Reading `params.yaml` from a stage."""

import copy
import sys
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator
from pydantic_core import PydanticCustomError
from ruamel.yaml import YAML, YAMLError

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Settings

S = TypeVar("S", bound=Settings)

NO_FILE = Path("inputs/none")  # DVC needs a path for each dependency, so this one stands for none
INPUT_FILES = (("vessel", "raos"), ("vessel", "mesh"), ("site", "spectra"), ("recording", "log"))


def _existing(path: Path | None) -> Path | None:
    if path is None or path == NO_FILE:
        return None
    if not path.exists():
        raise PydanticCustomError("path", "there is no such file" + _advice_on_copies())
    return path


def _advice_on_copies() -> str:
    """With `--temp` or `--queue`, DVC runs an experiment in a copy of what git tracks."""
    if "/.dvc/tmp/exps/" not in Path.cwd().as_posix():
        return ""
    return (
        " in this experiment's copy, which has only what git tracks; `git add` the file, or give "
        "its absolute path"
    )


InputFile = Annotated[Path | None, AfterValidator(_existing)]


def read_params(path: Path = Path("params.yaml")) -> dict[str, Any]:
    """Parse as YAML 1.2, like DVC: under 1.1, the `2e-05` that `dvc exp run` writes is a string."""
    try:
        return dict(copy.deepcopy(_parse(path.read_bytes())))
    except (OSError, YAMLError) as error:
        raise KalikoError(f"cannot read {path}: {' '.join(str(error).split())}") from None


@lru_cache(maxsize=4)
def _parse(content: bytes) -> Any:
    return YAML(typ="safe").load(content)


def lookup(key: str) -> Any:
    """The value in `params.yaml` at a dotted key."""
    value: Any = read_params()
    for part in key.split("."):
        if not isinstance(value, dict) or part not in value:
            raise KalikoError(f"{key}: missing from params.yaml")
        value = value[part]
    return value


def section(key: str, kind: type[S]) -> S:
    """The validated block of `params.yaml` at a dotted key."""
    return kind.parse(lookup(key), key)


def run_stage(main: Callable[..., None]) -> None:
    """Call `main` with the command line's arguments; show a known error as one line."""
    try:
        main(*sys.argv[1:])
    except KalikoError as error:
        sys.exit(f"error: {error}")
