"""Refusing RAOs whose units cannot be right, or that miss the seas' band."""

from collections.abc import Iterable

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.study.scenario.dataset.se3 import AXES
from kaliko.study.scenario.ocean.rao import GRAVITY, Raos
from kaliko.study.scenario.ocean.sea import jonswap

HEAVE = AXES.index("heave")
HEAVE_PEAK = (0.2, 30.0)  # m/m; long waves give 1, and an undamped resonance may give 20
IS_ANGLE = np.arange(len(AXES)) > HEAVE
MOST, LEAST_PITCH = 10.0, 0.02  # times the water's motion; long waves give 1, and degrees 57
DEEP = 0.3  # rad/s, above which the slope hardly depends on the depth
MOST_MISSED = 0.2  # of the heave's variance


def check_raos(raos: Raos, peak_periods: Iterable[float]) -> None:
    """`peak_periods` are those of the shortest and the longest seas."""
    largest = abs(raos.response).max(0)  # over the headings
    heave = largest[:, HEAVE]
    if heave[0] < 0.2 and heave[-1] > 0.5:
        raise KalikoError(
            "heave is small in long waves and large in short ones; "
            "are periods and frequencies mixed up?"
        )
    for period in peak_periods:
        _check_band(raos, period)
    if not HEAVE_PEAK[0] <= heave.max() <= HEAVE_PEAK[1]:
        raise KalikoError(f"heave peaks at {heave.max():.3g}, so it cannot be in m/m")
    followed = (heave > min(0.5, heave.max() / 2)) & (raos.omega >= DEEP)
    if followed.any():
        slope = raos.omega[followed, None] ** 2 / GRAVITY
        _check_long_waves(np.median(largest[followed] / np.where(IS_ANGLE, slope, 1), axis=0))


def _check_long_waves(sizes: Array) -> None:
    """Where a vessel heaves with the waves, its other axes also move about as the water does."""
    for axis, size, is_angle in zip(AXES, sizes, IS_ANGLE, strict=True):
        if is_angle and (size > MOST or (axis == "pitch" and size < LEAST_PITCH)):
            raise KalikoError(
                f"{axis} is {size:.2g} times the wave's slope, so it cannot be in rad/m; "
                "is it in degrees, or does vessel.length_scale differ from WAMIT's ULEN?"
            )
        if size > MOST:
            raise KalikoError(
                f"{axis} is {size:.0f} times the wave's amplitude, so it cannot be in m/m, "
                "or vessel.centre_of_gravity is not in m"
            )


def _check_band(raos: Raos, period: float) -> None:
    """The vessel is taken to follow longer waves, and to heave in shorter ones as at the end."""
    heave = np.sqrt(np.mean(abs(raos.response[..., HEAVE]) ** 2, axis=0))
    omega = np.linspace(0.5, 3, 200) * 2 * np.pi / period
    variance = jonswap(omega, 1, period, 3.3) * np.interp(omega, raos.omega, heave, left=1) ** 2
    low, high = raos.omega[[0, -1]]
    if variance[(omega < low) | (omega > high)].sum() > MOST_MISSED * variance.sum():
        raise KalikoError(
            f"the RAOs cover periods of {2 * np.pi / high:.3g}–{2 * np.pi / low:.3g} s, which miss "
            f"the band of a sea with a peak at {period:.3g} s; are the frequencies in rad/s?"
        )
