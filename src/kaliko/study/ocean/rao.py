"""Response amplitude operators: the barge's motion for each metre of wave amplitude."""

from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import CubicSpline

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import atomic
from kaliko.conventions.forecaster import Array


class Raos(NamedTuple):
    """A wave Re(a e^{+iωt}) at the origin moves the barge by Re(a · response · e^{+iωt})."""

    omega: Array  # rad/s
    headings: Array  # degrees
    response: np.ndarray  # complex (heading, frequency, axis), in m/m and rad/m

    def at(self, heading: float, omega: Array) -> np.ndarray:
        """The response (frequency, axis) at a solved heading; zero outside the solved band."""
        (matches,) = np.nonzero(np.isclose(self.headings, heading))
        if not len(matches):
            raise KalikoError(f"heading {heading} is not among bem.headings")
        spline = CubicSpline(self.omega, self.response[matches[0]], extrapolate=False)
        return np.nan_to_num(spline(omega))

    def save(self, path: Path) -> None:
        with atomic(path) as scratch:
            np.savez(scratch, **self._asdict())

    @classmethod
    def load(cls, path: Path) -> Self:
        with np.load(path) as arrays:
            return cls(**arrays)
