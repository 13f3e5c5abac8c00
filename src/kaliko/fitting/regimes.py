"""Sorting pieces of the records into regimes, one for each member of a bank."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from kaliko.fitting.samples import Samples
from kaliko.model.autoregression import FLOOR, Products
from kaliko.training.clusters import hard_em

PIECE = 6  # contexts in a piece, where the record is that long
MOST_PIECES = 256


class Pieces:
    def __init__(self, data: Samples, order: int, context: int) -> None:
        length, edges = max(PIECE * context, len(data) // MOST_PIECES), [0]
        for start, stop in pairwise(data.edges):
            count = max((stop - start) // length, 1)
            edges += np.linspace(start, stop, count + 1)[1:].astype(int).tolist()
        edges = edges[:: max(len(edges) // MOST_PIECES, 1)]  # short records share a piece
        pieces = (data.products(order, *span) for span in pairwise(edges))
        self.products, self.channels = [p for p in pieces if p.rows], len(data.drifting)

    def regimes(self, members: int) -> list[Products]:
        """At most so many, each the sum of its pieces."""
        moments = torch.from_numpy(np.stack([piece.gram / piece.rows for piece in self.products]))
        membership = hard_em(moments, members, lambda means: _costs(means, moments, self.channels))
        return [
            Products.sum([self.products[number] for number in np.flatnonzero(row)])
            for row in membership.numpy()
            if row.any()
        ]


def _costs(means: Tensor, moments: Tensor, channels: int) -> Tensor:
    """−2 log likelihood (regime, piece) of a piece's mean row under a regime's autoregression.

    The first rows of the inverse of the moments are that regression, in units of its noise.
    """
    rows = torch.linalg.inv(means + 10 * FLOOR * torch.eye(means.shape[-1]))[:, :channels]
    precision = rows[:, :, :channels]
    misfit = (rows.mT @ torch.linalg.solve(precision, rows)).flatten(1) @ moments.flatten(1).T
    return misfit - precision.logdet()[:, None]
