"""The closed-form start: sort the windows into groups, and identify one member from each."""

import math
import warnings

import numpy as np
import torch
from scipy.cluster.vq import kmeans2
from torch import Tensor

from kaliko.data.gaps import interpolate
from kaliko.data.windows import Windows
from kaliko.model.bank import Bank
from kaliko.model.subspace import LinearModel, identify
from kaliko.training.normaliser import RunningNormaliser

FITTED_VALUES = 160_000_000  # in the windows that the members are fitted to
GROUPED_WINDOWS = 12_000  # the other windows join the group of the nearest of these
SIGNATURE_COMPONENTS = 12
SMALLEST_GROUP = 0.2  # of an equal share; a member with less is given half of the largest group
BATCH = 256


@torch.no_grad()
def subspace_start(bank: Bank, train: Windows, normaliser: RunningNormaliser, context: int) -> None:
    settings = bank.settings
    past = context // settings.chunk

    def chunks(numbers: np.ndarray) -> Tensor:
        """Normalised, as (window, chunk, value in a chunk)."""
        windows = normaliser(torch.from_numpy(train[numbers]).to(normaliser.mean))
        if windows.sum().isnan():
            windows = torch.from_numpy(interpolate(windows.cpu().numpy())).to(windows)
        return windows.unfold(1, settings.chunk, settings.chunk).mT.flatten(2)

    def batches(numbers: np.ndarray) -> list[np.ndarray]:
        return np.array_split(numbers, math.ceil(len(numbers) / BATCH))

    # Chunks are smooth, so a few principal components hold all but their noise.
    sample = chunks(train.spread(4 * BATCH)).flatten(0, 1)
    components = torch.linalg.eigh(sample.T @ sample)[1].flip(1)[:, : settings.latent]
    fitted = train.spread(FITTED_VALUES // (train.length * train.samples.shape[1]))
    parts = [(c @ components, c[:, past - 1].clone()) for c in map(chunks, batches(fitted))]
    scores, current = (torch.cat(part) for part in zip(*parts, strict=True))
    del parts

    def fit(groups: np.ndarray) -> None:
        chosen = [torch.from_numpy(groups == member) for member in range(settings.members)]
        models = [identify(scores[rows], current[rows], past, settings.latent) for rows in chosen]
        _assign(bank, LinearModel(*map(torch.stack, zip(*models, strict=True))))
        bank.log_prior.copy_(torch.stack(chosen).sum(1).log())

    if settings.members == 1:
        return fit(np.zeros(len(fitted)))
    anchors = np.unique(np.linspace(0, len(fitted) - 1, GROUPED_WINDOWS).astype(int))
    nearest, overlaps = _nearest(train.starts[fitted], anchors, train.length)
    groups = _cluster(scores[anchors], settings.members)
    for remaining in range(settings.regroupings, -1, -1):
        fit(np.where(overlaps, _fill_small(groups, settings.members)[nearest], -1))
        if remaining:
            runs = (bank.filter(chunks(numbers)) for numbers in batches(fitted[anchors]))
            joint = torch.cat([bank.log_joint(run.log_likelihoods()) for run in runs], dim=1)
            groups = joint.argmax(0).cpu().numpy()


def _nearest(starts: np.ndarray, anchors: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Each window's nearest anchor, and whether they overlap, which puts them in one record."""
    places = starts[anchors]
    nearest = np.searchsorted((places[1:] + places[:-1]) / 2, starts)
    return nearest, abs(starts - places[nearest]) < length


def _cluster(scores: Tensor, count: int) -> np.ndarray:
    """k-means on the matrix logarithm of each window's second moment: its size and its shape."""
    leading = scores[..., :SIGNATURE_COMPONENTS]
    values, vectors = torch.linalg.eigh(leading.mT @ leading / leading.shape[1])
    logarithm = (vectors * (values + 1e-2).log()[:, None]) @ vectors.mT
    rng = np.random.default_rng(int(torch.randint(2**31, ())))
    signatures = logarithm.flatten(1).cpu().numpy()
    with warnings.catch_warnings(action="ignore"):  # of empty clusters, which are filled later
        return kmeans2(signatures, count, iter=20, minit="points", rng=rng)[1]


def _fill_small(groups: np.ndarray, count: int) -> np.ndarray:
    groups = groups.copy()
    for member in range(count):
        sizes = np.bincount(groups, minlength=count)
        if sizes[member] < SMALLEST_GROUP * len(groups) / count:
            (largest,) = np.nonzero(groups == sizes.argmax())
            groups[largest[: len(largest) // 2]] = member
    return groups


def _assign(bank: Bank, models: LinearModel) -> None:
    dynamics, decoder = bank.dynamics, bank.decoder
    dynamics.gamma.assign(models.gamma, models.process_noise.diagonal(dim1=1, dim2=2).sqrt())
    dynamics.noise.assign(models.process_noise)
    if bank.settings.learn_prior:
        dynamics.prior_covariance.assign(models.prior)
    output = torch.cat([models.weight, models.bias[..., None]], dim=-1)
    decoder.output.assign(output, models.measurement_noise.sqrt())
    decoder.log_noise.copy_(models.measurement_noise.log()[:, None] / 2)
