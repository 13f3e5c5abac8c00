"""What becomes of the paper's ranking on measured records."""

from kaliko.study.report import paper
from kaliko.study.report.compare.page import Comparison
from kaliko.study.report.metrics.labels import in_order, label
from kaliko.study.report.metrics.results import Results
from kaliko.study.report.statistics import FAILS, HOLDS, estimate
from kaliko.study.report.table import Table, with_interval


def _comparisons(results: Results) -> dict[str, Comparison]:
    return {label(folder.name): Comparison.read(folder) for folder in results.measured()}


def table(results: Results) -> Table:
    rows: dict[str, dict[str, str]] = {}
    for record, found in _comparisons(results).items():
        for name, scores in found.scores().items():
            row = rows.setdefault(name, {"Method": label(name)})
            row[record] = with_interval(estimate(scores, "mse"))
    return Table(list(in_order(rows).values()))


def claims(results: Results) -> Table:
    rows: dict[str, dict[str, str]] = {}
    for record, found in _comparisons(results).items():
        for claim in found.claims():
            row = rows.setdefault(claim.statement, {"Claim": claim.statement})
            row[f"Verdict: {record}"] = claim.verdict
    return Table(list(rows.values()))


def summary(results: Results) -> str:
    """Say where KALIKO stands among the paper's six methods, and who is best of all."""
    lines = []
    for record, found in _comparisons(results).items():
        errors = {name: rows.mse.mean() for name, rows in found.scores().items()}
        six = sorted(filter(errors.__contains__, paper.PREDICTION), key=errors.__getitem__)
        verdicts = [claim.verdict for claim in found.claims()[: len(six) - 1]]
        lines.append(
            f"- {record}: KALIKO is number {six.index('kaliko') + 1} of the paper's {len(six)} "
            f"methods, clearly ahead of {verdicts.count(HOLDS)} and clearly behind "
            f"{verdicts.count(FAILS)}. "
            f"{label(min(errors, key=errors.__getitem__))} has the least error of all.\n"
        )
    return "".join(lines)
