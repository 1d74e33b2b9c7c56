"""Thinning a front by a merit that rises when a neighbour leaves, such as the contribution to the hypervolume."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

from torchmoo.ops.core.chunks import chunks
from torchmoo.ops.distances import squared_distances
from torchmoo.ops.numerics import operand
from torchmoo.ops.sorting import argsort, argsort_small, ascending, places

_PASSES = 3
_PASSES_ON_A_CURVE = 6  # where a row waits for two neighbours, not one
_PADDING = 4.0  # the merit of an empty row, above any other

Measure = Callable[[Tensor], Tensor | tuple[Tensor, Tensor]]
"""From a front `(runs, k, n_obj)` to its merits `(runs, k)` from 0 to 1, and perhaps to each row's neighbour as well.

The front is in rising order of its first objective, and ends in one or more rows of ones.
"""


def thin(f: Tensor, mask: Tensor, keep: Tensor, measure: Measure, spared: Tensor) -> tuple[Tensor, Tensor]:
    """Remove rows of least merit until `keep` remain, in a few passes in place of one for each row.

    A pass looks at as many of the worst rows as must still go. It removes those that are worse than their neighbours:
    the rows on both sides for two objectives, else the one that `measure` names, or the nearest. The last pass looks
    further, until enough have gone.

    Args:
        f: `(runs, n, n_obj)`, from 0 to below 1 for the rows in `mask`.
        mask: `(runs, n)`, the front.
        keep: `(runs, 1)`, at least 1.
        measure: Gives the merits.
        spared: `(runs, n)`, added to the merits; 1 keeps a row to the last.

    Returns:
        The rows that stay `(runs, n)`, and their merits when last measured: `spared` if all of a front stays.
    """
    n, n_obj = f.shape[1:]
    excess = (mask.sum(1, keepdim=True) - keep).clamp_(min=0)
    lengths, size = _lengths(keep, excess)
    if size == 0:
        return mask, spared
    # Row n is the padding, which also takes all writes that are to be lost.
    columns, bonus = pad(f.mT, (0, 1), value=1.0), pad(spared, (0, 1), value=_PADDING)
    position = torch.arange(size + 1, dtype=torch.int32, device=f.device)
    rows = argsort(pad(~mask, (0, 1), value=True).to(f.dtype).maximum(columns[:, 0]))[:, : size + 1]
    rows, merit = rows.masked_fill(position >= lengths, n), bonus.clone()
    high_bits = operand(-1 << n.bit_length(), torch.int32)
    for later_passes in reversed(range(_PASSES_ON_A_CURVE if n_obj == 2 else _PASSES)):
        front = columns.gather(2, rows.unsqueeze(1).expand(-1, n_obj, -1)).mT
        measured = measure(front)
        merits, neighbour = (measured, None) if isinstance(measured, Tensor) else measured
        merits = bonus.gather(1, rows).add_(merits)
        # Bits compare as positive numbers do. The position takes the lowest, so that no two keys are equal.
        key = (merits.float().view(torch.int32) & high_bits).bitwise_or_(position)
        rival = _key_of_neighbour(front, key, n) if neighbour is None else key.gather(1, neighbour)
        if later_passes:
            goes = key < rival.clamp_(max=ascending(key).gather(1, excess))
        else:
            turn = places(argsort(key)).add_((rival < key) * excess, alpha=2).add_(rows == n, alpha=3 * n)
            goes = places(argsort_small(turn, 7 * n)) < excess
        merit.scatter_(1, rows, merits.masked_fill_(goes, -1))
        if not later_passes:
            break
        excess = excess - goes.sum(1, keepdim=True)
        lengths, longest = _lengths(keep, excess)
        if longest == 0:
            break
        left = ascending((goes.logical_or_(lengths.logical_not()) * operand(size, torch.int32)).clamp_(min=position))
        rows, position, size = rows.gather(1, left[:, : longest + 1].long()), position[: longest + 1], longest
    merit = merit[:, :n]
    return mask & (merit >= 0), merit.clamp(min=0)


def _lengths(keep: Tensor, excess: Tensor) -> tuple[Tensor, int]:
    """The sizes `(runs, 1)` of the fronts, but 0 for those that are small enough, and the greatest of them."""
    lengths = (keep + excess).mul_(excess.sign())
    return lengths, int(lengths.max())  # a host wait, which spares empty rows their cost


def ends_of_curve(f: Tensor, front: Tensor) -> Tensor:
    """`(runs, n)`, 1 for the two ends of a `front (runs, n)` in two objectives; all 0 in any other number."""
    none = torch.zeros_like(f[..., 0])
    if f.shape[2] != 2:
        return none
    return none.scatter_(1, torch.where(front.unsqueeze(1), f.mT, torch.inf).argmin(2), 1.0) * front


def _key_of_neighbour(front: Tensor, key: Tensor, most: int) -> Tensor:
    """`(runs, n)`, the lower `key` of the rows on both sides, or that of the nearest. Always n <= `most` + 1."""
    runs, n, n_obj = front.shape
    if n_obj == 2:
        return key.roll(1, 1).clamp_(max=key.roll(-1, 1))  # the first row wraps round to the padding
    # The index rides in the low bits of a distance, so that a plain minimum finds it, ten times faster than argmin.
    low_bits = (1 << most.bit_length()) - 1
    points, tags = (front + 2 * (front[..., :1] == 1)).float(), torch.arange(n, dtype=torch.int32, device=key.device)
    nearest = torch.empty_like(key)
    for some in chunks(runs, 4 * n * n, front.device):
        for rows in chunks(n, 4 * n, front.device):
            pairs = squared_distances(points[some, rows], points[some])
            pairs.diagonal(rows.start, 1, 2).fill_(torch.inf)
            nearest[some, rows] = pairs.view(torch.int32).bitwise_and_(~low_bits).bitwise_or_(tags).amin(2)
    return key.gather(1, (nearest & low_bits).long())
