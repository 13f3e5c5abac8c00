"""This run's headline figures and verdicts, beside those that are committed."""

import json
import re
import subprocess
from pathlib import Path

from kaliko.study.report.statistics import CLOSE, FAILS, HOLDS

HEADLINES = {  # the file of metrics, its figure, a factor, and the forecasters
    "MSE × 1e4": ("open_loop", "mse", 1e4, ("kaliko", "rnn", "ridge", "kaliko_plus")),
    "on mixed seas": ("mixed_seas", "mse", 1e4, ("kaliko", "kaliko_plus")),
    "on real seas": ("real_seas", "mse", 1e4, ("kaliko", "kaliko_plus")),
    "Payload error, cm": ("control", "mae", 100, ("kaliko", "kaliko_plus", "nominal")),
    "in real seas": ("control_real_seas", "mae", 100, ("kaliko", "kaliko_plus", "nominal")),
}


def review(project: Path) -> str:
    """Return what a reviewer needs to know of `git diff reports`."""
    figures = _figures(project)
    if not figures:
        return "No results are committed, so there is nothing to compare with."
    heading = f"{'':18} {'':12} {'committed':>10} {'this run':>10} {'change':>8}"
    return "\n".join(["", heading, *figures, "", *_verdict_changes(project)])


def _committed(project: Path, file: Path) -> str:
    command = ["git", "show", f"HEAD:./{file.relative_to(project).as_posix()}"]
    return subprocess.run(command, cwd=project, capture_output=True, encoding="utf-8").stdout


def _figures(project: Path) -> list[str]:
    lines = []
    for title, (name, figure, factor, forecasters) in HEADLINES.items():
        file = project / f"reports/metrics/{name}.json"
        before, now = json.loads(_committed(project, file) or "{}"), json.loads(file.read_text())
        for number, each in enumerate(f for f in forecasters if f in before and f in now):
            old, new = (factor * metrics[each][figure] for metrics in (before, now))
            label = "" if number else title
            lines.append(f"{label:18} {each:12} {old:#10.3g} {new:#10.3g} {new / old - 1:+8.1%}")
    return lines


def _verdict_changes(project: Path) -> list[str]:
    before: dict[str, str] = {}
    now: dict[str, str] = {}
    for file in sorted(project.glob("reports/tables/*.md")):
        before |= _verdicts(file.stem, _committed(project, file))
        now |= _verdicts(file.stem, file.read_text("utf-8"))
    changes = [
        f"- {claim}: was “{before.get(claim, 'not tested')}”, is “{now.get(claim, 'not tested')}”"
        for claim in before | now
        if before.get(claim) != now.get(claim)
    ]
    total = len(before | now)
    return [f"{total - len(changes)} of {total} verdicts are as committed.", *changes]


def _verdicts(name: str, table: str) -> dict[str, str]:
    """Return the verdicts in a Markdown table, by their row and column."""
    rows = [re.split(r"(?<!\\)\| ?", line)[1:-1] for line in table.splitlines()]
    return {
        f"{row[0].strip()} ({name}, {heading.strip().removeprefix('Verdict: ')})": cell.strip()
        for row in rows[2:]
        for heading, cell in zip(rows[0], row, strict=True)
        if cell.strip() in (HOLDS, FAILS, CLOSE)
    }
