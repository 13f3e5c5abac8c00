"""A vessel's motion in a random sea: response spectrum → inverse FFT → SE(3) → Log."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt
from tqdm import tqdm

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Settings
from kaliko.study.scenario.dataset import se3
from kaliko.study.scenario.dataset.parquet import Split
from kaliko.study.scenario.ocean.rao import Raos
from kaliko.study.scenario.ocean.real_seas import HEADINGS, directional_spectrum
from kaliko.study.scenario.ocean.sea import jonswap

SHORTEST_REPEAT = 400.0  # s; sets the frequency step, which must resolve the spectrum's peak
SAMPLES_PER_BATCH = 2**18


class MotionSettings(Settings):
    rate: PositiveFloat  # Hz
    samples: PositiveInt  # in each trajectory
    position_noise: NonNegativeFloat  # m
    attitude_noise: NonNegativeFloat  # rad

    @property
    def noise(self) -> Array:
        """The sensor's standard deviation on each axis."""
        return np.repeat([self.position_noise, self.attitude_noise], 3)

    @property
    def fft_length(self) -> int:
        """At least twice a trajectory, so that none repeats itself."""
        return 2 ** int(np.ceil(np.log2(max(2 * self.samples, SHORTEST_REPEAT * self.rate))))


def components(sea: Any, raos: Raos, step: float) -> tuple[Array, np.ndarray]:
    """Return the frequencies ωₖ = k·step, from k = 1, and amplitudes A (frequency, train, axis).

    The motion is Σₖⱼ Re(Aₖⱼ (aₖⱼ + i bₖⱼ) e^{iωₖt}) with independent standard normal a and b. A
    long-crested sea, which has a `heading`, is a single wave train j.
    """
    omega = step * np.arange(1, raos.omega[-1] // step + 1)
    if hasattr(sea, "heading"):
        density = jonswap(omega, sea.hs, sea.tp, sea.gamma)[:, None]
        response = raos.at(sea.heading, omega)[None]
    else:
        density, response = directional_spectrum(sea, omega), raos.at(HEADINGS, omega)
    return omega, np.sqrt(density * step)[..., None] * response.swapaxes(0, 1)


def simulate(sea: Any, raos: Raos, settings: MotionSettings, rng: np.random.Generator) -> Array:
    """The motion (sample, axis) in one realisation of a sea state."""
    n = settings.fft_length
    _, amplitude = components(sea, raos, step=2 * np.pi * settings.rate / n)
    weights = rng.standard_normal((*amplitude.shape[:2], 2)) @ [1, 1j]
    coefficients = np.vstack([np.zeros(6), (amplitude * weights[..., None]).sum(1)])
    return np.fft.irfft(coefficients * n / 2, n, axis=0)[: settings.samples]


def measure(motion: Array, noise: Array, rng: np.random.Generator) -> Array:
    """The twists that a sensor reports: white noise on the pose, and then Log."""
    return se3.log(motion + noise * rng.standard_normal(motion.shape))


def trajectories(sea_states: pd.DataFrame, raos: Raos, settings: MotionSettings) -> Iterator[Split]:
    """One trajectory for each sea state, in batches of bounded size."""
    size = max(1, SAMPLES_PER_BATCH // settings.samples)
    with tqdm(total=len(sea_states), desc="trajectories", disable=None) as progress:
        for name, split in sea_states.groupby("split", sort=False):
            for first in range(0, len(split), size):
                batch = split.iloc[first : first + size]
                measured, clean = [], []
                for sea in batch.itertuples():
                    rng = np.random.default_rng(sea.seed)
                    motion = simulate(sea, raos, settings, rng)
                    measured.append(measure(motion, settings.noise, rng))
                    clean.append(se3.log(motion))
                    progress.update()
                numbers, period = batch.index.to_numpy(), 1 / settings.rate
                yield Split(name, numbers, np.stack(measured), np.stack(clean), period)
