"""The crane, the controller and the episodes, as parameters."""

import math
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Settings, Window
from kaliko.study.running.params import section

AtLeastTwo = Annotated[int, Field(ge=2)]


class CraneSettings(Settings):
    """Lengths in m from the barge's centre of gravity. At rest the boom points to port (+y)."""

    pivot: tuple[float, float, float]
    boom: PositiveFloat
    elevation: Annotated[float, Field(gt=0, lt=90)]  # degrees, at rest
    cable: PositiveFloat  # at rest
    payload: PositiveFloat  # kg
    max_rates: tuple[PositiveFloat, PositiveFloat, PositiveFloat]  # slew, luff, winch
    drive_lag: NonNegativeFloat  # s

    @property
    def reach(self) -> float:
        """The horizontal distance from pivot to tip at rest."""
        return self.boom * math.cos(math.radians(self.elevation))

    @property
    def target(self) -> tuple[float, float, float]:
        """Where the payload hangs in still water."""
        x, y, z = self.pivot
        rise = self.boom * math.sin(math.radians(self.elevation))
        return x, y + self.reach, z + rise - self.cable


class MppiSettings(Settings):
    step: PositiveInt  # samples in one step of a rollout
    horizon: PositiveInt  # samples
    knots: AtLeastTwo
    rollouts: AtLeastTwo
    iterations: PositiveInt
    noise: tuple[PositiveFloat, PositiveFloat]  # least and most, as shares of the top rates
    temperature: PositiveFloat  # m
    speed_weight: NonNegativeFloat  # s
    effort_weight: NonNegativeFloat  # m
    gauss_newton: bool = False  # centre each iteration's samples on a Gauss–Newton step

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.horizon % self.step:
            raise ValueError(f"horizon: {self.horizon} is not a multiple of step = {self.step}")
        if self.knots > self.steps + 1:
            raise ValueError(f"knots: {self.knots} are too many for {self.steps} rollout steps")
        if self.noise[0] > self.noise[1]:
            raise ValueError(f"noise: give the smaller scale first, got {list(self.noise)}")
        return self

    @property
    def steps(self) -> int:
        return self.horizon // self.step


class WindSettings(Settings):
    speed: NonNegativeFloat = 0.0  # m/s, the mean
    turbulence: NonNegativeFloat = 0.0  # the gusts' standard deviation, as a share of `speed`
    length_scale: PositiveFloat = 1.0  # m, of the gusts
    area: NonNegativeFloat = 0.0  # m², of the payload
    drag: PositiveFloat = 1.0  # the payload's coefficient


class FilterSettings(Settings):
    """The standard deviations that the filter on the swing assumes."""

    place: PositiveFloat  # m, of the payload's measured place
    push: NonNegativeFloat  # N, of a new force at each sample
    drift: NonNegativeFloat  # N/√s, of the wind's force


class ControlSettings(Settings):
    """The defaults are the ideal setting."""

    episodes: PositiveInt
    settling: NonNegativeFloat  # s, not scored
    duration: PositiveFloat  # s, scored
    replan_every: PositiveInt  # samples
    abort_distance: PositiveFloat  # m
    velocity_window: AtLeastTwo  # samples that `constant_velocity` fits
    seed: NonNegativeInt
    latency: NonNegativeFloat = 0.0  # s by which every measurement is late
    pose: Literal["exact", "own", "common"] = "exact"  # whose estimate of the barge's pose
    common_window: Annotated[int, Field(ge=3)] = 6  # samples that the common estimate fits
    swing_noise: NonNegativeFloat = 0.0  # rad
    drive_slowness: PositiveFloat = 1.0  # the plant's lag, as a multiple of `crane.drive_lag`
    wind: WindSettings = WindSettings()
    filter: FilterSettings | None = None
    mppi: MppiSettings
    plain: dict[str, Any] = Field(default_factory=dict)  # overrides of `mppi`

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.replan_every > self.mppi.horizon:
            raise ValueError(f"replan_every: {self.replan_every} samples outlast mppi.horizon")
        return self

    def with_mppi(self, overrides: dict[str, Any], key: str = "control") -> Self:
        """An error names the overrides by their `key` in `params.yaml`."""
        mppi = MppiSettings.parse(self.mppi.model_dump() | overrides, key)
        return self.parse(self.model_dump() | {"mppi": mppi.model_dump()}, "control")

    def lag(self, period: float) -> int:
        """The latency in samples."""
        return round(self.latency / period)

    def samples(self, period: float) -> int:
        """The length of an episode, settling included."""
        return round(self.settling / period) + round(self.duration / period)


class Setup(NamedTuple):
    """What all controllers share."""

    crane: CraneSettings
    control: ControlSettings
    window: Window


def read_setup() -> Setup:
    crane, control = section("crane", CraneSettings), section("control", ControlSettings)
    return Setup(crane, control, section("window", Window))


def check_control(
    control: ControlSettings, window: Window, samples: int, period: float, seas: int
) -> None:
    """Refuse settings that `seas` records of `samples` poses, `period` s apart, cannot serve."""
    needed = window.context + 1 + control.samples(period) + control.mppi.horizon
    if control.episodes > seas:
        raise KalikoError(f"control.episodes: {control.episodes} exceeds the {seas} control seas")
    if control.mppi.horizon > window.horizon:
        raise KalikoError(
            f"control.mppi.horizon: {control.mppi.horizon} exceeds "
            f"window.horizon = {window.horizon}"
        )
    if not math.isclose(control.lag(period) * period, control.latency):
        raise KalikoError(f"control.latency: {control.latency} s is no whole number of samples")
    if control.lag(period) + control.mppi.horizon > window.horizon:
        raise KalikoError(
            f"control.latency: a forecast of {window.horizon} samples does not span "
            f"{control.latency} s and then mppi.horizon"
        )
    for key in ("velocity_window", "common_window")[: 1 + (control.pose == "common")]:
        if (length := getattr(control, key)) > window.context:
            raise KalikoError(f"control.{key}: {length} exceeds window.context = {window.context}")
    if control.duration < period:
        raise KalikoError(f"control.duration: {control.duration} s is less than one sample")
    if needed > samples:
        raise KalikoError(
            f"control.duration: an episode with its context and horizon needs {needed} samples, "
            f"but dataset.samples = {samples}"
        )
