"""A block applied to a point and to directions at it, and the gradient of that.

Rows are (window, row, latent). The first row is the point z, and becomes the block's value. Each
other row is a direction u, and becomes J u.
"""

from torch import Tensor

from kaliko.network.paper.jacobian import Weights, normal
from kaliko.numerics.branches import aside


class Jet:
    def __init__(self, weights: Weights, rows: Tensor) -> None:
        M, W1, b1, W2, b2 = self.weights = weights
        by_delay = (*rows.shape[:2], len(M) // len(W2), -1)  # (window, row, delay, …)
        self.rows = rows.flatten(0, 1)
        self.mixed = self.rows.mm(M.T).view(-1, len(W2))
        self.hidden = self.mixed.mm(W1.T).view(by_delay)
        point = self.hidden[:, :1] + b1
        cdf, pdf = normal(point)
        self.slope, self.curvature = cdf.addcmul(point, pdf), (2 - point.square()).mul_(pdf)
        active = self.hidden * self.slope
        active[:, :1] = point * cdf
        self.active = active.view(-1, len(W1))
        result = self.mixed.addmm(self.active, W2.T).view(by_delay)
        result[:, 0].add_(b2)
        self.result = result.flatten(2)

    def backward(self, to_result: Tensor, gradients: Weights) -> Tensor:
        """Add the weights' gradients to `gradients`, and return that of the rows."""
        M, W1, _, W2, _ = self.weights
        to_sum = to_result.view_as(self.mixed)
        to_active = to_sum.mm(W2).view_as(self.hidden)
        to_hidden = to_active * self.slope
        to_slope = (to_active * self.hidden)[:, 1:].sum(1, keepdim=True)
        to_point = to_hidden[:, :1].addcmul_(to_slope, self.curvature)
        to_hidden = to_hidden.view_as(self.active)
        to_mixed = to_sum.addmm(to_hidden, W1).view_as(self.rows)

        with aside(to_mixed, to_hidden, to_result, self.rows, self.mixed, self.active):
            gradients.M.addmm_(to_mixed.T, self.rows)
            gradients.W1.addmm_(to_hidden.T, self.mixed)
            gradients.b1.add_(to_point.sum((0, 1, 2)))
            gradients.W2.addmm_(to_sum.T, self.active)
            gradients.b2.add_(to_result[:, 0].sum(0).view(-1, len(W2)).sum(0))
        return to_mixed.mm(M).view_as(to_result)
