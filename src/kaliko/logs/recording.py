"""A log, once it has been read."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from kaliko.logs.clocks import Clock
from kaliko.logs.rotations import AngleOption

MAX_CHANNELS = 64


class Marks(NamedTuple):
    """What the user has said about the values, as `kaliko.fit` takes it."""

    missing: Sequence[float] = ()
    angles: AngleOption = None
    quaternions: Sequence[Sequence[str]] | None = None


UNMARKED = Marks()


@dataclass(frozen=True, eq=False)
class Recording:
    """Records of the same channels at the same sample period.

    Attributes:
        records: float64 arrays (sample, channel) on a regular grid; NaN marks a missing value.
            There is one for each group, and one more after each gap too long to fill.
        channels: the name of each channel.
        period: seconds for date-times, durations and epoch times, else the time column's unit.
        time: the name of the time column, if there is one.
        group: the name of the column that tells records apart, if there is one.
        labels: the group value of each record; None without a group column.
        clocks: where each record's clock stopped; empty without a time column.
    """

    records: list[np.ndarray]
    channels: tuple[str, ...]
    period: float | None = None
    time: str | None = None
    group: str | None = None
    labels: tuple[Hashable, ...] = ()
    clocks: tuple[Clock, ...] = ()

    def future_times(self, record_index: int, horizon: int, back: int = 0) -> pd.Index | None:
        """The times of the `horizon` samples after a record, of the kind that the log uses.

        They may start so many samples `back` from its end.
        """
        if not self.clocks or self.period is None:
            return None
        return self.clocks[record_index].continued(self.period, horizon, back).rename(self.time)

    def last(self) -> "Recording":
        """The last record alone."""
        return replace(
            self, records=self.records[-1:], labels=self.labels[-1:], clocks=self.clocks[-1:]
        )
