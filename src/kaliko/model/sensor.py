"""From samples to measurements, and from a measurement to evidence for the fast filter."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from kaliko.kalman.fast import Evidence
from kaliko.model.decoder import Decoder
from kaliko.model.members import for_groups
from kaliko.model.settings import ModelSettings


def to_measurements(samples: Tensor, settings: ModelSettings) -> Tensor:
    """(window, sample, channel) → (window, step, n): each spans n_z chunks and advances by one."""
    return samples.unfold(1, settings.span, settings.chunk).mT.flatten(2)


class Reading(NamedTuple):
    """A measurement x, reduced to what it says about the decoder's features f. Here y = x − b."""

    precision: Tensor  # A = Wᵀ R⁻¹ W
    vector: Tensor  # v = Wᵀ R⁻¹ y
    constant: Tensor | None  # yᵀ R⁻¹ y + log det 2πR


class Sensor:
    """The decoder and R, prepared for a pass of the filter.

    With h = W f + b and J the Jacobian of f, Λ = Jᵀ A J and η = Jᵀ (v − A f), so the filter's loop
    never meets the measurement's dimension. A NaN in a measurement gets the weight 0 in R⁻¹, which
    is the same as deleting its row.
    """

    def __init__(self, decoder: Decoder, likelihood: bool) -> None:
        self.decoder, self.likelihood = decoder, likelihood
        self.linearised, self.noise = decoder.linearised(), decoder.noise
        W, b, R = decoder.weight[:, None], decoder.bias[:, None], self.noise
        self.weight, self.weighted = W, W / R[..., None]  # R⁻¹ W: (member, delay, value, latent)
        self.precision = _block_diagonal(self.weighted.mT @ W)
        # Products with x − b are multiplied out, so that x is not copied for each member.
        to_vector = torch.cat([self.weighted, -b[..., None] * self.weighted], dim=2)
        self.to_vector = to_vector.permute(1, 2, 0, 3).contiguous()  # as the product wants it
        at_zero = b**2 / R + (2 * math.pi * R).log()
        self.to_constant = torch.cat([1 / R, -2 * b / R, at_zero], dim=-1).flatten(1)

    def layout(self, measurements: Tensor) -> tuple[int, int]:
        """Groups and rows: windows share a covariance if h is linear and nothing is missing."""
        members, windows = len(self.noise), len(measurements)
        if self.decoder.blocks or measurements.sum().isnan():
            return members * windows, 1
        return members, windows

    def read(self, measurements: Tensor) -> Iterator[Reading]:
        """One reading for each step of measurements (window, step, n)."""
        layout, steps = self.layout(measurements), measurements.shape[1]
        measured = measurements.unflatten(-1, (self.decoder.n_delays, -1))
        x, present = measured.nan_to_num(), measured.isnan().logical_not().to(measured)
        both = torch.cat([x, present], dim=-1)
        vectors = torch.einsum("wsdv,dvml->smwdl", both, self.to_vector).reshape(steps, *layout, -1)
        constants: Iterable[Tensor | None] = [None] * steps
        if self.likelihood:
            total = torch.cat([x**2, both], dim=-1).flatten(2) @ self.to_constant.T
            constants = total.permute(1, 2, 0).reshape(steps, *layout)

        shared, complete = for_groups(self.precision, layout[0]), present.amin((0, 2, 3)).tolist()
        for step, (vector, constant) in enumerate(zip(vectors, constants, strict=True)):
            yield Reading(
                shared if complete[step] else self._of(present[:, step]), vector, constant
            )

    def _of(self, present: Tensor) -> Tensor:
        """Wᵀ R⁻¹ W over the values that are present (window, delay, value), for each group."""
        kept = self.weighted[:, None] * present[..., None]
        return _block_diagonal((kept.mT @ self.weight[:, None]).flatten(0, 1))

    def observe(self, mean: Tensor, reading: Reading) -> Evidence:
        A, vector, constant = reading
        features, Jt = self.linearised(mean)
        pull = vector - features.bmm(A)
        misfit = None if constant is None else constant - ((vector + pull) * features).sum(-1)
        if Jt is None:
            return Evidence(A, pull, misfit)
        J = Jt.mT
        return Evidence(Jt.bmm(A).bmm(J), pull.bmm(J), misfit)


def _block_diagonal(blocks: Tensor) -> Tensor:
    """(group, delay, i, i) → (group, delay · i, delay · i)."""
    if blocks.shape[1] == 1:
        return blocks[:, 0]
    delays = torch.eye(blocks.shape[1]).to(blocks)[:, None, :, None]
    return (blocks[..., None, :] * delays).flatten(3).flatten(1, 2)
