"""Putting the rows of a live feed on a regular grid, with no look at rows that are yet to come."""

import math

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import note
from kaliko.conventions.saved_state import ArrayName, SavedState
from kaliko.logs.time.grid import GAP, MOST_FASTER, is_truly_uneven, without_bursts

JUDGED = 33  # rows, by which the feed's pace is told
ON_TIME = 0.05  # share by which a feed's period may miss the grid's
FAST = 0.6  # periods; rows that are nearer are averaged
BRIDGED = 1.6  # periods; between rows that are further apart, samples are missing
STARTED_AGAIN = 3  # rows in order that are all behind the clock


class Pacer:
    """A pacer turns the timed rows of a feed into samples that are one period apart.

    A feed that keeps the grid's pace is taken as it is. An uneven one is interpolated, a fast one
    is averaged over each period, which guards against aliasing, and a slow one leaves gaps.
    """

    class State(SavedState):
        rows: ArrayName
        now: float
        total: ArrayName
        weights: ArrayName
        behind: ArrayName
        on_time: bool
        pace: float
        taken: int
        alone: int
        burst: float

    def __init__(self, period: float, channels: int, longest_gap: int) -> None:
        self.period, self.longest_gap = period, longest_gap
        self.rows = np.empty((0, 1 + channels))  # the latest times and values
        self.now = math.nan  # the time of the last sample
        self.total, self.weights = np.zeros((2, channels))  # of the rows near the next one
        self.behind = np.empty(0)  # the times of the rows that have just been refused
        self.on_time = True  # whether the rows keep to the grid
        self.pace = 1.0  # periods from one row to the next
        self.taken = 0  # rows of this record
        self.alone = 0  # successive records that had a single row
        self.burst = 1.0  # periods between the bursts in which rows come

    def starts_anew(self, time: float) -> bool:
        """Whether a row at this time starts a record. One that comes too early is refused."""
        last = self.rows[-1, 0] if len(self.rows) else math.nan
        if time <= last:
            since = time - self.behind[-1] if len(self.behind) else math.inf
            in_order = 0 < since < GAP * max(self.pace, 1) * self.period
            self.behind = np.append(self.behind if in_order else [], time)
            if len(self.behind) < STARTED_AGAIN:
                raise KalikoError(
                    f"its time is not after the last row's, but {last - time:g} before"
                )
        elif len(self.rows) and time - self.now <= self.longest_gap * self.period:
            self.behind, self.alone = self.behind[:0], 0
            return False
        if len(self.rows) == 1:
            self.alone += 1
        if self.alone >= STARTED_AGAIN:
            self.rows[-1, 0] = self.now = time
            raise self._wrong_unit(time - last)
        self.rows, self.behind, self.taken = self.rows[:0], self.behind[:0], 0
        return True

    def take(self, time: float, values: Array) -> list[Array]:
        """Return the samples that this row completes. `starts_anew` has been asked before."""
        self.rows = np.vstack([self.rows[1 - JUDGED :], np.append(time, values)])
        self.taken += 1
        if len(self.rows) == 1:
            self.now = time
            self.total, self.weights = 0 * self.total, 0 * self.weights
            return [values]
        if self.taken <= JUDGED or self.taken % JUDGED == 0:
            self._judge()
        if self.taken == JUDGED and not (self.on_time and abs(self.pace - 1) < 0.3):
            apart = f"{self.pace * self.period:.6g} apart"
            note(f"the rows are about {apart}, and are resampled to a period of {self.period:g}")
        step = (time - self.rows[-2, 0]) / self.period  # since the last row
        ahead = (time - self.now) / self.period  # of the last sample
        if self.pace < 1 / MOST_FASTER and self.taken > JUDGED:
            raise self._wrong_unit(step * self.period)
        if self.pace < FAST:
            return self._averaged(ahead, values)
        if not self.on_time and step <= BRIDGED:
            return self._interpolated(ahead, step, values)
        within_beat = self.burst > 1 and step <= 1.5 * self.burst
        fewest = 1 if self.on_time else 0
        count = 1 if within_beat else max(round(ahead), fewest)
        self.now = time if self.on_time else self.now + count * self.period
        missing = [np.full_like(values, math.nan)] * (count - 1)
        return [*missing, values] if count else []

    def _wrong_unit(self, apart: float) -> KalikoError:
        cause = f"the rows are {apart:g} apart, and not {self.period:g}"
        return KalikoError(f"{cause}; is the time in another unit?")

    def _judge(self) -> None:
        """Tell from the latest rows at what pace they come, and whether they keep to the grid."""
        steps = np.diff(self.rows[:, 0]) / self.period
        self.burst = 1.0
        even = without_bursts(steps)
        if even is not steps and abs(even.mean() - 1) < 0.3:
            self.on_time, self.pace = True, 1.0
            self.burst = float(np.median(steps[steps > 1]))
            return
        self.pace = float(steps[steps < 1.6 * np.median(steps)].mean())
        periods = np.rint(steps).clip(1)
        slack = ON_TIME + 0.5 / len(steps)  # a few rounded stamps say little
        at_pace = abs(steps.sum() / periods.sum() - 1) < slack and abs(steps - periods).max() < 0.49
        intervals, values = steps * self.period, self.rows[:, 1:]
        self.on_time = bool(at_pace) and not is_truly_uneven(intervals, periods, values)

    def _interpolated(self, ahead: float, step: float, values: Array) -> list[Array]:
        count, before = math.floor(ahead + 1e-6), self.rows[-2, 1:]
        self.now += count * self.period
        back = np.clip((ahead - np.arange(1, count + 1)) / step, 0, 1)
        return [values + share * (before - values) if share > 1e-6 else values for share in back]

    def _averaged(self, ahead: float, values: Array) -> list[Array]:
        """A row stands for one step of the feed, and counts by how much of that is in a period."""
        samples: list[Array] = []
        present = np.isfinite(values)
        begin, end = ahead - self.pace / 2, ahead + self.pace / 2
        while True:
            share = max(min(end, 1.5) - max(begin, 0.5), 0) * present
            self.total = self.total + share * np.nan_to_num(values)
            self.weights = self.weights + share
            if end < 1.5 - 1e-6:
                return samples
            samples.append(self.total / np.where(self.weights > 0.3, self.weights, math.nan))
            self.total, self.weights = 0 * self.total, 0 * self.weights
            self.now += self.period
            begin, end = begin - 1, end - 1
