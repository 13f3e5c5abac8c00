"""From an autoregression to a KALIKO+ model with a small latent state that forecasts the same."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy.linalg import eigh, solve_triangular

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.model.autoregression import FLOOR, Autoregression, Moments, future_maps
from kaliko.model.methods import KalikoPlus
from kaliko.model.settings import ModelSettings
from kaliko.model.start import assign
from kaliko.model.subspace import LinearModel
from kaliko.training.randomness import private_generator

LEVEL_SPREAD = 3.0  # of a drifting channel about the level that it is measured from
FARTHEST_REST = 1e7  # a mode that takes more samples to decay has no point of rest
FORECAST_WEIGHT = 3.0  # beside the innovations, in choosing the state
MOST_LEAD_VALUES = 256  # leads × channels of that forecast
CHUNK_VALUES = 16  # a chunk has about this many
SENSOR_SHARE = 1e-4  # of the innovations' variance, which becomes R; the rest is in the latent


class System(NamedTuple):
    A: Array
    G: Array
    C: Array
    b: Array
    start: Array  # the state's mean
    variances: Array  # and those of its components


class Reduction:
    """The state s holds the leading components of what the past says about the future.

    By regression, sₜ₊₁ = sₜ A + eₜ G + a and xₜ = sₜ C + eₜ + b.
    """

    def __init__(self, relative: Array, moments: Moments, horizon: int, most: int) -> None:
        """`relative` are the weights on the rows of `Products`. It finds `most` components."""
        self.fit, (size, channels) = Autoregression.of(relative, moments), relative.shape
        self.moments = moments.up_to(size // channels)
        level = np.tile(np.diag(moments.drifting * LEVEL_SPREAD), size // channels)  # rows lack it
        self.past = self.moments.regression()[0] + level.T @ level + FLOOR * np.eye(size)
        forecasts = FORECAST_WEIGHT * _to_forecasts(self.fit, horizon)
        root = np.linalg.cholesky(self.past)
        said = root.T @ np.hstack([_to_innovations(self.fit), forecasts])  # by a whitened past
        energy, directions = eigh(said @ said.T, subset_by_index=(max(size - most, 0), size - 1))
        self.energy, self.to_state = energy[::-1], solve_triangular(root.T, directions[:, ::-1])

    def states(self, rows: float) -> int:
        """How many components stand out from the errors of a fit to so many rows."""
        size, channels = self.fit.weights.shape
        return max(1, int((self.energy > size / (channels * rows)).sum()))

    def system(self, states: int) -> System:
        """With a as the effect of a last state, which stays at 1, if a channel drifts. Otherwise
        the state is measured from the point at which it would rest.
        """
        mean, channels, T = self.moments.mean, self.moments.channels, self.to_state[:, :states]
        T = np.pad(T, ((0, 0), (0, states - T.shape[1])))
        on_state, G = (self.past @ T).T, T[:channels]
        C = on_state @ self.fit.weights
        A = C @ G + on_state[:, :-channels] @ T[channels:]
        a, b = (mean[:-channels] - mean[channels:]) @ T, mean[:channels]
        if self.moments.drifting.any():
            unit = np.eye(states + 1)[-1]
            A = np.column_stack([np.vstack([A, a]), unit])
            return System(
                A, np.pad(G, ((0, 0), (0, 1))), np.pad(C, ((0, 1), (0, 0))), b, unit, 1 - unit
            )
        rest = np.linalg.lstsq(np.eye(states) - A.T, a, rcond=1 / FARTHEST_REST)[0]
        return System(A, G, C, b + rest @ C, -rest, np.ones(states))

    def linear_model(self, states: int, chunk: int) -> LinearModel:
        """A chunk's latent is s at its start, and then its innovations e, whitened."""
        (A, G, C, b, start, variances), noise = self.system(states), self.fit.noise
        states, values = len(A), chunk * len(noise)
        root, latent = np.linalg.cholesky(noise).T, np.eye(states + values)
        state, samples = latent[:, :states], []  # as maps from the latent
        for whitened in np.split(latent[:, states:], chunk, axis=1):
            samples.append(state @ C + whitened @ root)
            state = state @ A + whitened @ root @ G
        return LinearModel(
            gamma=torch.tensor(state @ latent[:states]).T,
            process_noise=torch.tensor(np.repeat([FLOOR, 1], [states, values])).diag(),
            prior=torch.tensor(np.append(variances + FLOOR, np.ones(values))).diag(),
            weight=torch.tensor(np.hstack(samples)).T,
            bias=torch.tensor(b).repeat(chunk),
            measurement_noise=torch.tensor(SENSOR_SHARE * noise.diagonal() + FLOOR).repeat(chunk),
            prior_mean=torch.tensor(np.pad(start, (0, values))),
        )


def _to_innovations(fit: Autoregression) -> Array:
    """The past's share in each later whitened innovation, as (past, lead · channel).

    A filter whose state lacks some of this would mistake it for news, at every later step.
    """
    size, channels = fit.weights.shape
    whitened = solve_triangular(np.linalg.cholesky(fit.noise), fit.weights.T, lower=True).T
    padded = np.vstack([whitened, np.zeros_like(whitened)])
    shifted = [padded[first : first + size] for first in range(0, size, channels)]
    return np.hstack(shifted) / np.sqrt(channels)


def _to_forecasts(fit: Autoregression, horizon: int) -> Array:
    """From the past to the forecast, each value in units of its own error."""
    size, channels = fit.weights.shape
    leads = max(1, min(horizon, MOST_LEAD_VALUES // channels))
    maps = future_maps(fit.affine, range(1, leads + 1))[:-1]  # (past, lead, channel)
    responses = np.concatenate([np.eye(channels)[:, None], maps[:channels, :-1]], axis=1)
    variances = np.einsum("ilc,ij,jlc->lc", responses, fit.noise, responses).cumsum(0)
    return (maps / np.sqrt(variances * variances.size)).reshape(size, -1)


def chunk_for(channels: int, context: int) -> int:
    """A power of two, and at most an eighth of the context."""
    most = max(1, min(CHUNK_VALUES // channels, context // 8))
    return 2 ** (most.bit_length() - 1)


def as_method(
    members: Sequence[Reduction], shares: Sequence[float], window: Window, states: int
) -> KalikoPlus:
    """For data of size one. It keeps the whole chunks of the window's context."""
    channels = len(members[0].fit.noise)
    chunk = chunk_for(channels, window.context)
    models = [member.linear_model(states, chunk) for member in members]
    settings = ModelSettings(
        n_delays=1,
        chunk=chunk,
        latent=len(models[0].gamma),
        decoder="linear",
        members=len(members),
        subspace_start=True,
        filter_weight=0.0,
        replay_weight=0.0,
        forecast_weight=0.3,
        likelihood_weight=1.0,
        learning_rate=0.003,
    )
    whole_chunks = Window(context=window.context // chunk * chunk, horizon=window.horizon)
    with private_generator(0):  # the random weights are all replaced
        method = KalikoPlus(settings, whole_chunks, channels)
    assign(method.bank, models, torch.tensor(shares))
    return method
