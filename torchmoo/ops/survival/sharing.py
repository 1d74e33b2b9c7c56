"""Fitness sharing: how crowded a point's niche is."""

import torch
from torch import Tensor

from torchmoo.ops.distances import distances, reduce_pairs
from torchmoo.ops.sorting import take_rows

FIXED_POINT = 1 << 20  # sums over groups are taken in integers, since those of floats are not repeatable on CUDA


def niche_counts(points: Tensor, mask: Tensor, radius: Tensor, rows: Tensor | None = None) -> Tensor:
    """The sum of `max(0, 1 - distance / radius)` from each point to the counted points, in bounded memory.

    Args:
        points: `(runs, n, d)`, finite.
        mask: `(runs, n)`, the points that count. A point in it counts itself as 1.
        radius: `(runs, 1)`, above zero.
        rows: `(runs, k)`, the points whose counts are wanted; None is all.

    Returns:
        `(runs, n)`, or `(runs, k)`.

    Examples:
        >>> points, mask = torch.tensor([[[0.0], [1.0], [5.0]]]), torch.tensor([[True, True, True]])
        >>> niche_counts(points, mask, torch.tensor([[2.0]])).tolist()
        [[1.5, 1.5, 1.0]]
    """
    in_radii = (points / radius.unsqueeze(2)).nan_to_num_()
    wanted = in_radii if rows is None else take_rows(in_radii, rows)
    counted = torch.where(mask.unsqueeze(2), in_radii, torch.inf)  # out of reach, which spares a pass over the pairs
    return 0 - reduce_pairs(wanted, counted, None, distances, lambda pairs: pairs.clamp_(max=1).sub_(1).sum(-1))


def niche_counts_by_rank(positions: Tensor, rank: Tensor, radius: Tensor) -> Tensor:
    """Niche counts `(runs, n)`, at least 1, in which only rows of one rank count each other."""
    apart = torch.cat([positions, (rank * 2 * radius).unsqueeze(2)], dim=2)  # other ranks lie beyond the radius
    return niche_counts(apart, torch.ones_like(rank, dtype=torch.bool), radius).clamp_(min=1)
