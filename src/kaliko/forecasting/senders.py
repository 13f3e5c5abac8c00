"""Noticing that a timed feed holds the rows of two senders."""

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import SavedState
from kaliko.forecasting.status import Status
from kaliko.logs.channels import Convention
from kaliko.logs.time import Pacer

LEAST_TURNS = 3
OVERTAKEN = 2.5  # periods; a network may deliver a row so late
JUDGED = 16  # rows, in which a zigzag shows
ZIGZAG = 3.0  # times as far as the rows two apart
TWO_SENDERS = Status("unreliable", "two senders seem to take turns; keep only one on this feed")


class Senders:
    """A second sender's rows are either refused as old, or come between those of the first.

    A row that is sent twice, or overtaken on its way, is no sign of one.
    """

    class State(SavedState):
        turns: int
        lasts: int
        was_refused: bool
        are_two: bool

    def __init__(self, jumps: Array, warm_up: int) -> None:
        """Two rows disagree if a value differs by more than its channel's jump."""
        self.jumps, self.warm_up = jumps, warm_up
        self.turns = 0  # that the other sender has lately taken
        self.lasts = 0  # samples until those are forgotten
        self.was_refused = False  # the last row
        self.are_two = False

    def refuse(self, time: float, values: Array, pacer: Pacer, convention: Convention) -> None:
        """Take a row that the pacer has refused."""
        is_turn, self.was_refused = not self.was_refused, True
        times = pacer.rows[:, 0]
        if not (is_turn and len(times)):
            return
        nearest = abs(times - time).argmin()
        if abs(times[nearest] - time) < 0.55 * pacer.period:
            apart = convention.shortest(convention.restore(pacer.rows[nearest, 1:]) - values)
            is_other = (abs(apart) > self.jumps).any()
        else:
            is_other = times[-1] - time > OVERTAKEN * pacer.period
        if is_other:
            self._count(1)

    def accept(self, samples: int, pacer: Pacer) -> None:
        """Take a row that the pacer has made into so many samples."""
        self.was_refused = False
        if self.lasts:
            self.lasts = max(self.lasts - min(samples, 1), 0)
            if not self.lasts:
                self.turns, self.are_two = 0, False
        if pacer.pace < 0.75 and pacer.taken % JUDGED == 0 and len(pacer.rows) >= JUDGED:
            rows = pacer.rows[-JUDGED:, 1:]
            near, far = (np.median(abs(rows[lag:] - rows[:-lag]), axis=0) for lag in (1, 2))
            if (near > np.maximum(ZIGZAG * far, self.jumps)).any():
                self._count(LEAST_TURNS)

    def _count(self, turns: int) -> None:
        self.turns, self.lasts = self.turns + turns, max(self.warm_up, 2 * JUDGED)
        self.are_two = self.turns >= LEAST_TURNS
