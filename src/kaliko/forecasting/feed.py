"""The state of a stream: from rows as they arrive to the trackers that forecast them."""

import math

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import Part, SavedState
from kaliko.forecasting.adaptation import Adaptation
from kaliko.forecasting.monitor import Monitor, Status
from kaliko.forecasting.predictor import Predictor
from kaliko.forecasting.size_limits import check_memory
from kaliko.forecasting.tracker import Tracker
from kaliko.logs.arrays import without_codes
from kaliko.logs.time import Pacer


class Feed:
    """A row is unwrapped, put on the time grid and screened for faults, and then tracked."""

    class State(SavedState):
        unwrapper: Part
        pacer: Part
        count: int
        group: str
        monitor: Part
        trackers: list[Part]
        adaptation: Part | None

    def __init__(
        self, predictor: Predictor, adapt: bool = False, memory: int | None = None
    ) -> None:
        if memory is not None and not adapt:
            raise KalikoError("a memory is only for a stream that adapts")
        check_memory(memory)
        self.metadata = metadata = predictor.metadata
        self.memory = memory and int(memory)
        self.unwrapper = metadata.unwrapper()
        self.pacer = Pacer(metadata.period or 1.0, len(metadata.channels), metadata.window.context)
        self.count = 0  # samples
        self.group = ""  # the label of the record that they belong to, if the feed has labels
        self.trackers = [Tracker(predictor)]  # the given model's, and later a learned model's
        self.monitor = Monitor(predictor)
        self.adaptation = Adaptation(predictor, self.memory) if adapt else None

    @property
    def tracker(self) -> Tracker:
        """The tracker that is in use."""
        if self.adaptation and self.adaptation.lead > 0:
            return self.trackers[1]
        return self.trackers[0]

    @property
    def status(self) -> Status:
        return self.monitor.status(self.tracker)

    def enter(self, group: str) -> None:
        """Say which record the next row belongs to."""
        if group != self.group and self.count:
            self.interrupt()
        self.group = group or self.group

    def take_row(self, values: Array, time: float | None) -> list[Array]:
        """Take a row as the sensor sent it, and return the samples that it has completed."""
        had_times = not math.isnan(self.pacer.now)
        if time is not None and self.pacer.starts_anew(time) and had_times:
            self.interrupt()
        continuous = self.unwrapper.take_one(without_codes(values, self.metadata.missing))
        samples = [continuous] if time is None else self.pacer.take(time, continuous)
        for sample in samples:
            self.take_sample(sample)
        if time is None:
            self.pacer.now += self.pacer.period
        return samples

    def take_sample(self, sample: Array) -> None:
        self.count += 1
        latest = self.monitor.screen(sample, self.count, self.tracker)
        for tracker in self.trackers:
            if len(latest) == 1:
                tracker.update(latest[0])
            else:
                tracker.revise(latest)
        if self.adaptation:
            self.adaptation.update(latest[-1], self.trackers)

    def interrupt(self) -> None:
        """Say that what comes next does not continue what came before."""
        self.pacer.rows = self.pacer.rows[:0]
        self.monitor.interrupt()
        for tracker in self.trackers:
            tracker.interrupt()
        if self.adaptation:
            self.adaptation.interrupt()
