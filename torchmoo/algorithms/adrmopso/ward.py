"""Agglomerative clustering with Ward's linkage.

Merging two clusters never brings them nearer to a third, so two clusters that are each other's nearest are sure to
merge. Each pass merges all such pairs, until one cluster is left; then the dearest merges are undone.
"""

import itertools
from collections import Counter
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from torchmoo.ops.core.chunks import chunks
from torchmoo.ops.numerics import nonzero_or_one, product
from torchmoo.ops.sorting import argsort, first_greatest, first_least, take_rows

_FAR = 1e30  # the squared length of an empty slot
_NOISE = 4  # rounding errors of a squared length, within which two centres coincide
_TEMPORARIES = 4  # two matrices a chunk, and few enough to stay in the nearer caches
_STEP, _FEW = 16, 32  # a run's matrix of costs has a multiple of the first number of rows, and at least the second


class _Clusters(NamedTuple):
    """Each run's clusters, with empty slots last."""

    centre: Tensor  # (runs, slots, n_var + 2), followed by room for minus half its squared length, and by 1
    size: Tensor  # (runs, slots), 0 for an empty slot
    founder: Tensor  # (runs, slots), the first member


class _Batch(NamedTuple):
    """Runs whose clusters all lie in the first `width` slots."""

    width: int
    runs: Tensor


def ward_labels(x: Tensor, count: int) -> Tensor:
    """Split `x (runs, n, n_var)` into exactly `count <= n` clusters, none empty.

    Returns:
        `(runs, n)`, from 0 to `count - 1` in the order of the clusters' first members.

    Examples:
        >>> ward_labels(torch.tensor([[[0.0], [9.0], [1.0], [5.0], [8.5]]]), 3).tolist()
        [[0, 1, 0, 2, 1]]
    """
    parent, cost = _merge_tree(x)
    rows = torch.arange(x.shape[1], device=x.device)
    # Row 0 never joins another, and has an infinite cost.
    founders = argsort(-cost)[:, :count]
    is_founder = torch.zeros_like(parent).scatter_(1, founders, 1)
    parent = torch.where(is_founder == 1, rows, parent)
    for _ in range(x.shape[1].bit_length()):
        parent = parent.gather(1, parent)
    return is_founder.cumsum(1).sub_(1).gather(1, parent)


def _merge_tree(x: Tensor) -> tuple[Tensor, Tensor]:
    """For the cluster that each row founded, the founder `(runs, n)` of the one that it joined, and the cost."""
    runs, n, _ = x.shape
    x = x - x.mean(1, keepdim=True)  # centring keeps the expanded squares accurate
    x /= nonzero_or_one(torch.maximum(x.amax((1, 2), keepdim=True), -x.amin((1, 2), keepdim=True)))
    rows = torch.arange(n, device=x.device).expand(runs, n)
    clusters = _Clusters(pad(x, (0, 2), value=1.0), x.new_ones(runs, n), rows)
    parent, cost = rows.new_zeros(runs, n + 1), x.new_full((runs, n + 1), torch.inf)  # slot n takes idle writes
    batches, next_count = [_Batch(n, torch.arange(runs, device=x.device))], 1

    for done in itertools.count(1):
        centre, size, founder = clusters
        slot = rows[:, : size.shape[1]]
        nearest, price, coincides = _cheapest_partners(centre, size, batches, all_single=done == 1)
        mutual = (nearest.gather(1, nearest) == slot) & (size * size.gather(1, nearest) > 0)
        keeper = nearest.minimum(slot).gather(1, nearest)
        # Equal points all choose the same partner. They join its pair at once, and not one a pass.
        follows = coincides & mutual.gather(1, nearest)
        leaves = (mutual | follows) & (keeper < slot)
        leaver = torch.where(leaves, founder, n)
        parent.scatter_(1, leaver, founder.gather(1, keeper))
        cost.scatter_(1, leaver, price)

        size = size.scatter_add(1, nearest, size * (leaves & ~mutual))
        gain = size.gather(1, nearest) * mutual
        size = (size + gain).masked_fill_(leaves, 0)
        empty = size == 0
        if x.device.type == "cpu" and int(size.count_nonzero()) == runs:  # elsewhere this would be a host wait
            break
        order = argsort(empty)
        if done == next_count:
            batches, next_count = _batches((~empty).sum(1), n), done + 1 + done // 5
            if not batches:
                break
            order = order[:, : batches[-1].width]
        size, centre = size.gather(1, order), take_rows(clusters.centre, order)
        shift = take_rows(clusters.centre, nearest.gather(1, order)).sub_(centre)
        shift *= (gain.gather(1, order) / size.clamp(min=1)).unsqueeze(2)
        clusters = _Clusters(shift.add_(centre), size, founder.gather(1, order))
    return parent[:, :n], cost[:, :n]


def _batches(counts: Tensor, n: int) -> list[_Batch]:
    """The runs by rising width, for `counts (runs,)` of clusters; none once every run has a single cluster.

    BLAS rounds according to a matrix's size, so a run's width follows from its own count, taken after fixed passes.
    That also spares it the cost of slower runs.
    """
    listed = sorted(counts.tolist())  # a host wait
    if listed[-1] == 1:
        return []
    widths = Counter(min(max(count + -count % _STEP, _FEW), n) for count in listed)
    return list(map(_Batch, widths, argsort(counts).split(list(widths.values()))))


def _cheapest_partners(
    centre: Tensor, size: Tensor, batches: list[_Batch], all_single: bool
) -> tuple[Tensor, Tensor, Tensor]:
    """Each cluster's cheapest partner, the rise in the sum of squares, and whether they coincide; `(runs, slots)`."""
    empty, share = size == 0, size.clamp(min=1).reciprocal_()
    norm = torch.linalg.vector_norm(centre[..., :-2], dim=2).square_().masked_fill_(empty, _FAR)
    centre[..., -2] = norm * -0.5
    if len(batches) == 1:
        nearest, price = _least_costs(centre, None if all_single else share)
    else:
        nearest, price = torch.zeros_like(size, dtype=torch.long), torch.empty_like(size)
        for width, runs in batches:
            found = _least_costs(*(part[:, :width].index_select(0, runs) for part in (centre, share)))
            nearest[runs, :width], price[runs, :width] = found

    # Rounding may close a ring of choices with no pair in it, so the cheapest choice is always requited.
    cheapest = first_least(price.masked_fill_(empty, torch.inf))
    nearest.scatter_(1, nearest.gather(1, cheapest), cheapest)
    noise = norm.mul_(_NOISE * torch.finfo(norm.dtype).eps)
    return nearest, price, share.add_(share.gather(1, nearest)).mul_(price) <= noise


def _least_costs(centre: Tensor, share: Tensor | None) -> tuple[Tensor, Tensor]:
    """The place and value `(runs, width)` of each row's least cost. `share` is one over the size, or None for 1."""
    runs, width, _ = centre.shape
    # The product of (a, -|a|^2 / 2, 1) and (b, 1, -|b|^2 / 2) is minus half of their squared distance.
    columns = torch.cat([centre.mT[:, :-2], centre.mT[:, -2:].flip(1)], dim=1)
    nearest, best = centre.new_empty(runs, width, 1, dtype=torch.long), centre.new_empty(runs, width, 1)
    for rows in chunks(width, _TEMPORARIES * width, centre.device):
        for some in chunks(runs, _TEMPORARIES * width * (rows.stop - rows.start), centre.device):
            closeness = product(centre[some, rows], columns[some])
            if share is not None:
                closeness /= share[some, rows, None] + share[some, None]
            closeness.diagonal(rows.start, 1, 2).fill_(-torch.inf)
            nearest[some, rows] = place = first_greatest(closeness)
            best[some, rows] = closeness.gather(2, place)
    return nearest.squeeze(2), best.squeeze(2).mul_(-1 if share is None else -2)
