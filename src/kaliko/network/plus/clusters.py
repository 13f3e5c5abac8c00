"""Sorting whole records into clusters, each of which is one Gaussian over windows.

A record is one sea, so it shows its cluster far more clearly than any one of its windows does.
"""

from typing import NamedTuple

import numpy as np
import torch
from scipy.special import softmax
from torch import Tensor

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.network.training.normaliser import RunningNormaliser
from kaliko.network.training.randomness import generator
from kaliko.numerics.clustering import cluster_means, hard_em
from kaliko.numerics.windows import Windows, interpolate

BASIS_WINDOWS = 2048
LEAST_NOISE = 1e-6  # of a channel's standard deviation


class Clusters(NamedTuple):
    """A cluster's window is its factor times standard normal weights, plus the white noise."""

    factors: Tensor  # (cluster, sample, channel, weight), by falling size; in units of the noise
    noise: Tensor  # each normalised channel's standard deviation
    shares: Tensor  # of the records


class Basis(NamedTuple):
    """Motion is smooth, so a few shapes in time hold all of a window but its noise."""

    shapes: Tensor  # (sample, component), orthonormal
    noise: Tensor  # each channel's standard deviation, from what lies outside the shapes

    def scores(self, windows: Tensor) -> Tensor:
        """Of windows (window, sample, channel), as (window, component · channel)."""
        return (self.shapes.T @ windows / self.noise).flatten(1)


def cluster_records(
    data: Windows,
    normaliser: RunningNormaliser,
    count: int,
    components: int,
    most_windows: int,
    softness: float,
) -> Clusters:
    """At most `count` of the clusters hold any record; the others have the share zero.

    With a `softness`, a record also counts for the clusters whose cost is about so much above that
    of its own. This steadies clusters that have few records for their size.
    """

    def cut(numbers: np.ndarray) -> Tensor:
        windows = torch.from_numpy(interpolate(data[numbers]))
        return normaliser(windows.to(normaliser.mean.device, torch.float64))

    records = data.by_record(data.spread(most_windows))
    if len(records) < count:
        raise KalikoError(f"members: {len(records)} records are too few for {count} clusters")
    basis = _basis(cut(data.spread(BASIS_WINDOWS)), components)
    size = components * len(basis.noise)
    moments = basis.noise.new_empty(len(records), size, size)  # a list would fragment the heap
    for moment, numbers in zip(moments, records, strict=True):
        scores = basis.scores(cut(numbers))
        moment.copy_(scores.T @ scores / len(scores))
    moments = moments.cpu()

    def costs(means: Array) -> Array:
        return _costs(_above_noise(torch.from_numpy(means)), moments).numpy()

    def draw(shape: tuple[int, int]) -> Array:
        return torch.rand(shape, generator=generator()).numpy()

    membership = hard_em(moments.numpy(), count, costs, draw)
    if softness:
        membership = softmax(-costs(cluster_means(moments.numpy(), membership)) / softness, axis=0)
    means = torch.from_numpy(cluster_means(moments.numpy(), membership)).to(basis.noise)

    variances, directions = torch.linalg.eigh(means)
    factors = (directions * (variances - 1).clamp(min=0).sqrt()[:, None]).flip(-1)
    by_sample = torch.einsum("sc,mcxw->msxw", basis.shapes, factors.unflatten(1, (components, -1)))
    return Clusters(by_sample, basis.noise, torch.from_numpy(membership.mean(1)))


def _basis(windows: Tensor, components: int) -> Basis:
    series = windows.mT.flatten(0, 1)
    shapes = torch.linalg.eigh(series.T @ series).eigenvectors[:, -components:]
    outside = windows - shapes @ (shapes.T @ windows)
    noise = (outside.square().sum(1).mean(0) / (len(shapes) - components)).sqrt()
    return Basis(shapes, noise.clamp(min=LEAST_NOISE))


def _above_noise(covariances: Tensor) -> Tensor:
    variances, directions = torch.linalg.eigh(covariances)
    return directions * variances.clamp(min=1)[:, None] @ directions.mT


def _costs(covariances: Tensor, moments: Tensor) -> Tensor:
    """tr(C⁻¹ S) + log det C as (cluster, record): −2 log likelihood of a record's mean window."""
    traces = torch.linalg.inv(covariances).flatten(1) @ moments.flatten(1).T
    return traces + torch.logdet(covariances)[:, None]
