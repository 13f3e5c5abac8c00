"""The closed-form starts: group the windows or the records, and find one member from each group."""

import warnings

import numpy as np
import torch
from scipy.cluster.vq import kmeans2
from torch import Tensor

from kaliko.conventions.errors import KalikoError
from kaliko.network.plus.bank import Bank
from kaliko.network.plus.closed_form import assign
from kaliko.network.plus.clusters import cluster_records
from kaliko.network.plus.realisation import realise
from kaliko.network.plus.subspace import identify
from kaliko.network.training.normaliser import RunningNormaliser
from kaliko.network.training.randomness import generator
from kaliko.numerics.windows import Windows, interpolate

ANCHORS = 12_000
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

    # Chunks are smooth, so a few principal components hold all but their noise.
    sample = chunks(train.spread(4 * BATCH)).flatten(0, 1)
    components = torch.linalg.eigh(sample.T @ sample)[1].flip(1)[:, : settings.latent]
    fitted = train.spread(settings.start_windows)
    scores = sample.new_empty(len(fitted), train.length // settings.chunk, components.shape[1])
    current = sample.new_empty(len(fitted), sample.shape[1])
    for first in range(0, len(fitted), BATCH):
        rows = slice(first, first + BATCH)
        batch = chunks(fitted[rows])
        scores[rows], current[rows] = batch @ components, batch[:, past - 1]

    groups = _group(scores, train.starts[fitted], train.length, settings.members)
    chosen = [torch.from_numpy(groups == member) for member in range(settings.members)]
    models = [identify(scores[rows], current[rows], past, settings.latent) for rows in chosen]
    assign(bank, models, torch.stack(chosen).sum(1))


@torch.no_grad()
def clustered_start(bank: Bank, train: Windows, normaliser: RunningNormaliser) -> None:
    """One member for each cluster of records. All have the same R, which is the sensor's."""
    settings = bank.settings
    if settings.latent > (most := settings.components * len(normaliser.mean)):
        raise KalikoError(f"latent: {settings.latent} exceeds components × channels = {most}")
    if settings.start_length > train.length:
        # A filter that runs beyond its start's window extrapolates, which a longer one eases.
        records = np.split(train.samples, train.ends[:-1])
        train = Windows(records, min(settings.start_length, max(map(len, records))))
    sizes = (settings.members, settings.components, settings.start_windows)
    factors, noise, shares = cluster_records(train, normaliser, *sizes, settings.softness)
    models = [
        realise(each, noise, settings.chunk, settings.latent, settings.slack) for each in factors
    ]
    assign(bank, models, shares)


def _group(scores: Tensor, starts: np.ndarray, length: int, count: int) -> np.ndarray:
    """Each window's group. Some anchors are clustered, and the rest follow the nearest of those.

    A window that does not overlap its anchor may be from another record, and gets the group −1.
    """
    if count == 1:
        return np.zeros(len(scores))
    if len(scores) < 4 * count / SMALLEST_GROUP:
        raise KalikoError(f"members: {len(scores)} windows are too few for a bank of {count}")
    anchors = np.unique(np.linspace(0, len(scores) - 1, ANCHORS).astype(int))
    places = starts[anchors]
    nearest = np.searchsorted((places[1:] + places[:-1]) / 2, starts)
    groups = _fill_small(_cluster(scores[anchors], count), count)
    return np.where(abs(starts - places[nearest]) < length, groups[nearest], -1)


def _cluster(scores: Tensor, count: int) -> np.ndarray:
    """k-means on the matrix logarithm of each window's second moment: its size and its shape."""
    leading = scores[..., :SIGNATURE_COMPONENTS]
    values, vectors = torch.linalg.eigh(leading.mT @ leading / leading.shape[1])
    logarithm = (vectors * (values + 1e-2).log()[:, None]) @ vectors.mT
    rng = np.random.default_rng(int(torch.randint(2**31, (), generator=generator())))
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
