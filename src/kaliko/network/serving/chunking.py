"""Writing a linear engine as a KALIKO+ model, so that gradient descent can refine it."""

from typing import cast

import numpy as np
import torch

from kaliko.conventions.settings import Window
from kaliko.linear.autoregression import FLOOR
from kaliko.linear.engine import LinearEngine
from kaliko.linear.filter import System
from kaliko.network.methods.registry import KalikoPlus
from kaliko.network.plus.bank import Bank
from kaliko.network.plus.closed_form import LinearModel, assign
from kaliko.network.plus.settings import ModelSettings
from kaliko.network.training.randomness import private_generator

CHUNK_VALUES = 16  # a chunk has about this many
SENSOR_SHARE = 1e-4  # of the innovations' variance, which becomes R; the rest is in the latent


def as_method(engine: LinearEngine) -> KalikoPlus:
    """A chunk is a power of two, and at most an eighth of the context, which keeps whole chunks."""
    channels, window = engine.system.b.shape[1], engine.window
    longest = max(1, min(CHUNK_VALUES // channels, window.context // 8))
    chunk = 2 ** (longest.bit_length() - 1)
    models = [_in_chunks(System(*member), chunk) for member in zip(*engine.system, strict=True)]
    settings = ModelSettings(
        n_delays=1,
        chunk=chunk,
        latent=len(models[0].gamma),
        decoder="linear",
        members=len(models),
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
    assign(cast(Bank, method.module), models, torch.tensor(engine.shares).float())
    return method


def _in_chunks(system: System, chunk: int) -> LinearModel:
    """A chunk's latent is the state at its start, and then its innovations, whitened."""
    A, G, C, b, noise, start, variances = system
    states, values = len(A), chunk * len(noise)
    root = np.linalg.cholesky(noise).T
    latent = np.eye(states + values)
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
