"""The published model's decoder and measurements, as `kaliko.network.kalman.adjoint` needs them."""

import torch
from torch import Tensor

from kaliko.network.kalman.algebra import times
from kaliko.network.kalman.fast import Evidence
from kaliko.network.paper.jacobian import Weights
from kaliko.network.paper.jet import Jet
from kaliko.network.paper.sensor import Sensor
from kaliko.numerics.branches import aside


class Observer:
    """With A and v as in `Sensor`, η(z) = Jᵀ (v − A (f + J (z − μ))) at the mean μ."""

    def __init__(self, sensor: Sensor, measurements: Tensor) -> None:
        self.sensor = sensor
        self.blocks = self.sensor.linearised.blocks
        self.readings = list(self.sensor.read(measurements, groups=len(measurements)))
        self.steps = len(self.readings)
        precisions, vectors, _ = zip(*self.readings, strict=True)
        self.tensors = [*precisions, *vectors, *(tensor for b in self.blocks for tensor in b)]

    def observe(self, mean: Tensor, step: int) -> Evidence:
        return self.sensor.observe(mean, self.readings[step])

    def backward(
        self, mean: Tensor, z: Tensor, y: Tensor, step: int, gradients: list[Tensor]
    ) -> Tensor:
        """Add one step's gradient to `gradients`, and return the gradient in the mean.

        Both are of Σₖ yᵀ η(z) = Σₖ (J y)ᵀ (v − A (f + J (z − μ))).
        `y` and `z` are (window, k, latent).
        """
        (A, v, _), count = self.readings[step], y.shape[1]
        rows, jets = torch.cat([mean, y, z - mean], dim=1), []
        for block in self.blocks:
            jets.append(Jet(block, rows))
            rows = jets[-1].result
        f, Jy, J_shift = rows.split([1, count, count], dim=1)
        Jy, features = Jy.contiguous(), f + J_shift

        by_share = (len(A), -1, A.shape[-1])
        with aside(Jy, features):
            gradients[step].baddbmm_(Jy.view(by_share).mT, features.view(by_share), alpha=-1)
            gradients[self.steps + step] += Jy.sum(1, keepdim=True)
        to_features = times(Jy, A).neg_()
        to_f = to_features.sum(1, keepdim=True)
        to_rows = torch.cat([to_f, v - times(features, A), to_features], dim=1)
        to_weights, size = gradients[2 * self.steps :], len(Weights._fields)
        for number, jet in reversed(list(enumerate(jets))):
            to_rows = jet.backward(to_rows, Weights(*to_weights[number * size :][:size]))
        return to_rows[:, :1] - to_rows[:, -count:].sum(1, keepdim=True)
