"""The options that make a rule, and the summary of its decisions."""

from argparse import Namespace
from typing import TYPE_CHECKING, Any

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.forecasting.criteria import Criteria
from kaliko.forecasting.rule import Rule

if TYPE_CHECKING:
    from kaliko import Model


def rule_of(options: Namespace) -> Rule:
    return Rule(
        _by_name(options.limit, "has two limits of one kind; give both ends in one"),
        rates=_by_name(options.rate_limit, "has two limits of one kind; give both ends in one"),
        start=options.start,
        duration=options.duration,
        threshold=options.threshold or Rule.threshold,
        hold=vars(options).get("hold") or 0,
        points=_by_name(options.point, "is the name of two points"),
        axes=options.axes,
        units=options.units,
    )


def note_reading(criteria: Criteria, model: "Model") -> None:
    """Say how the rule is understood, where a user may have meant something else."""
    if criteria.geometry:
        note(criteria.geometry)
    has_rate = any(each.is_rate and not each.formula for each in criteria.quantities)
    if has_rate and model.period != criteria.sample_seconds:
        note(
            f"a channel's rate is its change in one unit of {model.time_column!r}, not in a second"
        )


def decisions_table(summary: dict[str, Any]) -> str:
    """Write what `TrackRecord.summary` has counted."""
    rows = [["decide by", "gos", "wrong gos", "unchecked", "safe windows missed"]]
    for label, own in (("the odds", summary), ("always go", summary["always_go"])):
        gos = _part(own["gos"], summary["decisions"])
        wrong = _part(own["wrong"], own["gos"] - own["unchecked"])
        rows.append(
            [label, gos, wrong, str(own["unchecked"]), _part(own["missed"], summary["safe"])]
        )
    return aligned(rows) + f"decisions: {summary['decisions']}, safe windows: {summary['safe']}\n"


def aligned(rows: list[list[str]]) -> str:
    """Write a table, with its first column to the left and the others to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ([label.ljust(first), *map(str.rjust, rest, widths)] for label, *rest in rows)
    return "".join("  ".join(line) + "\n" for line in lines)


def _part(count: int, total: int) -> str:
    return f"{count} ({count / total:.1%})" if total else str(count)


def _by_name(given: list[tuple[str, Any]] | None, if_repeated: str) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for name, value in given or []:
        if name in named:
            raise KalikoError(f"{name!r} {if_repeated}")
        named[name] = value
    return named
