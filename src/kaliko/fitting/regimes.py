"""Sorting pieces of the records into regimes, one for each member of a bank."""

from functools import partial
from itertools import pairwise

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.fitting.samples import Samples
from kaliko.linear.autoregression import FLOOR, Products
from kaliko.numerics.clustering import hard_em

PIECE = 6  # contexts in a piece, where the record is that long
MOST_PIECES = 256


class Pieces:
    """The records cut into pieces, each of which is kept as the sums of its lagged products."""

    def __init__(self, data: Samples, order: int, context: int) -> None:
        length = max(PIECE * context, len(data) // MOST_PIECES)
        edges = [0]
        for start, stop in pairwise(data.edges):
            count = max((stop - start) // length, 1)
            edges += np.linspace(start, stop, count + 1)[1:].astype(int).tolist()
        edges = edges[:: max(len(edges) // MOST_PIECES, 1)]  # short records share a piece
        pieces = (data.products(order, *span) for span in pairwise(edges))
        self.products = [piece for piece in pieces if piece.rows]
        self.channels = len(data.drifting)

    def regimes(self, members: int, seed: int) -> list[Products]:
        """Return at most so many regimes, each the sum of its pieces."""
        moments = np.stack([piece.gram / piece.rows for piece in self.products])
        costs = partial(_costs, moments=moments, channels=self.channels)
        membership = hard_em(moments, members, costs, np.random.default_rng(seed).random)
        return [
            Products.sum([self.products[number] for number in np.flatnonzero(row)])
            for row in membership
            if row.any()
        ]


def _costs(means: Array, moments: Array, channels: int) -> Array:
    """Return −2 log likelihood (regime, piece) of a piece's rows under a regime's autoregression.

    The first rows of the inverse of the moments are that regression, in units of its noise.
    """
    rows = np.linalg.inv(means + 10 * FLOOR * np.eye(means.shape[-1]))[:, :channels]
    precision = rows[:, :, :channels]
    misfit = np.tensordot(rows.mT @ np.linalg.solve(precision, rows), moments, ((1, 2), (1, 2)))
    return misfit - np.linalg.slogdet(precision).logabsdet[:, None]
