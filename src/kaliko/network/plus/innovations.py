"""The statistics of a filter's innovations, which weight a bank's members and scale their bands."""

from collections.abc import Iterable
from typing import NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from kaliko.network.kalman.algebra import times
from kaliko.network.kalman.fast import Step

Values = TypeVar("Values", Tensor, np.ndarray)

PRIOR_UPDATES = 8.0  # of the expected size, added to those that a context shows


class InnovationStatistics(NamedTuple):
    """Sums over steps of the filter, each (group, row). δ = μₜ|ₜ − μₜ|ₜ₋₁ is a step's update."""

    log_likelihood: Tensor  # zero if the filter computes none
    observed: Tensor  # the updates' size, δᵀ Σₜ|ₜ₋₁⁻¹ δ
    expected: Tensor  # the size that the model expects


def variance_ratio(observed: Values, expected: Values) -> Values:
    """How much larger than expected the updates were: the factor on the model's variances."""
    return (observed + PRIOR_UPDATES) / (expected + PRIOR_UPDATES)


def innovation_statistics(steps: Iterable[Step]) -> InnovationStatistics:
    return total(map(_of_step, steps))


def total(parts: Iterable[InnovationStatistics]) -> InnovationStatistics:
    return InnovationStatistics(*(torch.stack(terms).sum(0) for terms in zip(*parts, strict=True)))


def _of_step(step: Step) -> InnovationStatistics:
    delta = step.filtered.mean - step.predicted.mean  # (group, row, latent)
    observed = (times(delta, step.information) * delta).sum(-1)
    # δ has the covariance Σₜ|ₜ₋₁ − Σₜ|ₜ, so its expected size is tr(I − Σₜ|ₜ₋₁⁻¹ Σₜ|ₜ).
    remaining = (step.information * step.filtered.covariance).sum((1, 2))  # (group)
    expected = (delta.shape[-1] - remaining)[:, None].expand_as(observed)
    log_likelihood = (
        torch.zeros_like(observed) if step.log_likelihood is None else step.log_likelihood
    )
    return InnovationStatistics(log_likelihood, observed, expected)
