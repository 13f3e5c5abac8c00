"""Tensors whose first axis is the members of a bank, and their relation to the filter's groups.

Each member has the same number of consecutive groups.
"""

import torch
from torch import Tensor


def for_groups(of_members: Tensor, groups: int) -> Tensor:
    """Repeat what each member has, once for each of its groups."""
    shape = of_members.shape[1:]
    return of_members[:, None].expand(-1, groups // len(of_members), *shape).reshape(-1, *shape)


def shared(of_members: Tensor, groups: int) -> Tensor:
    """As `for_groups`; but what a single member has is left for all the groups to share."""
    return of_members if len(of_members) == 1 else for_groups(of_members, groups)


def by_member(means: list[Tensor], members: int) -> Tensor:
    """The filter's means (group, row, latent) at each step, as (member, window, step, latent)."""
    stacked = torch.stack(means, dim=2)
    return stacked.view(members, -1, *stacked.shape[2:])


def by_step(covariances: list[Tensor]) -> Tensor:
    """Stack each step's covariances as (group, step, latent, latent), where some may be shared."""
    return torch.stack(torch.broadcast_tensors(*covariances), dim=1)
