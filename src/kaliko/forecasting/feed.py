"""The state of a stream: from rows as they arrive to the trackers that forecast them."""

import math
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import Part, SavedState
from kaliko.decimated.blocks import as_blocks
from kaliko.forecasting.adaptation import Adaptation
from kaliko.forecasting.monitor import Monitor
from kaliko.forecasting.predictor import Predictor
from kaliko.forecasting.size_limits import check_memory
from kaliko.forecasting.status import Status, Verdict
from kaliko.forecasting.tracker import Tracker
from kaliko.logs.arrays import without_codes
from kaliko.logs.time import Pacer

DURATION = "duration"
SHORT_PAUSE = 32  # periods of the motion, in which a sea stays much as it was


class Feed:
    """A row is unwrapped, put on the time grid and screened for faults, and then tracked."""

    class State(SavedState):
        unwrapper: Part
        pacer: Part
        count: int
        group: str
        stamp_text: str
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
        self.stamp: Any = None  # the last time, as it was given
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

    def verdict(self, plan: Array | None) -> Verdict:
        return self.monitor.verdict(self.tracker, plan)

    @property
    def stamp_text(self) -> str:
        """As much of `stamp` as says how to write a time. A number needs nothing."""
        if isinstance(self.stamp, datetime | np.datetime64):
            moment = pd.Timestamp(self.stamp)
            return f"{moment.isoformat()} {moment.tz or ''}"
        return DURATION if isinstance(self.stamp, timedelta | np.timedelta64) else ""

    @stamp_text.setter
    def stamp_text(self, text: str) -> None:
        moment, _, zone = text.partition(" ")
        self.stamp = pd.Timedelta(0) if text == DURATION else pd.Timestamp(moment) if text else None
        if zone:
            with suppress(KeyError, ValueError):  # a zone that is unknown here keeps its offset
                self.stamp = self.stamp.tz_convert(zone)

    def enter(self, group: str) -> None:
        """Say which record the next row belongs to."""
        if group != self.group and self.count:
            self.interrupt()
        self.group = group or self.group

    def take_row(self, values: Array, time: float | None) -> list[Array]:
        """Take a row as the sensor sent it, and return the samples that it has completed."""
        values, pacer = without_codes(values, self.metadata.missing), self.pacer
        if time is not None:
            self._look_at_time(time, values)
        continuous = self.unwrapper.take_one(values)
        if time is None:
            samples = [continuous]
            pacer.now += pacer.period
        else:
            samples = pacer.take(time, continuous)
        self.monitor.senders.accept(len(samples), pacer)
        for sample in samples:
            self.take_sample(sample)
        return samples

    def _look_at_time(self, time: float, values: Array) -> None:
        """Start another record if the time says so, or refuse the row."""
        pause = abs(time - self.pacer.now) / self.pacer.period  # NaN if it is the first time
        was_running = len(self.pacer.rows) > 0
        try:
            starts_anew = self.pacer.starts_anew(time)
        except KalikoError:
            self.monitor.senders.refuse(time, values, self.pacer, self.unwrapper.convention)
            raise
        if starts_anew and not math.isnan(pause):
            is_short = pause < SHORT_PAUSE * len(self.monitor.history.block)
            self.interrupt(keeps_sizes=is_short and was_running)

    def take_record(self, record: Array, total: int) -> None:
        """Find the faults at the end of a record of `total` samples. No sample may follow."""
        monitor = self.monitor
        checked = record[-max(len(self.tracker.context) + monitor.settling, monitor.look_back) :]
        monitor.history.take_record(record[:, monitor.columns])
        if self._is_clear(checked[:, monitor.columns]):
            monitor.since_start = len(checked)
            self.tracker.review(checked)
            return
        self.count = total - len(checked)  # so that a note numbers the samples as the record does
        for sample in checked:
            self.take_sample(sample)

    def _is_clear(self, samples: Array) -> bool:
        """A fast log's context is too long to check sample by sample, unless it is in doubt."""
        size = self.metadata.decimation
        if size == 1 or self.metadata.inputs or len(samples) < size:
            return False
        (blocks,) = as_blocks([samples], size)
        return self.tracker.predictor.tolerances.clear(samples, blocks)

    def take_sample(self, sample: Array) -> None:
        self.count += 1
        latest = self.monitor.screen(sample, self.count, self.tracker)
        is_suspect = self.monitor.is_suspect
        for tracker in self.trackers:
            tracker.steers = not is_suspect
            if len(latest) == 1:
                tracker.update(latest[0])
            else:
                tracker.revise(latest)
        if self.adaptation and is_suspect:
            self.adaptation.discard()
        elif self.adaptation:
            self.adaptation.update(latest, self.trackers)

    def interrupt(self, keeps_sizes: bool = False) -> None:
        """Say that what comes next does not continue what came before."""
        self.pacer.rows = self.pacer.rows[:0]
        self.monitor.interrupt(keeps_sizes)
        for tracker in self.trackers:
            tracker.interrupt()
        if self.adaptation:
            self.adaptation.interrupt()
