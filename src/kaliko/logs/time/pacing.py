"""Putting the rows of a live feed on a regular grid, with no look at rows that are yet to come."""

import math

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import note
from kaliko.conventions.saved_state import ArrayName, SavedState
from kaliko.logs.time.causal import FAST, FITTED, HALF, sample_at, sharpened, usual_spacing
from kaliko.logs.time.grid import GAP, MOST_FASTER, is_truly_uneven, without_bursts

JUDGED = 33  # rows, by which the feed's pace is told
ON_TIME = 0.05  # share by which a feed's period may miss the grid's
KEPT = 4  # periods, whose rows are kept however many they are
STARTED_AGAIN = 3  # rows in order that are all behind the clock


class Pacer:
    """A pacer turns the timed rows of a feed into samples that are one period apart.

    A feed that keeps the grid's pace is taken as it is. An uneven one is interpolated, a fast one
    is averaged over each period, which guards against aliasing, and a slow one leaves gaps.
    Rows that share a time and have different channels are joined.
    """

    class State(SavedState):
        rows: ArrayName
        now: float
        averages: ArrayName
        shares_stamps: bool
        is_open: bool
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
        self.averages = np.empty((0, channels))  # the latest samples, before they were sharpened
        self.shares_stamps = False  # whether the channels of one time have come in several rows
        self.is_open = False  # whether the last row waits for more of its channels
        self.behind = np.empty(0)  # the times of the rows that have just been refused
        self.on_time = True  # whether the rows keep to the grid
        self.pace = 1.0  # periods from one row to the next
        self.taken = 0  # rows of this record
        self.alone = 0  # successive records that had a single row
        self.burst = 1.0  # periods between the bursts in which rows come

    def starts_anew(self, time: float) -> bool:
        """Whether a row at this time starts a record. One that comes too early is refused."""
        last = self.rows[-1, 0] if len(self.rows) else math.nan
        if time == last and np.isnan(self.rows[-1]).any():
            return False
        if time <= last:
            since = time - self.behind[-1] if len(self.behind) else math.inf
            in_order = 0 < since < GAP * max(self.pace, 1) * self.period
            self.behind = np.append(self.behind if in_order else [], time)
            if len(self.behind) < STARTED_AGAIN:
                raise _too_early(last - time)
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
        samples = []
        if len(self.rows) and time == self.rows[-1, 0]:
            self._join(values)
        else:
            if len(self.rows) and self.is_open:
                samples = self._paced()
            first = np.searchsorted(self.rows[:-JUDGED, 0], self.now - KEPT * self.period)
            self.rows = np.vstack([self.rows[first:], np.append(time, values)])
            self.is_open = True
        may_wait = self.shares_stamps and len(self.rows) > 1
        if self.is_open and not (may_wait and np.isnan(self.rows[-1]).any()):
            samples += self._paced()
        return samples

    def _join(self, values: Array) -> None:
        """Add to the last row the channels that another row of the same time brings."""
        known = self.rows[-1, 1:]
        if np.isfinite(known + values).any():
            raise _too_early(0)
        self.shares_stamps |= bool(np.isfinite(values).any())
        self.rows = np.vstack([self.rows[:-1], np.append(self.rows[-1, 0], np.fmin(known, values))])

    def _paced(self) -> list[Array]:
        """Close the last row, and return the samples that it completes."""
        time, values = float(self.rows[-1, 0]), self.rows[-1, 1:].copy()
        self.taken += 1
        self.is_open = False
        if len(self.rows) == 1:
            self.now, self.averages = time, self.averages[:0]
            return [values]
        if self.taken <= JUDGED or self.taken % JUDGED == 0:
            self._judge()
        if self.taken == JUDGED and not (self.on_time and abs(self.pace - 1) < 0.3):
            apart = f"{self.pace * self.period:.6g} apart"
            note(f"the rows are about {apart}, and are resampled to a period of {self.period:g}")
        step = (time - self.rows[-2, 0]) / self.period  # since the last row
        if self.pace < 1 / MOST_FASTER and self.taken > JUDGED:
            self.rows = self.rows[-JUDGED:]  # or they would pile up
            raise self._wrong_unit(step * self.period)
        if self.pace < FAST or not self.on_time:
            return self._resampled(time)
        within_beat = self.burst > 1 and step <= 1.5 * self.burst
        count = 1 if within_beat else max(round((time - self.now) / self.period), 1)
        self.now = time
        return [*[np.full_like(values, math.nan)] * (count - 1), values]

    def _wrong_unit(self, apart: float) -> KalikoError:
        cause = f"the rows are {apart:g} apart, and not {self.period:g}"
        return KalikoError(f"{cause}; is the time in another unit?")

    def _judge(self) -> None:
        """Tell from the latest rows at what pace they come, and whether they keep to the grid."""
        rows = self.rows[-JUDGED:]
        steps = np.diff(rows[:, 0]) / self.period
        self.burst = 1.0
        even = without_bursts(steps)
        if even is not steps and abs(even.mean() - 1) < 0.3:
            self.on_time, self.pace = True, 1.0
            self.burst = float(np.median(steps[steps > 1]))
            return
        self.pace = usual_spacing(steps)
        periods = np.rint(steps).clip(1)
        slack = ON_TIME + 0.5 / len(steps)  # a few rounded stamps say little
        at_pace = abs(steps.sum() / periods.sum() - 1) < slack and abs(steps - periods).max() < 0.49
        intervals, values = steps * self.period, rows[:, 1:]
        self.on_time = bool(at_pace) and not is_truly_uneven(intervals, periods, values)

    def _resampled(self, time: float) -> list[Array]:
        samples = []
        soonest = 1 + HALF - self.pace / 2 if self.pace < FAST else HALF  # periods
        while time - self.now >= soonest * self.period:
            found = sample_at((self.rows[:, 0] - self.now) / self.period - 1, self.rows[:, 1:])
            if found is None:
                break
            self.now += self.period
            self.averages = np.vstack([self.averages[1 - FITTED :], found[0]])
            samples.append(sharpened(self.averages, found[1]))
        return samples


def _too_early(lead: float) -> KalikoError:
    how = f"{lead:g} before" if lead else "repeats it"
    return KalikoError(f"its time is not after the last row's, but {how}")
