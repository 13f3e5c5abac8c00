"""The block `vessel` of `params.yaml`."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from kaliko.conventions.settings import Settings
from kaliko.study.running.params import InputFile

Damping = Annotated[tuple[NonNegativeFloat, ...], Field(min_length=6, max_length=6)]
Row = Annotated[tuple[float, ...], Field(min_length=6, max_length=6)]
Matrix = Annotated[tuple[Row, ...], Field(min_length=6, max_length=6)]


class Vessel(Settings):
    """With neither RAOs nor a mesh, the vessel is the box of the block `barge`."""

    raos: InputFile = None
    length_scale: PositiveFloat = 1.0  # m; WAMIT's ULEN
    centre_of_gravity: tuple[float, float, float] | None = None  # m, in the file's frame
    mesh: InputFile = None
    mass: PositiveFloat | None = None  # kg
    gyration: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = None  # m
    mass_matrix: Matrix | None = None  # about the origin, as in WAMIT's .frc file
    damping: Damping | None = None  # N s/m and N m s

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.raos and self.mesh:
            raise ValueError("mesh: give either RAOs or a mesh, and not both")
        for key in ("mass", "gyration", "mass_matrix", "damping"):
            if getattr(self, key) is not None and not self.mesh:
                raise ValueError(f"{key}: only a vessel.mesh takes this")
        if self.mass_matrix and (self.mass or self.gyration or not self.centre_of_gravity):
            raise ValueError("mass_matrix: needs centre_of_gravity, and replaces mass and gyration")
        if self.mass_matrix and np.linalg.eigvalsh(self.mass_matrix).min() <= 0:
            raise ValueError("mass_matrix: it must be positive definite")
        if self.centre_of_gravity and not (self.raos or self.mesh):
            raise ValueError("centre_of_gravity: needs vessel.raos or vessel.mesh")
        if self.length_scale != 1 and not (self.raos and self.raos.suffix == ".4"):
            raise ValueError("length_scale: only WAMIT's .4 file takes this")
        return self

    @property
    def stated_mass(self) -> float | None:
        return self.mass_matrix[0][0] if self.mass_matrix else self.mass

    @property
    def is_stated_wide(self) -> bool:
        """Whether the given inertia is that of a vessel which is at least as wide as long."""
        if self.mass_matrix and self.centre_of_gravity:
            x, y, _ = self.centre_of_gravity
            mass, roll, pitch = np.diagonal(self.mass_matrix)[[0, 3, 4]]
            return bool(roll - mass * y**2 >= pitch - mass * x**2)
        return self.gyration is not None and self.gyration[0] >= self.gyration[1]
