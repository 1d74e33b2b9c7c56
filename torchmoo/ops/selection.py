"""Choosing survivors by front and crowding."""

import torch
from torch import Tensor

from torchmoo.ops.dominance import last_admitted, pareto_rank
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import argsort, argsort_small
from torchmoo.ops.survival.crowding import crowding_distance, prune


def crowded_order(points: Points, count: int) -> Tensor:
    """The indices `(runs, count)` of the best rows, best first: by front, then by falling crowding distance."""
    rank = pareto_rank(points.f, points.violation, distinct=True, enough=count)
    return argsort(-crowding_distance(points.f, rank, distinct=True), groups=rank)[:, :count]


def select(points: Points, count: int) -> tuple[Tensor, Tensor]:
    """Take whole fronts while they fit, and prune the next one point at a time.

    Returns:
        The indices `(runs, count)` of the chosen rows, by front and then in their old order, and their fronts.
    """
    rank = pareto_rank(points.f, points.violation, distinct=True, enough=count)
    cut = last_admitted(rank, count)
    admitted = rank < cut
    admitted |= prune(points.f, rank == cut, count - admitted.sum(1, keepdim=True))
    index = argsort_small(torch.where(admitted, rank, points.size), points.size + 1)[:, :count]
    return index, rank.gather(1, index)
