"""Between trajectories and the latents of one member of a trained model, in float64.

Latent t stands for the n_z chunks that begin at sample t·n_x. In a bank of filters each member has
its own latent space: `member` chooses one, by default the one with the largest prior weight.
"""

import math

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn.functional import pad

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.network.kalman import fast
from kaliko.network.kalman.groups import by_member
from kaliko.network.methods.method import KalikoMethod
from kaliko.network.paper.decoder import decoded_by
from kaliko.network.paper.inference import run_filter
from kaliko.network.paper.model import system_of
from kaliko.network.paper.shapes import check_period
from kaliko.numerics import spectrum

BATCH = 256  # trajectories that are filtered at once


def spectrum_of(
    method: KalikoMethod, period: float = 1.0, member: int | None = None
) -> spectrum.Spectrum:
    """The eigenpairs of K, for samples that are `period` apart."""
    check_period(period)
    K = method.member(member).K.detach()
    return spectrum.spectrum_of(K.numpy(), method.settings.chunk * period)


@torch.no_grad()
def encode(
    method: KalikoMethod, samples: ArrayLike, smooth: bool = True, member: int | None = None
) -> Array:
    """The latent means (..., step, latent) of trajectories (..., sample, channel) in data units.

    The smoother's mean at a step uses the whole trajectory; the filter's uses no sample after the
    step's last. NaN is a missing value, and so is what an incomplete last step lacks.
    """
    values = np.array(samples, dtype=float)
    if values.ndim < 2 or values.shape[-1] != method.channels or not values.size:
        raise KalikoError(
            f"expected samples of shape (..., sample, {method.channels}), got {values.shape}"
        )
    if np.isinf(values).any():
        raise KalikoError("the samples hold an infinity; mark a missing value with NaN")
    system, length = system_of(method.member(member)), values.shape[-2]
    normalised = method.normaliser(torch.from_numpy(values).view(-1, length, method.channels))
    latents = []
    for batch in normalised.split(BATCH):
        process, steps = run_filter(system, *method.in_steps(batch))
        means = (
            fast.run_smoother(process, steps)[1:] if smooth else [s.filtered.mean for s in steps]
        )
        latents.append(by_member(means, 1)[0].numpy())
    return np.concatenate(latents).reshape(*values.shape[:-2], *latents[0].shape[1:])


@torch.no_grad()
def decode(method: KalikoMethod, latents: ArrayLike, member: int | None = None) -> Array:
    """The trajectories (..., sample, channel), in data units, of latents (..., step, latent).

    Consecutive latents overlap by n_z − 1 chunks, and a chunk is the mean of its decodings. The
    result starts at the first sample that was encoded, and has (steps + n_z − 1) · n_x samples.
    """
    z, delays = torch.from_numpy(np.array(latents, dtype=float)), method.settings.n_delays
    size = delays * method.settings.latent
    if z.ndim < 2 or z.shape[-1] != size or not z.numel():
        raise KalikoError(f"expected latents of shape (..., step, {size}), got {tuple(z.shape)}")
    samples = joined(method, decoded_by(method.member(member).decoder, z))
    return method.normaliser.restore(method.merged(samples, 0.0)).numpy()


def joined(method: KalikoMethod, measurements: Tensor) -> Tensor:
    """Turn (..., step, n) into (..., sample, channel). A chunk is the mean of its n_z decodings."""
    delays = method.settings.n_delays
    chunks = measurements.unflatten(-1, (delays, -1)).unbind(-2)
    shifted = [pad(c, (0, 0, i, delays - 1 - i), value=math.nan) for i, c in enumerate(chunks)]
    return torch.stack(shifted).nanmean(0).flatten(-2).unflatten(-1, (-1, method.module.channels))
