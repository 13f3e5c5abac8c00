"""A box barge and the settings of its boundary-element solution."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Settings
from kaliko.study.scenario.ocean.rao import GRAVITY
from kaliko.study.scenario.ocean.sea import Headings


class Barge(Settings):
    """Lengths are in m. Matrices are about the centre of gravity: surge, sway, … yaw."""

    length: PositiveFloat
    beam: PositiveFloat
    draught: PositiveFloat
    centre_of_gravity: float  # above the waterline
    gyration: tuple[PositiveFloat, PositiveFloat, PositiveFloat]  # × beam, × length, × length
    roll_damping: NonNegativeFloat  # added to the radiation damping, as a share of critical
    water_density: PositiveFloat

    @model_validator(mode="after")
    def _upright(self) -> Self:
        if min(self.stiffness.diagonal()[3:5]) <= 0:
            raise ValueError("centre_of_gravity: above the metacentre, so the barge would capsize")
        return self

    @property
    def mass(self) -> float:
        return self.water_density * self.length * self.beam * self.draught

    @property
    def inertia(self) -> Array:
        radii = np.multiply(self.gyration, [self.beam, self.length, self.length])
        return self.mass * np.diag([1, 1, 1, *radii**2])

    @property
    def stiffness(self) -> Array:
        """Hydrostatics of a box: ρ g A in heave, and m g GM in roll and pitch."""
        above_buoyancy = self.centre_of_gravity + self.draught / 2
        gm = np.square([self.beam, self.length]) / (12 * self.draught) - above_buoyancy
        return self.mass * GRAVITY * np.diag([0, 0, 1 / self.draught, *gm, 0])


class BemSettings(Settings):
    band: tuple[PositiveFloat, PositiveFloat]  # rad/s
    frequencies: Annotated[int, Field(ge=4)]
    headings: Headings
    panel_size: PositiveFloat  # m

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.band[0] >= self.band[1]:
            raise ValueError("band: the lower end must be below the upper end")
        return self

    @property
    def omega(self) -> Array:
        return np.linspace(*self.band, self.frequencies)

    @property
    def both_sides(self) -> Array:
        """The headings and their mirror images, for a hull that may not be symmetric."""
        return np.union1d(self.headings, np.negative(self.headings) % 360)
