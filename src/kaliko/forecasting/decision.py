"""A go or a no-go, with why and when."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kaliko.conventions.durations import in_words
from kaliko.conventions.forecaster import Array
from kaliko.forecasting.criteria import Criteria
from kaliko.forecasting.odds import Odds
from kaliko.forecasting.status import OK, Status


class Opening(NamedTuple):
    """An opening is a later job, from the step `start` until before `end`, that would be a go."""

    start: int
    end: int
    probability: float


@dataclass(frozen=True, eq=False, repr=False)
class Decision:
    """The verdict on a `Rule`, made by `Prediction.decide` or `Stream.decide`.

    Attributes:
        go: whether the odds reach the rule's threshold, and have done so throughout its hold.
        odds: the probability that every limit holds for the whole job.
        probability: the same up to each step, as `Prediction.probability_within` gives it.
        limits: the odds of each limit alone. A rate's name ends in " rate".
        cause: the least likely limit, if the status is "ok" and the odds are too low.
        later: the first later start that would then be a go, if the horizon has one. Without
            a duration, that job ends with the horizon, and must be at least half as long.
        hold: the samples for which the odds must still stay high, if they are high.
        sample, waited: of a stream, its `count`, and the samples for which the odds have been high.
        reason: all this in words.

    Example:
        >>> model.forecast(log).decide(kaliko.Rule({"heave": (-0.1, 0.1), "roll": (-9, 9)})).cause
        'heave'
    """

    probability: Array
    limits: dict[str, float]
    later: Opening | None
    _criteria: Criteria
    _status: Status = OK
    sample: int | None = None
    waited: int = 0

    @property
    def odds(self) -> float:
        return float(self.probability[self._criteria.end - 1])

    @property
    def go(self) -> bool:
        return self._is_likely and not self.hold

    @property
    def hold(self) -> int:
        return max(self._criteria.hold - self.waited, 0) if self._is_likely else 0

    @property
    def cause(self) -> str | None:
        if self._is_likely or self._status != OK:
            return None
        return min(self.limits, key=self.limits.__getitem__)

    @property
    def reason(self) -> str:
        if self._status != OK:
            return f"the status is {self._status.name}: {self._status.reason}"
        seconds, threshold = self._criteria.sample_seconds, self._criteria.rule.threshold
        parts = [f"the odds are {self.odds:.1%}, and a go needs {100 * threshold:g}%"]
        if self.hold:
            parts[0] += f" for another {in_words(self.hold, seconds)}"
        if cause := self.cause:
            parts.append(f"the least likely limit is {cause!r}, with {self.limits[cause]:.1%}")
        if self.later:
            start, end = (in_words(step, seconds) for step in self.later[:2])
            parts.append(f"a job from {start} to {end} from now would be a go")
        return "; ".join(parts)

    def __repr__(self) -> str:
        return f"Decision({'GO' if self.go else 'NO-GO'}: {self.reason})"

    @property
    def _is_likely(self) -> bool:
        return self.odds >= self._criteria.rule.threshold


def vetoed(criteria: Criteria, status: Status) -> Decision:
    """Make the no-go of a status other than ok."""
    zeros = np.where(np.arange(criteria.horizon) < criteria.start, np.nan, 0.0)
    return Decision(zeros, {limit.name: 0.0 for limit in criteria.limits}, None, criteria, status)


def decided(criteria: Criteria, odds: Odds, barred: list[bool], may_wait: bool) -> Decision:
    """Decide by the paths. A limit that is `barred` has odds of 0, whatever they say."""
    start, end, rule = criteria.start, criteria.end, criteria.rule
    probability = odds.until_each_step(start) * (not any(barred))
    each = np.where(barred, 0.0, odds.of_each(start, end)).tolist()
    later = None
    if may_wait and probability[end - 1] < rule.threshold:
        length = None if rule.duration is None else end - start
        ahead = odds.from_each_step(length)
        if not length:  # a moment of calm at the horizon's end is no job
            ahead = ahead[: (start + end) // 2 + 1]
        if len(gos := np.flatnonzero(ahead[start + 1 :] >= rule.threshold)):
            first = start + 1 + int(gos[0])
            later = Opening(first, first + length if length else end, float(ahead[first]))
    names = [limit.name for limit in criteria.limits]
    return Decision(probability, dict(zip(names, each, strict=True)), later, criteria)


def following(decision: Decision, last: Decision | None, sample: int) -> Decision:
    """Date a stream's decision, and carry the hold over from its last one."""
    waited = 0
    if last and last.sample is not None and (last.go or last.hold):
        waited = last.waited + sample - last.sample
    return replace(decision, sample=sample, waited=waited if decision.go or decision.hold else 0)
