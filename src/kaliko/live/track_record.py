"""How the forecasts of a feed have turned out since it began."""

from collections import deque

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.forecasting.odds import Paths, Rules
from kaliko.forecasting.prediction import Prediction
from kaliko.logs.channels import Convention


class TrackRecord:
    """A forecast is judged once all its samples have come. Only those with the status ok count."""

    def __init__(self, rules: Rules | None, start: int, horizon: int) -> None:
        self.rules, self.start = rules, start
        self.samples: deque[Array] = deque(maxlen=horizon + 1)
        self.waiting: deque[tuple[int, Array, Array, bool]] = deque()
        self.count = 0  # samples
        self.gos = self.wrong = self.unchecked = self.values = self.inside = 0

    def expect(self, prediction: Prediction, is_go: bool) -> None:
        self.gos += is_go
        half_width = prediction.upper - prediction.mean
        self.waiting.append((self.count + len(half_width), prediction.mean, half_width, is_go))

    def take(self, sample: Array, convention: Convention) -> None:
        """Take the outputs of the next sample, as they were measured."""
        self.samples.append(sample)
        self.count += 1
        while self.waiting and self.waiting[0][0] == self.count:
            _, mean, half_width, is_go = self.waiting.popleft()
            before, future = self.samples[0], np.array(self.samples)[-len(mean) :]
            self.values += int((np.isfinite(future) & (half_width > 0)).sum())
            self.inside += int((abs(convention.shortest(future - mean)) < half_width).sum())
            if is_go and self.rules:
                limited = future[:, self.rules.places]
                known = np.isfinite(limited).all(1)
                judged = (known & np.append(True, known[:-1]))[self.start :]
                held = self.rules.hold(Paths.single(limited), before, convention)[self.start :, 0]
                self.wrong += (is_wrong := bool((judged & ~held).any()))
                self.unchecked += not (is_wrong or judged.all())

    def interrupt(self) -> None:
        self.unchecked += sum(is_go for *_, is_go in self.waiting)
        self.waiting.clear()

    def summary(self) -> dict[str, float | None]:
        covered = self.inside / self.values if self.values else None
        return {
            "gos": self.gos,
            "wrong": self.wrong,
            "unchecked": self.unchecked,
            "covered": covered,
        }
