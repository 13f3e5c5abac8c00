"""The paper's test systems, with the equations as printed. Time is in seconds."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array

Field = Callable[[Array, Array], tuple[Array, Array]]


def van_der_pol(x1: Array, x2: Array) -> tuple[Array, Array]:
    return x1 - x1**3 / 3 - x2, x1


def pendulum(x1: Array, x2: Array) -> tuple[Array, Array]:
    """The angle is measured from upright, so the pendulum swings about x₁ = π."""
    return x2, np.sin(x1)


def duffing(x1: Array, x2: Array, damping: float) -> tuple[Array, Array]:
    return x2, x1 - damping * x2 - x1**3


def hopf_bautin(x1: Array, x2: Array) -> tuple[Array, Array]:
    """ṙ = r exp((1 − 2r²)/2) (r² − r⁴ − 3/16) and θ̇ = 1, in Cartesian coordinates."""
    r2 = x1**2 + x2**2
    growth = np.exp(0.5 - r2) * (r2 - r2**2 - 3 / 16)
    return growth * x1 - x2, growth * x2 + x1


SYSTEMS: dict[str, Field] = {
    "van_der_pol": van_der_pol,
    "pendulum": pendulum,
    "duffing_undamped": partial(duffing, damping=0.0),
    "duffing_damped": partial(duffing, damping=1.0),
    "hopf_bautin": hopf_bautin,
}

# The ranges of the initial x₁ and x₂. The pendulum never goes over the top.
REGIONS = {
    "van_der_pol": ((-2.5, 2.5), (-2.5, 2.5)),
    "pendulum": ((np.pi - 2, np.pi + 2), (-1.0, 1.0)),
    "duffing_undamped": ((-1.6, 1.6), (-1.0, 1.0)),
    "duffing_damped": ((-1.6, 1.6), (-1.0, 1.0)),
    "hopf_bautin": ((-1.0, 1.0), (-1.0, 1.0)),
}

DUFFING_EQUILIBRIA = np.array([[-1.0, 0.0], [0.0, 0.0], [1.0, 0.0]])
WELL_EIGENVALUE = complex(-0.5, 7**0.5 / 2)  # of damped Duffing at (±1, 0): s² + s + 2 = 0
UNSTABLE_RADIUS = 0.5  # of Hopf-Bautin; the attractors are r = 0 and r = √3/2


def duffing_energy(states: Array) -> Array:
    x1, x2 = np.moveaxis(states, -1, 0)
    return x2**2 / 2 - x1**2 / 2 + x1**4 / 4


def flow(system: str, starts: Array, times: Array) -> Array:
    """The states (..., time, 2) at rising `times`, from the states (..., 2) at time 0."""
    field = SYSTEMS[system]
    solution = solve_ivp(
        lambda _, x: np.concatenate(field(*x.reshape(2, -1))),
        (0, times[-1]),
        starts.reshape(-1, 2).T.ravel(),
        method="DOP853",
        t_eval=times,
        rtol=1e-10,
        atol=1e-10,
    )
    if not solution.success:
        raise KalikoError(f"cannot integrate {system}: {solution.message}")
    return np.moveaxis(solution.y.reshape(2, *starts.shape[:-1], -1), 0, -1)


def limit_cycle(points: int) -> tuple[Array, float]:
    """States (point, 2) evenly spaced in time around Van der Pol's cycle, and its period."""
    crossings = solve_ivp(
        lambda _, x: van_der_pol(*x),
        (0, 50),
        [2.0, 0.0],
        method="DOP853",
        events=lambda _, x: x[1],
        rtol=1e-10,
        atol=1e-10,
    )
    times, states = crossings.t_events[0], crossings.y_events[0]
    period = float(times[-1] - times[-3])  # x₂ changes sign twice in a revolution
    return flow("van_der_pol", states[-1], np.arange(points) * period / points), period
