"""Response amplitude operators: the vessel's motion for each metre of wave amplitude."""

from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import CubicSpline

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import atomic
from kaliko.conventions.forecaster import Array

GRAVITY = 9.81
WIDEST_GAP = 45.0  # degrees between two headings, across which the response is interpolated
MIRROR = np.array([1, -1, 1, -1, 1, -1])  # port for starboard: sway, roll and yaw change sign


class Raos(NamedTuple):
    """A wave Re(a e^{+iωt}) at the origin moves the vessel by Re(a · response · e^{+iωt})."""

    omega: Array  # rad/s, rising
    headings: Array  # degrees, rising; the waves travel along +x at 0 and along +y at 90
    response: np.ndarray  # complex (heading, frequency, axis), in m/m and rad/m
    point: Array = np.zeros(3)  # whose motion this is, in m; only x and y are used to interpolate

    def at(self, heading: float | Array, omega: Array) -> np.ndarray:
        """Interpolate the response (..., frequency, axis). It is zero outside the solved band.

        The phases here are those of the wave at `point`, where they vary least.
        """
        wavenumber, angles = self.omega**2 / GRAVITY, np.radians(self.headings)
        along = self.point[0] * np.cos(angles) + self.point[1] * np.sin(angles)
        response = self.response * np.exp(1j * np.outer(along, wavenumber))[..., None]
        if np.ndim(heading) == 0 and (solved := np.isclose(self.headings, heading)).any():
            response = response[solved.argmax()]
        else:
            response = _between(self._replace(response=response).mirrored(), np.asarray(heading))
        spline = CubicSpline(self.omega, response, axis=-2, extrapolate=False)
        return np.nan_to_num(spline(omega))

    def mirrored(self) -> Self:
        """Complete half a circle of headings, for a vessel whose two sides are alike."""
        if (self.headings > 180).any() and ((self.headings > 0) & (self.headings < 180)).any():
            return self
        headings = np.concatenate([self.headings, -self.headings % 360])
        response = np.concatenate([self.response, self.response * MIRROR])
        headings, first = np.unique(headings, return_index=True)
        return self._replace(headings=headings, response=response[first])

    def about(self, point: Array) -> Self:
        """Return the motion of another point: a small rotation θ adds θ × r to its translation."""
        translation, rotation = np.split(self.response, 2, axis=-1)
        moved = translation + np.cross(rotation, point - self.point)
        return self._replace(response=np.concatenate([moved, rotation], axis=-1), point=point)

    def save(self, path: Path) -> None:
        with atomic(path) as scratch:
            np.savez(scratch, **self._asdict())

    @classmethod
    def load(cls, path: Path) -> Self:
        with np.load(path) as arrays:
            return cls(**arrays)


def check_circle(headings: Array) -> None:
    gaps = np.diff(headings, append=headings[0] + 360)
    if gaps.max() > WIDEST_GAP + 1e-6:
        raise KalikoError(
            f"there is no heading for {gaps.max():g}° after {headings[gaps.argmax()]:g}°; real "
            f"seas need RAOs at least every {WIDEST_GAP:g}°, from 0° to 180° or all round"
        )


def _between(raos: Raos, heading: Array) -> np.ndarray:
    """Interpolate by a Fourier series, or by a periodic spline if the headings are uneven."""
    check_circle(raos.headings)
    count, first = len(raos.headings), raos.headings[0]
    if not np.allclose(np.diff(raos.headings), 360 / count):
        closed = np.append(raos.headings, first + 360), raos.response[[*range(count), 0]]
        return CubicSpline(*closed, bc_type="periodic")(heading)
    orders = np.fft.fftfreq(count, 1 / count)
    offsets = np.radians(heading[..., None] - raos.headings)
    weights = np.cos(offsets[..., None] * orders).mean(-1)
    return np.tensordot(weights, raos.response, axes=1)
