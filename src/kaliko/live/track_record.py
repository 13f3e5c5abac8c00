"""How the forecasts of a feed have turned out since it began."""

from collections import deque
from typing import NamedTuple

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.forecasting.odds import Paths, Rules
from kaliko.forecasting.prediction import Prediction
from kaliko.logs.channels import Convention


class Pending(NamedTuple):
    """A pending forecast waits for the samples that will judge it."""

    end: int  # the count of samples at its last step
    mean: Array
    half_width: Array
    is_go: bool


class TrackRecord:
    """A forecast is judged once all its samples have come. Only those with the status ok count."""

    def __init__(self, rules: Rules | None, start: int, horizon: int) -> None:
        self.rules, self.start = rules, start
        self.samples: deque[Array] = deque(maxlen=horizon + (max(rules.spans) if rules else 0))
        self.waiting: deque[Pending] = deque()
        self.count = 0  # samples
        self.gos = self.wrong = self.unchecked = 0  # a go is unchecked if values were missing
        self.values = self.inside = 0  # that had a band, and that fell inside it

    def expect(self, prediction: Prediction, is_go: bool) -> None:
        self.gos += is_go
        half_width = prediction.upper - prediction.mean
        end = self.count + len(half_width)
        self.waiting.append(Pending(end, prediction.mean, half_width, is_go))

    def take(self, sample: Array, convention: Convention) -> None:
        """Take the outputs of the next sample, as they were measured."""
        self.samples.append(sample)
        self.count += 1
        while self.waiting and self.waiting[0].end == self.count:
            _, mean, half_width, is_go = self.waiting.popleft()
            future = np.array(self.samples)[-len(mean) :]
            self.values += int((np.isfinite(future) & (half_width > 0)).sum())
            self.inside += int((abs(convention.shortest(future - mean)) < half_width).sum())
            if is_go and self.rules:
                self._judge_go(self.rules, future, convention)

    def _judge_go(self, rules: Rules, future: Array, convention: Convention) -> None:
        """A step is judged if its values and those of the step before are known."""
        limited, unknown = future[:, rules.places], np.nan * future[:1]
        before = np.concatenate([unknown, self.samples])[: -len(future)]
        known = np.all(np.isfinite(limited), axis=1)
        judged = (known & np.append(True, known[:-1]))[self.start :]
        held = rules.hold(Paths.single(limited), before, convention)[self.start :, 0]
        if (judged & ~held).any():
            self.wrong += 1
        elif not judged.all():
            self.unchecked += 1

    def interrupt(self) -> None:
        self.unchecked += sum(pending.is_go for pending in self.waiting)
        self.waiting.clear()

    def summary(self) -> dict[str, float | None]:
        covered = self.inside / self.values if self.values else None
        return {
            "gos": self.gos,
            "wrong": self.wrong,
            "unchecked": self.unchecked,
            "covered": covered,
        }
