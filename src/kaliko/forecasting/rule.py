"""The rule by which a user decides on a job."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

from kaliko.conventions.durations import Length

Limits = Mapping[str, tuple[float | None, float | None]]


@dataclass(frozen=True)
class Rule:
    """What must hold during a job, and how sure a go must be.

    Attributes:
        limits: `(low, high)` by the name of a channel, a point or "inclination", which is the angle
            between the deck and the level, in the roll's unit. None leaves a side open.
        rates: the same for their rates of change. A channel's is in one unit of the log's time, and
            the others' in a second. Without a period, both are in one sample.
        start: the steps, or the time, before the job begins.
        duration: the length of the job. By default, it lasts until the horizon ends.
        threshold: the odds that make a go.
        hold: for how long the odds must have reached the threshold before there is a go.
        points: `(x, y, z)` by name, in metres from the sensor. Limits are on the vertical motion.
        axes: "z-up", with x forward and y to port, or "z-down", with y to starboard. Exceptions and
            other names of channels may follow, as in "z-up,bow-up,heave=z".
        units: that of roll and pitch, that of heave, or both, as in "deg,cm".

    Example:
        >>> tip = {"tip": (-20, 5, 10)}
        >>> rule = kaliko.Rule(rates={"tip": (-0.5, 0.5)}, points=tip, axes="z-up", units="deg")
    """

    limits: Limits | None = None
    _: KW_ONLY
    rates: Limits | None = None
    start: Length = 0
    duration: Length | None = None
    threshold: float = 0.95
    hold: Length = 0
    points: Mapping[str, tuple[float, float, float]] | None = None
    axes: str | None = None
    units: str | None = None
