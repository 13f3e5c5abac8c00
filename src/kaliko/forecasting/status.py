"""Whether a forecast can be trusted."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

StatusName = Literal["ok", "warming_up", "no_data", "frozen", "unreliable", "late"]
URGENCY = ("late", "no_data", "frozen", "unreliable", "warming_up", "ok")


class Status(NamedTuple):
    """Whether a forecast can be trusted, and if not, why."""

    name: StatusName
    reason: str = ""


OK = Status("ok")


class Verdict(NamedTuple):
    """A verdict is what the checks say of one forecast."""

    status: Status
    doubted: list[int]  # the columns whose latest value has been skipped, or that have none


def most_urgent(statuses: Iterable[Status]) -> Status:
    return min(statuses, key=lambda status: URGENCY.index(status.name), default=OK)
