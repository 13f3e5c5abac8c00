"""One trained model of a test system: its reconstructions, its eigenfunctions and their choice."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaliko.conventions.forecaster import Array
from kaliko.numerics.spectrum import Complex, spectrum_of
from kaliko.study.koopman.equations import REGIONS
from kaliko.study.koopman.models import Embedding
from kaliko.study.koopman.settings import KoopmanSettings

NEAR_REST = 0.25  # from the last state of a trajectory
BATCH = 1024  # trajectories, whose latents are in memory at once
CONSTANT = 1e-3  # an eigenfunction whose spread is a smaller share of its size


class Subject:
    """A model of a test system, with the data on which it is judged."""

    def __init__(self, system: str, model: Embedding, study: KoopmanSettings) -> None:
        self.system, self.model, self.study = system, model, study
        self.spectrum, self.chunk = model.spectrum, round(model.spectrum.step / study.period)
        self.validation, self.test = study.data(system, "validation"), study.data(system, "test")
        sides = (np.linspace(low, high, study.grid) for low, high in REGIONS[system])
        self.grid = np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, 2)

    def run(self, starts: Array) -> Array:
        return self.study.run(self.system, starts)

    def reconstruct(self, trajectories: Array) -> Array:
        latents = self.model.encode(trajectories)
        return self.model.decode(latents)[..., : trajectories.shape[-2], :]

    def forecast(self, trajectories: Array) -> Array:
        window = self.study.window
        return self.model.forecast(trajectories[:, : window.context], window.horizon)

    def encode(self, states: Array) -> Array:
        """Return g(x), which is the first latent on the trajectory that starts at x."""
        flat = states.reshape(-1, 2)
        batches = np.split(flat, range(BATCH, len(flat), BATCH))
        first = [self.model.encode(self.run(batch))[:, 0].copy() for batch in batches]
        return np.concatenate(first).reshape(*states.shape[:-1], -1)

    def eigenfunctions(self, states: Array) -> Complex:
        """φ(x) = wᵀ g(x), as (..., mode)."""
        return self.spectrum.eigenfunctions(self.encode(states))

    def closure(self) -> Array:
        """Each mode's rms of φ(f(x)) − λ φ(x) over that of φ(x), on validation data."""
        now, later = (self.eigenfunctions(self.validation[:, at]) for at in (0, self.chunk))
        miss, size = np.linalg.norm([later - self.spectrum.discrete * now, now], axis=1)
        is_constant = now.std(0) < CONSTANT * abs(now).mean(0)  # which closes for any system
        return np.where(is_constant, np.inf, miss / size)

    def importance(self) -> Array:
        """Return the reconstruction error on validation data without each mode."""
        latents, length = self.model.encode(self.validation), self.study.window.length
        without = (latents - self.spectrum.project(latents, m) for m in range(latents.shape[-1]))
        decoded = (self.model.decode(z)[:, :length] for z in without)
        return np.array([abs(states - self.validation).mean() for states in decoded])

    def settling_rate(self) -> complex:
        """Return the rate at which validation trajectories come to rest, by DMD of their ends."""
        from_rest = self.validation - self.validation[:, -1:]
        near = np.linalg.norm(from_rest[:, :-1], axis=-1) < NEAR_REST
        step = np.linalg.lstsq(from_rest[:, :-1][near], from_rest[:, 1:][near])[0]
        return complex(spectrum_of(step, self.study.period).continuous[0])

    def turns(self) -> np.ndarray:
        """Which modes turn forward by at least half a revolution in one window."""
        duration = self.study.period * self.study.window.length
        return self.spectrum.continuous.imag * duration >= math.pi

    def delay_dmd_error(self) -> float:
        """The test MAE of one linear map on delayed states; validation picks how many delays."""
        window, data = self.study.window, self.study.data(self.system, "train")

        def error(weights: Array, trajectories: Array) -> float:
            states, delays = trajectories.copy(), len(weights) // 2
            for t in range(window.context, window.length):
                states[:, t] = states[:, t - delays : t].mT.reshape(len(states), -1) @ weights
            return float(abs(states - trajectories)[:, window.context :].mean())

        def fit(delays: int) -> Array:
            rows = sliding_window_view(data, delays + 1, axis=1).reshape(-1, 2, delays + 1)
            return np.linalg.lstsq(rows[..., :-1].reshape(len(rows), -1), rows[..., -1])[0]

        fits = [fit(delays) for delays in np.unique(np.geomspace(1, window.context, 6).astype(int))]
        return error(min(fits, key=lambda weights: error(weights, self.validation)), self.test)


def best(scores: Array, allowed: np.ndarray) -> int:
    """The allowed mode with the lowest score; of all modes, if none is allowed."""
    return int(np.lexsort((scores, ~allowed))[0])
