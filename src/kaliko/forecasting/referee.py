"""Deciding along a stream, in the same way for a live feed as for the replay of a log."""

from typing import TYPE_CHECKING

import numpy as np

from kaliko.forecasting.criteria import Criteria
from kaliko.forecasting.decision import Decision, following
from kaliko.forecasting.prediction import Prediction
from kaliko.forecasting.track_record import Entry, TrackRecord
from kaliko.logs.channels import Convention

if TYPE_CHECKING:
    from kaliko.forecasting.stream import Stream


class Referee:
    """A referee says when a decision is due, applies the hold, and keeps the track record."""

    def __init__(self, stream: "Stream", criteria: Criteria, every: int) -> None:
        self.stream, self.every, self.channels = stream, every, stream.model.channels
        self.angles = stream.angles
        self.record = TrackRecord(criteria, Convention.of_ranges(self.channels, self.angles))
        self.is_warm = False  # at the last row
        self.seen = stream.count  # at the last row
        self.status: str | None = None  # the stream's, at the last decision
        self.decision: Decision | None = None  # the last one
        self.entered = stream.count  # at the last decision in the record

    def look(self) -> bool:
        """Look at the stream after a row, and say whether a decision is due."""
        stream, before, latest = self.stream, self.seen, self.stream.latest
        self.seen, status, record = stream.count, stream.status, self.record
        if self.is_warm and status == "warming_up":  # as after a jump in the feed's time
            record.interrupt()
        self.is_warm = status != "warming_up"
        if (angles := stream.angles) != self.angles:
            self.angles, record.convention = angles, Convention.of_ranges(self.channels, angles)
        for sample in latest:
            record.take(sample)
        for name, count in stream.unsound.items():
            record.doubt(self.channels.index(name), count)
        if self.status is None and status == "ok":  # the first decision keeps its turn
            self.status = status
        is_turn = self.seen // self.every > before // self.every
        return is_turn or self.status not in (None, status) or any(map(self._breaks_go, latest))

    def enter(self, prediction: Prediction | None, decision: Decision | None) -> Entry | None:
        """Take a forecast, unless it is vetoed, and the decision on it, if there are limits.

        The record gets one entry for a sample, however long the feed then stays silent.
        """
        self.status = self.stream.status
        self.decision = decision and following(decision, self.decision, self.seen)
        go = bool(self.decision and self.decision.go)
        if self.entered == self.seen and not go:
            return None
        self.entered = self.seen
        return self.record.expect(prediction, go)

    def interrupt(self) -> None:
        """Say that the next sample starts another record."""
        self.stream.interrupt()
        self.record.interrupt()
        self.decision = None

    def _breaks_go(self, sample: np.ndarray) -> bool:
        last, criteria = self.decision, self.record.criteria
        if not (last and last.go and criteria.start < self.seen - self.entered <= criteria.end):
            return False
        exactly, convention = np.zeros(len(sample)), self.record.convention
        return any(each.is_broken_by(sample, exactly, convention) for each in criteria.limits)
