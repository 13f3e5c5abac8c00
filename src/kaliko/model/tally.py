"""What a forecast needs to know about the measurements before it."""

from collections.abc import Iterable
from typing import NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from kaliko.kalman.algebra import times
from kaliko.kalman.fast import Step

Values = TypeVar("Values", Tensor, np.ndarray)

PRIOR_UPDATES = 8.0  # of the expected size, added to those that a context shows


class Tally(NamedTuple):
    """Sums over steps of the filter, each (group, row). δ = μₜ|ₜ − μₜ|ₜ₋₁ is a step's update."""

    log_likelihood: Tensor  # zero if the filter computes none
    found: Tensor  # the updates' size, δᵀ Σₜ|ₜ₋₁⁻¹ δ
    expected: Tensor  # the size that the model expects


def roughness(found: Values, expected: Values) -> Values:
    """How much larger than expected the updates were: the factor on the model's variances."""
    return (found + PRIOR_UPDATES) / (expected + PRIOR_UPDATES)


def tally(steps: Iterable[Step]) -> Tally:
    return total(map(_of_step, steps))


def total(tallies: Iterable[Tally]) -> Tally:
    return Tally(*(torch.stack(terms).sum(0) for terms in zip(*tallies, strict=True)))


def _of_step(step: Step) -> Tally:
    delta = step.filtered.mean - step.predicted.mean  # (group, row, latent)
    found = (times(delta, step.information) * delta).sum(-1)
    # δ has the covariance Σₜ|ₜ₋₁ − Σₜ|ₜ, so its expected size is tr(I − Σₜ|ₜ₋₁⁻¹ Σₜ|ₜ).
    remaining = (step.information * step.filtered.covariance).sum((1, 2))  # (group)
    expected = (delta.shape[-1] - remaining)[:, None].expand_as(found)
    log_likelihood = torch.zeros_like(found) if step.log_likelihood is None else step.log_likelihood
    return Tally(log_likelihood, found, expected)
