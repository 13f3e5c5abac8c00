"""A log, once it has been read."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from kaliko.logs.channels import Senses
from kaliko.logs.time import Clock, seconds_in_unit


@dataclass(frozen=True, eq=False)
class Recording:
    """A recording holds records of the same channels at the same sample period.

    Attributes:
        records: float64 arrays (sample, channel) on a regular grid; NaN marks a missing value.
            There is one for each group, and one more after each gap too long to fill.
        channels: the name of each channel.
        period: seconds for date-times, durations and epoch times, else the time column's unit.
        time: the name of the time column, if there is one.
        group: the name of the column that tells records apart, if there is one.
        labels: the group value of each record; None without a group column.
        clocks: where each record's clock stopped; empty without a time column.
        senses: the signs and units that the format of a log of messages defines, by channel.
    """

    records: list[np.ndarray]
    channels: tuple[str, ...]
    period: float | None = None
    time: str | None = None
    group: str | None = None
    labels: tuple[Hashable, ...] = ()
    clocks: tuple[Clock, ...] = ()
    senses: Senses = field(default_factory=dict)

    @property
    def sample_seconds(self) -> float | None:
        """The period in seconds, whatever the unit of the time column."""
        return self.period and self.period * seconds_in_unit(self.period, self.time)

    def to_frame(self) -> pd.DataFrame:
        frames = []
        for number, record in enumerate(self.records):
            frame = pd.DataFrame(record, columns=self.channels)
            if self.group:
                frame.insert(0, self.group, self.labels[number])
            if self.clocks:
                times = self.clocks[number].times(1 - len(record), len(record))
                frame.insert(0, self.time, times)
            frames.append(frame)
        return pd.concat(frames, ignore_index=True)

    def last(self) -> "Recording":
        """The last record alone."""
        return replace(
            self, records=self.records[-1:], labels=self.labels[-1:], clocks=self.clocks[-1:]
        )
