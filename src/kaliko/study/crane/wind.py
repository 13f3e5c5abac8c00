"""A gusty wind, and its drag on the payload."""

import numpy as np
from scipy.signal import lfilter

from kaliko.conventions.forecaster import Array
from kaliko.study.crane.settings import WindSettings

AIR_DENSITY = 1.225  # kg/m³


def blow(wind: WindSettings, samples: int, period: float, rng: np.random.Generator) -> Array:
    """Return the air's horizontal velocity (sample, 2) in m/s, from a random direction.

    The gusts follow Dryden's model: each component is a Gauss–Markov process, whose correlation
    time is the time that the mean wind takes to cover `length_scale`.
    """
    direction, white = rng.uniform(0, 2 * np.pi), rng.standard_normal((samples, 2))
    kept = np.exp(-period * wind.speed / wind.length_scale)
    white[1:] *= np.sqrt(1 - kept**2)
    gusts = wind.turbulence * lfilter([1], [1, -kept], white, axis=0)
    return np.asarray(wind.speed * (gusts + np.array([np.cos(direction), np.sin(direction)])))


def drag(wind: WindSettings, air: Array) -> Array:
    """Return the force ½ ρ C A ‖v‖ v in N, of air that passes the payload with the velocity v."""
    return 0.5 * AIR_DENSITY * wind.drag * wind.area * float(np.hypot(*air)) * air
