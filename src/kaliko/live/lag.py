"""How far the times of a live feed have fallen behind the clock."""

import math

from kaliko.conventions.notes import note

EPOCH = 1e9  # s; a later time is a date, and an earlier one a time of day
DAY = 86_400  # s
DRIFT = 1e-3  # the most by which a sensor's clock may run slow
LEAST_OFFSET = 2.0  # s, which whole seconds and a clock that is set by hand leave


class Lag:
    """A constant offset may be a clock that is set wrongly. One that grows is a delay."""

    def __init__(self, max_age: float) -> None:
        self.max_age = max_age
        self.time = self.arrival = -math.inf  # of the last row
        self.growth = 0.0  # s, over the least offset so far
        self.is_noted = False

    @property
    def is_late(self) -> bool:
        return self.growth > self.max_age

    def take(self, time: float, arrival: float) -> None:
        """Take a row's own time and its arrival, in seconds. A clock may start again."""
        if time == self.time:  # a slow clock is exact only as it ticks
            return
        if self.time < time and math.isfinite(self.time):
            waited = (1 - DRIFT) * (arrival - self.arrival)
            self.growth = max(self.growth + waited - (time - self.time), 0)
        else:
            self.growth = 0.0
        self.time, self.arrival = time, arrival

    def note_offset(self, time: float, wall_time: float) -> None:
        """Say once if a date or a time of day is not that of this computer, in UTC."""
        offset = wall_time - time if time > EPOCH else math.remainder(wall_time - time, DAY)
        if not self.is_noted and abs(offset - self.growth) > max(self.max_age, LEAST_OFFSET):
            self.is_noted = True
            side = "behind" if offset > 0 else "ahead of"
            note(
                f"the feed's times are {abs(offset):.0f} s {side} this computer's clock; "
                "unless a clock or a time zone explains that, the forecasts are not for now"
            )
