"""Tensors whose first axis is the members of a bank, and their relation to the filter's groups.

Each member has the same number of consecutive groups.
"""

import torch
from torch import Tensor


def for_groups(of_members: Tensor, groups: int) -> Tensor:
    """Repeat what each member has, once for each of its groups."""
    shape = of_members.shape[1:]
    return of_members[:, None].expand(-1, groups // len(of_members), *shape).reshape(-1, *shape)


def by_member(means: list[Tensor], members: int) -> Tensor:
    """The filter's means (group, row, latent) at each step, as (member, window, step, latent)."""
    stacked = torch.stack(means, dim=2)
    return stacked.view(members, -1, *stacked.shape[2:])


def times(rows: Tensor, matrices: Tensor) -> Tensor:
    """Multiply rows (member, ..., i) by their member's matrix (member, i, o), in one product."""
    product = rows.reshape(len(matrices), -1, rows.shape[-1]).bmm(matrices)
    return product.view(*rows.shape[:-1], -1)


def mix(weights: Tensor, values: Tensor) -> Tensor:
    """The mean over members of values (member, window, ...), with weights (member, window)."""
    if len(values) == 1:
        return values.squeeze(0)
    return (weights.view(*weights.shape, *[1] * (values.ndim - 2)) * values).sum(0)
