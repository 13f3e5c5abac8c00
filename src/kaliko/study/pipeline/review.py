"""This run's headline figures and verdicts, beside those that are committed."""

import json
import re
import subprocess
from pathlib import Path

from kaliko.study.report.metrics.screen import HEADLINES
from kaliko.study.report.statistics import CLOSE, FAILS, HOLDS


def review(project: Path) -> str:
    """Return what a reviewer needs to know of `git diff reports`."""
    figures = _figures(project)
    if not figures:
        return "No results are committed, so there is nothing to compare with."
    heading = f"{'':18} {'':16} {'committed':>10} {'this run':>10} {'change':>8}"
    return "\n".join(["", heading, *figures, "", *_verdict_changes(project)])


def _committed(project: Path, file: Path) -> str:
    command = ["git", "show", f"HEAD:./{file.relative_to(project).as_posix()}"]
    return subprocess.run(command, cwd=project, capture_output=True, encoding="utf-8").stdout


def _figures(project: Path) -> list[str]:
    lines = []
    for headline in HEADLINES.values():
        file = project / headline.file
        before, now = json.loads(_committed(project, file) or "{}"), json.loads(file.read_text())
        for number, each in enumerate(filter(before.__contains__, now)):
            title, old, new = "" if number else headline.name, before[each], now[each]
            lines.append(f"{title:18} {each:16} {old:#10.3g} {new:#10.3g} {new / old - 1:+8.1%}")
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
