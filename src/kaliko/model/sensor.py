"""From samples to measurements, and from a measurement to evidence for the fast filter."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from kaliko.kalman.fast import Evidence
from kaliko.model.decoder import Decoder
from kaliko.model.members import for_groups, times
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

    def layout(self, measurements: Tensor) -> tuple[int, int]:
        """Groups and rows: windows share a covariance if h is linear and nothing is missing."""
        members, windows = len(self.noise), len(measurements)
        if self.decoder.blocks or measurements.sum().isnan():
            return members * windows, 1
        return members, windows

    def read(self, measurements: Tensor) -> Iterator[Reading]:
        """One reading for each step of measurements (window, step, n)."""
        layout, W = self.layout(measurements), self.decoder.weight
        measured = measurements.transpose(0, 1).unflatten(-1, (self.decoder.n_delays, -1))
        noise = self.noise[:, None, None]
        shared = for_groups(self._precision(1 / noise[:, 0]), layout[0])
        present = measured.isfinite() if measurements.sum().isnan() else None
        offsets = measured.nan_to_num() - self.decoder.bias[:, None, None, None]
        weighted = offsets * (1 / noise if present is None else present / noise)
        vectors = times(weighted, W).transpose(0, 1).reshape(len(measured), *layout, -1)

        constants: list[Tensor | None] = [None] * len(measured)
        if self.likelihood:
            log_noise = (2 * math.pi * noise).log() * (1 if present is None else present)
            total = (offsets * weighted).sum((-2, -1)) + log_noise.sum((-2, -1))
            constants = list(total.transpose(0, 1).reshape(-1, *layout))

        for step, (vector, constant) in enumerate(zip(vectors, constants, strict=True)):
            if present is None or present[step].all():
                yield Reading(shared, vector, constant)
            else:
                yield Reading(self._precision(present[step] / noise[:, 0]), vector, constant)

    def _precision(self, weights: Tensor) -> Tensor:
        """The block-diagonal Wᵀ R⁻¹ W, from R⁻¹ as (member, window, delay, value in a chunk)."""
        W = self.decoder.weight
        blocks = times(weights[..., None, :] * W.mT[:, None, None], W).flatten(0, 1)
        delays = torch.eye(self.decoder.n_delays).to(W)[:, None, :, None]
        return (blocks[..., None, :] * delays).flatten(-2).flatten(-3, -2)

    def observe(self, mean: Tensor, reading: Reading) -> Evidence:
        A, vector, constant = reading
        features, Jt = self.linearised(mean)
        pull = vector - features.bmm(A)
        misfit = None if constant is None else constant - ((vector + pull) * features).sum(-1)
        if Jt is None:
            return Evidence(A, pull, misfit)
        J = Jt.mT
        return Evidence(Jt.bmm(A).bmm(J), pull.bmm(J), misfit)
