"""Crowding distance, and pruning by it one point at a time."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from torchmoo.ops.core.chunks import passes_between_tests
from torchmoo.ops.core.scaling import scale_robustly
from torchmoo.ops.numerics import fold
from torchmoo.ops.sorting import argsort, histogram, places, unsort


def crowding_distance(f: Tensor, rank: Tensor, *, distinct: bool = False) -> Tensor:
    """Each row's crowding distance `(runs, n)` within its front: the sum of scaled gaps, infinite at the ends.

    Args:
        f: `(runs, n, n_obj)`.
        rank: `(runs, n)`, from 0 to n. For a single masked set, pass `(~mask).long()`.
        distinct: Promises that the rows of a front differ and do not dominate each other, so that for two objectives
            one sort serves both.
    """
    _, n, n_obj = f.shape
    columns = f.mT
    order = argsort(columns[:, :1] if distinct and n_obj == 2 else columns, groups=rank.unsqueeze(1))
    values = columns.gather(2, order.expand_as(columns))

    front = rank.unsqueeze(1).gather(2, order[:, :1])
    sizes = histogram(front, int(front[..., -1].max()) + 1)  # a host wait, which keeps the tables of fronts short
    last = sizes.cumsum(2).sub_(1)
    # An empty front gets the ends of its neighbours, which are ends anyway.
    ends = torch.cat([(last - sizes).add_(1), last], 2).clamp_(0, n - 1).expand(-1, n_obj, -1)
    low, high = values.gather(2, ends).chunk(2, 2)
    gaps = torch.empty_like(values)
    torch.sub(values[..., 2:], values[..., :-2], out=gaps[..., 1:-1])
    gaps.div_((high - low).gather(2, front.expand_as(values))).nan_to_num_(0.0, 0.0, 0.0).scatter_(2, ends, torch.inf)
    if order.shape[1] == 1:
        return unsort(fold(torch.add, gaps, 1), order.squeeze(1))
    return unsort(gaps, order).sum(1)


def prune(f: Tensor, mask: Tensor, keep: Tensor | int) -> Tensor:
    """Remove the most crowded row of a front, update its neighbours, and repeat until `keep` rows remain.

    A removal only widens its neighbours' gaps. So a row that is more crowded than all its neighbours, and is among
    as many most crowded rows as must still go, is certain to go, and each pass removes all such rows at once.
    The outcome is that of the one-at-a-time rule, with ties going to the lower index.

    Args:
        f: `(runs, n, n_obj)`; ranges are those of the front at the start.
        mask: `(runs, n)`, the front. Its rows must not dominate each other.
        keep: A count, or `(runs, 1)`.

    Returns:
        The rows that stay, `(runs, n)`.
    """
    excess = mask.sum(1, keepdim=True) - keep
    if not (excess > 0).any():  # a host wait
        return mask
    axes = scale_robustly(f, mask).mT
    if f.shape[2] == 2:
        axes = axes[:, :1] - axes[:, 1:]  # along a two-objective front both gaps add up in this one coordinate
    links = _neighbour_links(axes, mask)
    # Two more rows stand beyond the ends of every list.
    axes = pad(pad(axes, (0, 1), value=-torch.inf), (0, 1), value=torch.inf).unsqueeze(1).expand(links.shape)
    alive = pad(mask, (0, 2))

    def at_links(values: Tensor) -> Tensor:
        return values.gather(1, links.flatten(1)).view(links.shape)

    while True:
        for _ in range(passes_between_tests(f.device, 4)):
            below, above = axes.gather(3, links).unbind(1)
            distance = fold(torch.add, above - below, 1).clamp_(max=torch.finfo(f.dtype).max)
            place = places(argsort(torch.where(alive, distance, torch.inf)))
            goes = place < fold(torch.minimum, at_links(place).flatten(1, 2), 1).minimum(excess)
            goes &= alive
            alive = alive ^ goes
            excess = excess - goes.sum(1, keepdim=True)
            links = torch.where(at_links(goes), links.gather(3, links), links)
        if not (excess > 0).any():  # a host wait
            return alive[:, :-2]


def _neighbour_links(axes: Tensor, mask: Tensor) -> Tensor:
    """`(runs, 2, lists, n + 2)`: each row's neighbour below and above on each axis, or n and n + 1 past the ends."""
    n = mask.shape[1]
    order = argsort(torch.where(mask.unsqueeze(1), axes, torch.inf))
    listed = torch.where(torch.arange(n, device=mask.device) < mask.sum(1)[:, None, None], order, n + 1)
    below = unsort(pad(order[..., :-1], (1, 0), value=n), order)
    above = unsort(pad(listed[..., 1:], (0, 1), value=n + 1), order)
    return pad(torch.stack([below, above], dim=1), (0, 2), value=n)
