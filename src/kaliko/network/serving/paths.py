"""Sample paths of a method's future: through its latents, or at once from their covariance.

Drawing latent states costs the same for one channel as for all, and too much for a live feed if the
bank is large. With a linear decoder the future is a mixture of Gaussians, so the values of the
chosen channels can be drawn directly.
"""

import math
from functools import lru_cache

import torch
from torch import Tensor

from kaliko.network.kalman import backward
from kaliko.network.methods.rollout import FilterState, Rollout, processes, weighting
from kaliko.network.plus.bank import Bank
from kaliko.numerics.mixtures import mix, mixture_variance

MOST_VALUES = 1024  # in a path


def through_latents(rollout: Rollout, count: int, generator: torch.Generator) -> Tensor:
    """Draw measurements (path, sample, channel) after one window, each from one of the members."""
    system, (posterior, _, variance_ratio) = rollout.system, rollout.weighting
    members = torch.multinomial(posterior[:, 0], count, replacement=True, generator=generator)
    centres = reversed(backward.smoothed(rollout.links, rollout.last))
    states = backward.sampled(rollout.links, rollout.last, count, generator)
    spread = variance_ratio.sqrt()[..., None]
    chunks = [
        system.newest(centre.mean.lerp(z, spread))[members, range(count)]
        for centre, z in zip(centres, states, strict=True)
    ]
    signal = torch.stack(chunks[::-1], dim=1)  # (path, step, value in a chunk)
    normals = torch.randn(signal.shape, generator=generator, dtype=torch.float32)
    return rollout.by_sample((signal + system.noise[members, -1:].sqrt() * normals).flatten(1))


def standard_paths(
    bank: Bank,
    state: FilterState,
    horizon: int,
    trusted: int,
    channels: Tensor,
    count: int,
    seed: int,
) -> Tensor:
    """Draw measurements (path, sample, chosen channel), each with mean zero and variance one."""
    posterior, _, scale = weighting(bank, state.past)
    # Each member gets its share of the paths, so that most of a large bank gets none.
    shares = (count * posterior[:, 0].cumsum(0)).round().long().diff(prepend=torch.tensor([0]))
    members = shares.nonzero()[:, 0]
    means, covariances = _joint_laws(bank, state, horizon, trusted, channels, members, scale)
    weights = (shares[members] / count).to(means)
    std = mixture_variance(weights, means, covariances.diagonal(0, 1, 2)).sqrt()
    means = means - mix(weights, means)
    roots = (torch.linalg.cholesky(covariances).mT / std).float()
    normals = _normals(count, len(std), seed).split(shares[members].tolist())
    paths = torch.cat([*map(torch.addmm, (means / std).float(), normals, roots)])
    order = torch.randperm(count, generator=torch.Generator().manual_seed(seed))
    return paths[order].unflatten(1, (horizon, -1))


def _joint_laws(
    bank: Bank,
    state: FilterState,
    horizon: int,
    trusted: int,
    channels: Tensor,
    members: Tensor,
    scale: Tensor,
) -> tuple[Tensor, Tensor]:
    """Return these members' means (member, value), and the lower triangles of their covariances.

    `scale` is the variance ratio, a factor on the covariance of each member's latent.
    """
    settings = bank.settings
    values = (bank.channels * torch.arange(settings.chunk)[:, None] + channels).flatten()
    affine = bank.decoder.read_out.matrix[members][:, values]
    W, b, R = affine[..., :-1], affine[..., -1], state.system.noise[members, -1][:, values]
    chunks = math.ceil((state.opened + horizon) / settings.chunk)
    newest, size = slice(-settings.latent, None), chunks * len(values)

    mean, P = (part[members] for part in state.belief)
    cross = P[..., newest] @ W.mT  # the covariance of the latent with all the values so far
    means, covariances = [mean[..., newest] @ W.mT], W.new_zeros(len(members), size, size)
    covariances[:, : len(values), : len(values)] = W @ cross[:, newest]
    for process in processes(state.process, chunks - 1, trusted):
        K, first = process.transition[members], cross.shape[-1]
        mean, P = mean @ K.mT, K @ P @ K.mT + process.noise[members]
        cross = torch.cat([K @ cross, P[..., newest] @ W.mT], dim=-1)
        covariances[:, first : cross.shape[-1], : cross.shape[-1]] = W @ cross[:, newest]
        means.append(mean[..., newest] @ W.mT)

    covariances *= scale[members, :, None]
    covariances += R.repeat(1, len(means)).diag_embed()
    ahead = slice(state.opened * len(channels), (state.opened + horizon) * len(channels))
    return (torch.cat(means, dim=1) + b[:, None]).flatten(1)[:, ahead], covariances[:, ahead, ahead]


@lru_cache(maxsize=1)  # a feed asks for the same paths again and again
def _normals(count: int, values: int, seed: int) -> Tensor:
    generator = torch.Generator().manual_seed(seed)
    return torch.randn(count, values, generator=generator, dtype=torch.float32)
