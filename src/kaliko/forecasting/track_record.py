"""How the decisions on a feed have turned out, judged by the samples that then came."""

from collections import Counter, deque
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.forecasting.criteria import Criteria
from kaliko.forecasting.prediction import Prediction
from kaliko.forecasting.quantities import along
from kaliko.logs.channels import Convention

Outcome = Literal["open", "held", "broken", "unchecked"]
DOUBTED = 4096  # samples, the furthest that a fault is traced back


@dataclass
class Entry:
    """An entry is one decision, with what became of the limits during its job."""

    sample: int  # the count of samples when it was made
    go: bool
    outcome: Outcome = "open"
    band: tuple[Array, Array] | None = None  # the mean and the half width, if the status was ok


class TrackRecord:
    """A decision is judged once its job's samples have come, and only by those that were sound.

    A fault is seen some samples after it has begun, so recent decisions are then judged again.
    """

    def __init__(self, criteria: Criteria, convention: Convention) -> None:
        self.criteria, self.convention = criteria, convention
        self.kept = DOUBTED + criteria.end + max(criteria.spans)
        self.samples = np.full((2 * self.kept, len(convention.turn)), np.nan)
        self.filled = self.kept  # rows of those
        self.count = 0  # samples
        self.waiting: deque[Entry] = deque()
        self.judged: deque[Entry] = deque(maxlen=DOUBTED)
        self.tally: Counter[tuple[bool, Outcome]] = Counter()
        self.values = self.inside = 0  # that had a band, and that fell inside it

    def latest(self, count: int) -> Array:
        """Return the last samples, with NaN for the values that were not sound."""
        return self.samples[self.filled - min(count, self.count, self.kept) : self.filled]

    def expect(self, prediction: Prediction | None, go: bool) -> Entry:
        """Enter a decision. Its band counts if the status is ok."""
        entry, end = Entry(self.count, go), self.criteria.end
        if prediction and prediction.status == "ok":
            entry.band = prediction.mean[:end], (prediction.upper - prediction.mean)[:end]
        self.waiting.append(entry)
        self.tally[go, "open"] += 1
        return entry

    def take(self, sample: Array) -> None:
        """Take the outputs of the next sample, as they were measured."""
        if self.filled == len(self.samples):
            self.samples[: self.kept], self.filled = self.samples[self.kept :], self.kept
        self.samples[self.filled] = sample
        self.filled += 1
        self.count += 1
        while self.waiting and self._age(self.waiting[0]) == 0:
            entry = self.waiting.popleft()
            self._judge(entry)
            self.judged.append(entry)
            if entry.band:
                (mean, half_width), entry.band = entry.band, None
                future = self.latest(len(mean))
                self.values += int((np.isfinite(future) & (half_width > 0)).sum())
                self.inside += int(
                    (abs(self.convention.shortest(future - mean)) < half_width).sum()
                )

    def doubt(self, place: int, count: int) -> None:
        """Strike out an output's last values."""
        values = self.latest(min(count, DOUBTED))[:, place]
        if len(standing := np.flatnonzero(np.isfinite(values))):
            values[:] = np.nan
            for entry in reversed(self.judged):
                if self._age(entry) >= len(values) - standing[0]:
                    break
                self._judge(entry)

    def interrupt(self) -> None:
        """Say that no sample will continue the last. A job may have failed before its end."""
        while self.waiting:
            self._judge(self.waiting.pop())
        self.judged.clear()
        self.samples[:] = np.nan

    def summary(self) -> dict[str, Any]:
        """Count the outcomes, beside those of saying go at every decision."""
        tally, decisions = self.tally, self.tally.total()

        def scores(*gos: bool) -> dict[str, Any]:
            count = sum(number for (go, _), number in tally.items() if go in gos)
            return {
                "go": count / decisions if decisions else None,
                "gos": count,
                "wrong": sum(tally[go, "broken"] for go in gos),
                "unchecked": sum(tally[go, "unchecked"] for go in gos),
                "missed": 0 if False in gos else tally[False, "held"],
            }

        safe = tally[True, "held"] + tally[False, "held"]
        always = scores(True, False)
        return {"decisions": decisions, "safe": safe, **scores(True), "always_go": always}

    @property
    def covered(self) -> float | None:
        """The share of the sound values that fell inside their band."""
        return self.inside / self.values if self.values else None

    def _age(self, entry: Entry) -> int:
        """Count the samples since a decision's job has ended."""
        return self.count - entry.sample - self.criteria.end

    def _judge(self, entry: Entry) -> None:
        criteria, first = self.criteria, self.filled - self.count + entry.sample
        past = self.samples[first - max(criteria.spans) : first]
        future = self.samples[first : self.filled][: criteria.end]
        outcome: Outcome = "held"
        for limit in criteria.limits:
            values = along(future, limit.quantity, criteria.spans, self.convention, past)
            known = values[criteria.start :][np.isfinite(values[criteria.start :])]
            if not limit.admits(known, self.convention).all():
                outcome = "broken"
                break
            if len(known) < criteria.end - criteria.start:
                outcome = "unchecked"
        self.tally[entry.go, entry.outcome] -= 1
        self.tally[entry.go, outcome] += 1
        entry.outcome = outcome
