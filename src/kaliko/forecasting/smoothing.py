"""Removing noise from windows, and filling their gaps."""

import copy
from collections.abc import Sequence

import torch
from torch import Tensor

from kaliko.conventions.forecaster import Array
from kaliko.kalman import fast
from kaliko.model.members import by_member, mix
from kaliko.model.network import KalmanKoopman

LEAST_R = 0.05  # of the white noise; keeps x − x̂ far above rounding error


def smooth(method: KalmanKoopman, windows: Tensor, noise: Sequence[float]) -> Array:
    """The signal in normalised windows (window, sample, channel), in the method's units.

    A large latent state can take in the noise, which forecasts just as well but leaves R too small.
    The smoother's residual is x − x̂ = R Σₓ⁻¹ x, and the expected value of white noise is
    σ² Σₓ⁻¹ x, so the residual is scaled by σ²/R wherever R is the smaller.
    """
    method, length = copy.deepcopy(method), windows.shape[1]
    bank, settings = method.bank, method.settings
    white = (torch.tensor(noise) / method.normaliser.std**2).repeat(settings.chunk)
    bank.decoder.log_noise.clamp_(min=(LEAST_R * white).log() / 2)
    run = method.filter(windows)
    means = by_member(fast.run_smoother(run.process, run.steps)[1:], bank.members)
    gains = (white / bank.decoder.noise).clamp(min=1).flatten(1)[:, None, None]
    decoded, gain = (
        method.join(spans)[:, :, :length]
        for spans in (bank.decoder(means), gains.expand(-1, -1, len(run.steps), -1))
    )
    signal = torch.where(windows.isnan(), decoded, windows - gain * (windows - decoded))
    return method.normaliser.restore(mix(bank.weights(run.steps), signal)).numpy()
