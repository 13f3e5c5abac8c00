"""`make compare`: the recording's two stages, in a copy that leaves the committed results alone."""

import re
from pathlib import Path
from typing import Any

from kaliko.conventions.errors import KalikoError
from kaliko.study.pipeline.profiles import lay_out
from kaliko.study.pipeline.reproducing import reproduce
from kaliko.study.running.params import NO_FILE, lookup
from kaliko.study.scenario.benchmarks import RECORDING


def compare_in_copy(project: Path, log: str, **settings: Any) -> Path:
    """Run the comparison on a log, or else on that of `params.yaml`. Return the copy's reports."""
    path = Path(log or lookup(f"{RECORDING.block}.log") or NO_FILE).expanduser()
    if path == NO_FILE:
        raise KalikoError("name a log or a folder of logs, as in `make compare LOG=my.csv`")
    if not path.exists():
        raise KalikoError(f"there is no file or folder {path}")
    copy = project / "runs/compare" / re.sub(r"[^\w-]", "_", path.resolve().stem)
    lay_out(project, {RECORDING.block: {"log": str(path), **settings}}, copy)
    reproduce(copy, ["compare"])
    return copy / "reports"


def summary(project: Path, reports: Path) -> str:
    page = reports / "compare/README.md"
    table = re.search(r"^(\|.*\n)+", page.read_text("utf-8"), re.MULTILINE)
    return f"\n{table[0] if table else ''}\nThe page is {page.relative_to(project)}."
