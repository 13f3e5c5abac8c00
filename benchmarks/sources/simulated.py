"""The five simulated nonlinear systems: three of the paper's, and Lorenz-63 in two forms."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from benchmarks.sources.nonlinear import splits
from kaliko.conventions.forecaster import Array
from kaliko.study.koopman.equations import REGIONS, SYSTEMS

OF_THE_PAPER = {"vdp": "van_der_pol", "duffing": "duffing_undamped", "pendulum": "pendulum"}
NOISE = 0.01  # of each channel's standard deviation
SUBSTEPS = 5


def lorenz(x: Array, y: Array, z: Array) -> tuple[Array, Array, Array]:
    return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z


def runge_kutta(
    field: Callable[..., tuple[Array, ...]], starts: Array, step: float, samples: int
) -> Array:
    """Return the states (..., sample, variable), from the states (..., variable) at time 0.

    An adaptive solver's sums differ between machines, and chaos would magnify that. These steps
    are fixed, and any change to the order of their arithmetic gives another Lorenz record.
    """
    states, state, h = [], starts.T, step / SUBSTEPS
    for _ in range(samples):
        states.append(state.T)
        for _ in range(SUBSTEPS):
            k1 = np.array(field(*state))
            k2 = np.array(field(*(state + h / 2 * k1)))
            k3 = np.array(field(*(state + h / 2 * k2)))
            k4 = np.array(field(*(state + h * k3)))
            state = state + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return np.stack(states, axis=-2)


def simulate() -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each system's name and table. One generator draws them all, so the order matters."""
    rng = np.random.default_rng(0)

    def observed(states: Array) -> Array:
        std = states.reshape(-1, states.shape[-1]).std(0)
        return states + NOISE * std * rng.normal(size=states.shape)

    for name, system in OF_THE_PAPER.items():
        low, high = np.transpose(REGIONS[system])
        runs = observed(runge_kutta(SYSTEMS[system], rng.uniform(low, high, (300, 2)), 0.2, 104))
        yield name, splits(["x1", "x2"], train=runs[:200], test=runs[200:])
    settled = runge_kutta(lorenz, np.array([1.0, 1.0, 20.0]), 0.05, 15_200)[200:]
    train, test = np.split(observed(settled), [10_000])
    table = splits(["x", "y", "z"], train=[train], test=[test])
    yield "lorenz", table
    yield "lorenz_x", table.drop(columns=["y", "z"])
