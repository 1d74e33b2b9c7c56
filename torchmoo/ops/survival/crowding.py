"""Crowding distance, and pruning by it one point at a time."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from torchmoo.ops.core.chunks import passes_between_tests
from torchmoo.ops.core.scaling import scaled_columns
from torchmoo.ops.numerics import fold, running
from torchmoo.ops.sorting import argsort, histogram, unsort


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
    last = running(torch.cumsum, sizes).sub_(1)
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
    sizes = mask.sum(1, keepdim=True)
    excess = sizes - keep
    longest = int(torch.where(excess > 0, sizes, 0).max()) if len(mask) else 0  # a host wait
    if not longest:
        return mask
    axes = scaled_columns(f, mask)
    if f.shape[2] == 2:
        axes = axes[:, :1] - axes[:, 1:]  # along a two-objective front both gaps add up in this one coordinate
    rows = argsort(~mask)[:, :longest]  # the passes leave out the rows beyond every front
    axes = axes.gather(2, rows.unsqueeze(1).expand(-1, axes.shape[1], -1))
    return mask.scatter(1, rows, _pruned_in_passes(axes, mask.gather(1, rows), excess))


def _pruned_in_passes(axes: Tensor, mask: Tensor, excess: Tensor) -> Tensor:
    """`mask (runs, n)` less `excess (runs, 1)` rows, which are crowded along `axes (runs, lists, n)`."""
    n = mask.shape[1]
    # Rows and places are narrow numbers, since the passes do little but move them.
    own = torch.arange(n + 2, dtype=torch.int16 if n + 2 < 1 << 15 else torch.int32, device=mask.device)
    links, excess = _neighbour_links(axes, mask).to(own.dtype), excess.clamp(min=0).to(own.dtype)
    # Two more rows stand beyond the ends of every list.
    axes = pad(pad(axes, (0, 1), value=-torch.inf), (0, 1), value=torch.inf).unsqueeze(1).expand(links.shape)
    alive = pad(mask, (0, 2))
    while True:
        for _ in range(passes_between_tests(mask.device, 4)):
            index = links.long()
            below, above = axes.gather(3, index).unbind(1)
            distance = fold(torch.add, above - below, 1).clamp_(max=torch.finfo(axes.dtype).max)
            place = unsort(own.expand_as(alive), argsort(torch.where(alive, distance, torch.inf)))
            neighbours = place.gather(1, index.flatten(1)).unflatten(1, (-1, n + 2))
            goes = place < fold(torch.minimum, neighbours, 1).minimum(excess)
            goes &= alive
            alive = alive ^ goes
            excess = excess - goes.sum(1, keepdim=True, dtype=own.dtype)
            links = torch.where(goes[:, None, None], links, own).gather(3, index)
        if not excess.any():  # a host wait
            return alive[:, :-2]


def _neighbour_links(axes: Tensor, mask: Tensor) -> Tensor:
    """`(runs, 2, lists, n + 2)`: each row's neighbour below and above on each axis, or n and n + 1 past the ends."""
    n = mask.shape[1]
    order = argsort(torch.where(mask.unsqueeze(1), axes, torch.inf))
    listed = torch.where(torch.arange(n, device=mask.device) < mask.sum(1)[:, None, None], order, n + 1)
    below = unsort(pad(order[..., :-1], (1, 0), value=n), order)
    above = unsort(pad(listed[..., 1:], (0, 1), value=n + 1), order)
    return pad(torch.stack([below, above], dim=1), (0, 2), value=n)
