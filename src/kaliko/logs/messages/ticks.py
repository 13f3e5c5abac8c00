"""The time of each sample, from the times that some of the messages tell."""

import math
from collections import deque
from statistics import median_low

DAY = 86_400  # seconds


class Ticks:
    """Ticks give each sample a time of day, from a clock that may be slower than the samples."""

    def __init__(self) -> None:
        self.tick: float | None = None
        self.since = 0  # samples since that tick
        self.spans: deque[tuple[float, int]] = deque(maxlen=9)  # seconds and samples between ticks
        self.now = self.period = math.nan
        self.is_slow = False

    def take(self, tick: float | None) -> list[str | None]:
        """Return the times of any samples that the clock shows to be lost, and then this one's."""
        self.since += 1
        if tick is None or tick == self.tick:
            self.now += self.period
            return [_written(self.now)]
        lost = 0
        if self.tick is not None:
            elapsed = _within_half_a_day(tick - self.tick)
            if self.is_slow and 0 < elapsed < 1000 * self.period:
                lost = round(elapsed / self.period) - self.since
                if lost <= 1:  # one may be no more than the two clocks' phase
                    lost = 0
            self.spans.append((elapsed, self.since + lost))
            self._estimate()
        self.tick, self.since = tick, 0
        counted = self.now + self.period + lost * self.period
        keeps_time = abs(_within_half_a_day(counted - tick)) < 2.5 * self.period
        self.now = counted if self.is_slow and keeps_time else tick
        return [_written(self.now - back * self.period) for back in range(lost, -1, -1)]

    def _estimate(self) -> None:
        """Estimate the period from the spans that are near the median one."""
        usual = median_low(seconds / samples for seconds, samples in self.spans)
        spans = [span for span in self.spans if abs(span[0] - usual * span[1]) <= 1.5 * usual]
        self.period = sum(s for s, _ in spans) / sum(n for _, n in spans) if usual > 0 else math.nan
        self.is_slow = 2 * sum(samples > 1 for _, samples in self.spans) > len(self.spans)


def _within_half_a_day(seconds: float) -> float:
    """Take a difference between two times of day the short way, which may be through midnight."""
    return (seconds + DAY / 2) % DAY - DAY / 2


def _written(seconds: float) -> str | None:
    if math.isnan(seconds):
        return None
    minutes, micros = divmod(round(seconds * 1e6) % (DAY * 10**6), 60 * 10**6)
    return f"{minutes // 60:02}:{minutes % 60:02}:{micros / 1e6:09.6f}"
