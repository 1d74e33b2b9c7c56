"""A swarm that is split into groups. `group (runs, n)` numbers them from 0, and none is empty."""

import math

import torch
from torch import Tensor

from torchmoo.ops.core.random import Random
from torchmoo.ops.numerics import product, running, squared_difference
from torchmoo.ops.sorting import argsort_small, histogram, take_rows
from torchmoo.ops.survival.queues import places_in_queues


def diversity(x: Tensor, group: Tensor, groups: int) -> Tensor:
    """Each group's mean distance `(runs, groups)` from its centroid, as a share of the unit cube's diagonal.

    Examples:
        >>> diversity(torch.tensor([[[0.0], [0.5], [0.75]]]), torch.tensor([[0, 0, 1]]), 2).tolist()
        [[0.25, 0.0]]
    """
    member = (group.unsqueeze(1) == torch.arange(groups, device=x.device).unsqueeze(1)).to(x.dtype)
    weight = member / member.sum(2, keepdim=True)
    distance = squared_difference(take_rows(product(weight, x), group), x).sum(2).sqrt_()
    return (weight * distance.unsqueeze(1)).sum(2) / math.sqrt(x.shape[2])


def random_members(group: Tensor, quota: Tensor, random: Random) -> Tensor:
    """A mask `(runs, n)` of `quota (runs, groups)` different random members of each group."""
    return places_in_queues(random.bits(group.shape[1]), group, quota.shape[1]) < quota.gather(1, group)


def strangers(group: Tensor, groups: int, random: Random) -> tuple[Tensor, Tensor]:
    """For each row, a random row `(runs, n)` from each of two other random groups; there must be at least three."""
    n = group.shape[1]
    size, by_group = histogram(group, groups), argsort_small(group, groups)
    start = running(torch.cumsum, size) - size

    def member(offset: Tensor) -> Tensor:
        other = (group + 1 + offset) % groups
        return by_group.gather(1, start.gather(1, other) + random.integers(size.gather(1, other), n))

    first = random.integers(groups - 1, n)
    second = (first + 1 + random.integers(groups - 2, n)) % (groups - 1)
    return member(first), member(second)
