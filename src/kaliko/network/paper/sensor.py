"""From a measurement to evidence for the fast filter, and from a belief back to measurements."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from kaliko.network.kalman.algebra import diagonal_blocks, identity, times
from kaliko.network.kalman.fast import Evidence
from kaliko.network.kalman.groups import shared
from kaliko.network.paper.decoder import Decoder, decoded_by, is_stock
from kaliko.network.paper.jacobian import Linearisation, value_and_jacobian
from kaliko.numerics.host_reads import has_gaps


class AnySensor:
    """This is R and any decoder h. With its Jacobian C, Λ = Cᵀ R⁻¹ C and η = Cᵀ R⁻¹ (x − h(μ)).

    A NaN in a measurement gets the weight 0 in R⁻¹, which is the same as deleting its row.
    """

    def __init__(self, decoder: nn.Module, R: Tensor) -> None:
        self.decoder, self.R = decoder, R.flatten()

    def read(self, measurements: Tensor, groups: int) -> Iterator[Any]:
        """Each window is a group of its own."""
        return iter(measurements.unbind(1))

    def observe(self, mean: Tensor, x: Any) -> Evidence:
        decoded, C = value_and_jacobian(self.decoder, mean[:, 0], len(self.R))
        weighted = C * (x.isnan().logical_not() / self.R)[..., None]  # R⁻¹ C
        return Evidence(C.mT @ weighted, (x.nan_to_num() - decoded)[:, None] @ weighted)


class Reading(NamedTuple):
    """A measurement x, reduced to what it says about the decoder's features f. Here y = x − b."""

    precision: Tensor  # A = Wᵀ R⁻¹ W
    vector: Tensor  # v = Wᵀ R⁻¹ y
    constant: Tensor | None  # yᵀ R⁻¹ y + log det 2πR


class Sensor:
    """This does as `AnySensor` does, for the stock decoder and at a fraction of the cost.

    With h = W f + b and J the Jacobian of f, Λ = Jᵀ A J and η = Jᵀ (v − A f), so the filter's loop
    never meets the measurement's dimension.
    """

    def __init__(self, decoder: Decoder, R: Tensor, likelihood: bool) -> None:
        """`R` is its diagonal, as (member, delay, value)."""
        self.decoder, self.likelihood = decoder, likelihood
        self.linearised = Linearisation(decoder)
        affine = decoder.read_out.matrix[:, None]
        self.weight = affine[..., :-1]  # W: (member, 1, value, latent)
        self.weighted = self.weight / R[..., None]  # R⁻¹ W: (member, delay, value, latent)
        self.precision = _block_diagonal(self.weighted.mT @ self.weight)  # A, if nothing is missing
        # Products with y = x − b are multiplied out, so that x is not copied for each member.
        bias = affine[..., -1]  # (member, 1, value)
        self.to_vector = _vector_coefficients(self.weighted, bias)
        if likelihood:
            self.to_constant = _constant_coefficients(R, bias)

    def read(self, measurements: Tensor, groups: int) -> Iterator[Reading]:
        """Yield one reading for each step of measurements (window, step, n).

        The windows of a group must lack the same values.
        """
        windows, steps, _ = measurements.shape
        rows = len(self.weight) * windows // groups
        measured = measurements.unflatten(-1, (self.decoder.n_delays, -1))
        x, present = measured.nan_to_num(), measured.isnan().logical_not().to(measured)

        vectors = self._vectors(x, present).reshape(steps, groups, rows, -1)
        constants: Iterable[Tensor | None] = [None] * steps
        if self.likelihood:
            constants = self._constants(x, present).reshape(steps, groups, rows)
        usual = shared(self.precision, groups)
        complete = present.amin((0, 2, 3)).tolist() if has_gaps(measurements) else [True] * steps
        for step, (vector, constant) in enumerate(zip(vectors, constants, strict=True)):
            precision = usual if complete[step] else self._precision(present[::rows, step])
            yield Reading(precision, vector, constant)

    def _vectors(self, x: Tensor, present: Tensor) -> Tensor:
        """v as (step, member, window, delay, latent), of x (window, step, delay, value)."""
        return torch.einsum("wsdv,dvml->smwdl", torch.cat([x, present], dim=-1), self.to_vector)

    def _constants(self, x: Tensor, present: Tensor) -> Tensor:
        """The constant as (step, member, window), of x (window, step, delay, value)."""
        powers = torch.cat([x**2, x, present], dim=-1).flatten(2)
        return (powers @ self.to_constant.T).permute(1, 2, 0)

    def _precision(self, present: Tensor) -> Tensor:
        """A as (group, size, size), over the values that are present (window, delay, value)."""
        kept = self.weighted[:, None] * present[..., None]  # (member, window, delay, value, latent)
        return _block_diagonal((kept.mT @ self.weight[:, None]).flatten(0, 1))

    def observe(self, mean: Tensor, reading: Reading) -> Evidence:
        A, vector, constant = reading
        features, J = self.linearised(mean)
        pull = vector - features @ A
        misfit = None if constant is None else constant - ((vector + pull) * features).sum(-1)
        if J is None:
            return Evidence(A, pull, misfit)
        delays = self.decoder.n_delays
        AJ = (diagonal_blocks(A, delays) @ J.unflatten(1, (delays, -1))).flatten(1, 2)
        return Evidence(J.mT @ AJ, times(pull, J), misfit)


def newest_moments(
    decoder: nn.Module, z: Tensor, covariance: Tensor, values: int
) -> tuple[Tensor, Tensor]:
    """Return the last `values` of h(μ) and of the diagonal of C Σ Cᵀ, as (member, window, step, …).

    The means `z` have those axes too, and the covariances are (group, step, latent, latent).
    """
    if not is_stock(decoder):
        whole = decoded_by(decoder, z)
        _, C = value_and_jacobian(decoder, z.flatten(0, 2), whole.shape[-1])
        C = C[:, -values:].unflatten(0, z.shape[1:3])
        return whole[..., -values:], (C @ covariance * C).sum(-1)[None]
    features, J = Linearisation(decoder)(z.view(-1, 1, z.shape[-1]))
    if J is not None:
        J = J.unflatten(0, (-1, z.shape[2]))
        covariance = J @ covariance @ J.mT
    Wt = decoder.read_out.matrix[..., :-1].mT.contiguous()  # (member, sub-latent, value)
    newest = slice(-Wt.shape[1], None)
    of_features = covariance[..., newest, newest].unflatten(0, (len(z), -1))
    variance = times(of_features, Wt).mul_(Wt[:, None, None]).sum(-2)
    return decoder.read_out(features.view_as(z)[..., newest]), variance


def _vector_coefficients(weighted: Tensor, bias: Tensor) -> Tensor:
    """Of [x, present] in v = Wᵀ R⁻¹ x − Wᵀ R⁻¹ b, as (delay, 2 · value, member, latent)."""
    coefficients = torch.cat([weighted, -bias[..., None] * weighted], dim=2)
    return coefficients.permute(1, 2, 0, 3).contiguous()


def _constant_coefficients(R: Tensor, bias: Tensor) -> Tensor:
    """Of [x², x, present] in Σ (x − b)²/R + log 2πR, as (member, delay · 3 · value)."""
    at_zero = bias**2 / R + (2 * math.pi * R).log()
    return torch.cat([1 / R, -2 * bias / R, at_zero], dim=-1).flatten(1)


def _block_diagonal(blocks: Tensor) -> Tensor:
    """(group, delay, i, i) → (group, delay · i, delay · i)."""
    if blocks.shape[1] == 1:
        return blocks[:, 0]
    delays = identity(blocks.shape[1], blocks)[:, None, :, None]
    return (blocks[..., None, :] * delays).flatten(3).flatten(1, 2)
