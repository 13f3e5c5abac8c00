"""Removing noise from windows, and filling their gaps."""

import copy
from collections.abc import Sequence

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from kaliko.conventions.forecaster import Array
from kaliko.forecasting.predictor import Predictor
from kaliko.kalman import fast
from kaliko.model.members import by_member, mix
from kaliko.model.network import KalmanKoopman

LEAST_R = 0.05  # of the white noise; keeps x − x̂ far above rounding error


def smooth_record(predictor: Predictor, record: Array) -> Array:
    """In windows of the length that training used, blended where they overlap."""
    method, scaling = predictor.method, predictor.about.scaling
    length = min(method.window.length, len(record))
    starts = np.unique([*range(0, len(record) - length, -(-length // 2)), len(record) - length])
    places = starts[:, None] + np.arange(length)
    bridged = pd.DataFrame(record).interpolate(limit_direction="both").to_numpy()
    taper = np.hanning(length + 2)[1:-1, None]
    total, weight = np.zeros_like(record), np.zeros((len(record), 1))
    gappy = np.isnan(record[:, scaling.active]).sum(1)[places].sum(1) > 0
    for batch in (places[numbers] for numbers in predictor.batches(gappy, length)):
        level = scaling.level(bridged[batch])
        windows = torch.from_numpy(predictor.normalised(record[batch], level))
        samples = _smooth(method, windows, predictor.about.noise)
        np.add.at(total, batch, taper * (scaling.restore(samples) + level))
        np.add.at(weight, batch, taper)
    return np.where(scaling.active | np.isnan(bridged), total / weight, bridged)


def _smooth(method: KalmanKoopman, windows: Tensor, noise: Sequence[float]) -> Array:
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
