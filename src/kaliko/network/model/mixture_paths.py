"""Sample paths of a bank with a linear decoder, whose future is a mixture of Gaussians.

Drawing latent states costs the same for one channel as for all, and too much for a live feed if the
bank is large. Here the values of the chosen channels are drawn at once, from their covariance.
"""

import math
from functools import lru_cache

import torch
from torch import Tensor

from kaliko.network.model.bank import Bank
from kaliko.network.model.future import Present, processes

MOST_VALUES = 1024  # in a path


def standard_paths(
    bank: Bank,
    present: Present,
    horizon: int,
    trusted: int,
    channels: Tensor,
    count: int,
    seed: int,
) -> Tensor:
    """Draw measurements (path, sample, chosen channel), each with mean zero and variance one."""
    posterior, scale = bank.judge(present.past)
    # Each member gets its share of the paths, so that most of a large bank gets none.
    shares = (count * posterior[:, 0].cumsum(0)).round().long().diff(prepend=torch.tensor([0]))
    members = shares.nonzero()[:, 0]
    means, covariances = _joint_laws(bank, present, horizon, trusted, channels, members, scale)
    weights = (shares[members] / count).to(means)
    means = means - weights @ means
    std = (weights @ (means**2 + covariances.diagonal(0, 1, 2))).sqrt()
    roots = (torch.linalg.cholesky(covariances).mT / std).float()
    normals = _normals(count, len(std), seed).split(shares[members].tolist())
    paths = torch.cat([*map(torch.addmm, (means / std).float(), normals, roots)])
    order = torch.randperm(count, generator=torch.Generator().manual_seed(seed))
    return paths[order].unflatten(1, (horizon, -1))


def _joint_laws(
    bank: Bank,
    present: Present,
    horizon: int,
    trusted: int,
    channels: Tensor,
    members: Tensor,
    scale: Tensor,
) -> tuple[Tensor, Tensor]:
    """Return these members' means (member, value), and the lower triangles of their covariances.

    `scale` is the factor that `Bank.judge` puts on the covariance of each member's latent.
    """
    settings, decoder = bank.settings, bank.decoder
    values = (bank.channels * torch.arange(settings.chunk)[:, None] + channels).flatten()
    W, b = decoder.weight[members][:, values], decoder.bias[members][:, values]
    R = decoder.scaled_noise(present.factors)[members, -1][:, values]
    chunks = math.ceil((present.opened + horizon) / settings.chunk)
    newest, size = slice(-settings.latent, None), chunks * len(values)

    mean, P = (part[members] for part in present.belief)
    cross = P[..., newest] @ W.mT  # the covariance of the latent with all the values so far
    means, covariances = [mean[..., newest] @ W.mT], W.new_zeros(len(members), size, size)
    covariances[:, : len(values), : len(values)] = W @ cross[:, newest]
    for process in processes(present.process, chunks - 1, trusted):
        K, first = process.transition[members], cross.shape[-1]
        mean, P = mean @ K.mT, K @ P @ K.mT + process.noise[members]
        cross = torch.cat([K @ cross, P[..., newest] @ W.mT], dim=-1)
        covariances[:, first : cross.shape[-1], : cross.shape[-1]] = W @ cross[:, newest]
        means.append(mean[..., newest] @ W.mT)

    covariances *= scale[members, :, None]
    covariances += R.repeat(1, len(means)).diag_embed()
    ahead = slice(present.opened * len(channels), (present.opened + horizon) * len(channels))
    return (torch.cat(means, dim=1) + b[:, None]).flatten(1)[:, ahead], covariances[:, ahead, ahead]


@lru_cache(maxsize=1)  # a feed asks for the same paths again and again
def _normals(count: int, values: int, seed: int) -> Tensor:
    generator = torch.Generator().manual_seed(seed)
    return torch.randn(count, values, generator=generator, dtype=torch.float32)
