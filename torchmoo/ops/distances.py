"""Distances between sets of points.

Coordinates are subtracted directly. The usual shortcut through a matrix product cancels every digit of a short
distance between points far from the origin, and does not give exactly zero for equal points.
"""

import functools
import math
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from torchmoo.ops.core.chunks import chunks
from torchmoo.ops.numerics import squared_difference

# Up to here, a pass for each coordinate beats `torch.cdist`, which on CUDA gives every pair 256 threads.
_FEW_COORDINATES = 128


def distances(a: Tensor, b: Tensor | None = None) -> Tensor:
    """Euclidean distance from each point of `a` to each point of `b`.

    The whole matrix is built; `nearest` and `reduce_pairs` work in chunks.

    Args:
        a: `(..., a, d)`.
        b: `(..., b, d)`, or `a` again if None. Leading axes broadcast.

    Returns:
        `(..., a, b)`.

    Examples:
        >>> distances(torch.tensor([[0.0, 0.0], [3.0, 4.0]])).tolist()
        [[0.0, 5.0], [5.0, 0.0]]
    """
    b = a if b is None else b
    if a.shape[-1] > _FEW_COORDINATES:
        return torch.cdist(a, b, compute_mode="donot_use_mm_for_euclid_dist")
    return squared_distances(a, b).sqrt_()


def squared_distances(a: Tensor, b: Tensor | None = None) -> Tensor:
    """The squares of `distances`: `(..., a, d)` and `(..., b, d)` give `(..., a, b)`."""
    b = a if b is None else b
    if a.shape[-1] > _FEW_COORDINATES:
        return distances(a, b).square_()
    rows, columns = (part.unbind(-3) for part in torch.broadcast_tensors(*_crossed(a, b)))
    return functools.reduce(Tensor.add_, map(squared_difference, rows, columns))


def city_block_distances(a: Tensor, b: Tensor | None = None) -> Tensor:
    """Sums of absolute differences: `(..., a, d)` and `(..., b, d)` give `(..., a, b)`."""
    return fold_differences(a, a if b is None else b, Tensor.abs_)


def squared_leads(a: Tensor, b: Tensor) -> Tensor:
    """`squared_distances`, counting only the coordinates in which the point of `a` is the lower."""
    return fold_differences(a, b, lambda gap: gap.clamp_(max=0).square_())


def fold_differences(
    a: Tensor,
    b: Tensor,
    term: Callable[[Tensor], Tensor],
    combine: Callable[[Tensor, Tensor], Tensor] = Tensor.add_,
) -> Tensor:
    """Combine `term(a_k - b_k)` over the coordinates k, for every pair, without an `(a, b, d)` temporary.

    Args:
        a: `(..., a, d)`.
        b: `(..., b, d)`.
        term: Applied to each `(..., a, b)` matrix of differences; it may work in place.
        combine: Joins the total so far and the next term; it may overwrite the total.

    Returns:
        `(..., a, b)`.
    """
    rows, columns = (part.unbind(-3) for part in _crossed(a, b))
    total = term(rows[0] - columns[0])
    scratch = torch.empty_like(total)
    for row, column in zip(rows[1:], columns[1:], strict=True):
        total = combine(total, term(torch.sub(row, column, out=scratch)))
    return total


def _crossed(a: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
    """`(..., d, a, 1)` and `(..., d, 1, b)`, in which each coordinate's values lie together."""
    return a.mT.contiguous().unsqueeze(-1), b.mT.contiguous().unsqueeze(-2)


def nearest(
    a: Tensor,
    b: Tensor | None = None,
    mask: Tensor | None = None,
    *,
    measure: Callable[[Tensor, Tensor], Tensor] | None = None,
) -> Tensor:
    """Distance from each point of `a` to the nearest point of `b`, in bounded memory.

    Args:
        a: `(..., a, d)`.
        b: `(..., b, d)`. If None, each point's nearest neighbour among the other points of `a`.
        mask: `(..., b)`, true for the points that may be chosen. The others may hold anything, NaN included.
        measure: A pairwise function like `city_block_distances` in place of the Euclidean distance.

    Returns:
        `(..., a)`, infinite where there is no point to choose.

    Examples:
        >>> nearest(torch.tensor([[0.0], [1.0], [5.0]])).tolist()
        [1.0, 1.0, 4.0]
    """
    if measure is None:
        return reduce_pairs(a, b, mask, squared_distances, lambda pairs: pairs.amin(-1)).sqrt_()
    return reduce_pairs(a, b, mask, measure, lambda pairs: pairs.amin(-1))


def nearest_index(a: Tensor, b: Tensor | None = None, mask: Tensor | None = None) -> Tensor:
    """Like `nearest`, but the `(..., a)` index in `b` of that point: the first on a tie, and 0 if there is none."""
    return reduce_pairs(a, b, mask, squared_distances, lambda pairs: pairs.argmin(-1))


def shortfall(a: Tensor, b: Tensor, mask: Tensor) -> Tensor:
    """`(..., a)`, the least by which each of `a` must fall to be as good as one of `b` in `mask (..., b)`."""
    gaps = partial(fold_differences, term=Tensor.relu_, combine=torch.maximum)
    return reduce_pairs(a, b, mask, gaps, lambda pairs: pairs.amin(-1))


def reduce_pairs(
    a: Tensor,
    b: Tensor | None,
    mask: Tensor | None,
    measure: Callable[[Tensor, Tensor], Tensor],
    reduce: Callable[[Tensor], Tensor],
) -> Tensor:
    """`reduce(measure(a, b))`, built in chunks of sets and, for a large set, in chunks of its rows.

    Args:
        a: `(..., a, d)`.
        b: `(..., b, d)`. If None it is `a`, and each point's entry against itself is infinite.
        mask: `(..., b)` or None. Entries against a point where it is false are infinite.
        measure: From `(sets, rows, d)` and `(sets, b, d)` to a new `(sets, rows, b)` tensor.
        reduce: From `(sets, rows, b)` to `(sets, rows)` or `(sets, rows, k)`; it may work in place.

    Returns:
        `(..., a)` or `(..., a, k)`.

    Examples:
        >>> points = torch.tensor([[0.0], [1.0], [5.0]])
        >>> reduce_pairs(points, None, None, distances, lambda pairs: (pairs < 4.5).sum(-1)).tolist()
        [1, 2, 1]
    """
    within = b is None
    b = a if b is None else b
    if b.shape[-2] == 0:  # one masked point gives reductions something to work on
        b = b.new_zeros(1, b.shape[-1])
        mask = torch.zeros(1, dtype=torch.bool, device=b.device)
    # NumPy's, because the first call of torch.broadcast_shapes imports SymPy, which takes half a second.
    batch = np.broadcast_shapes(a.shape[:-2], b.shape[:-2], () if mask is None else mask.shape[:-1])
    sets, n_a, n_b = math.prod(batch), a.shape[-2], b.shape[-2]

    floor = None
    if mask is not None:  # adding a row of zeros and infinities is much faster than a masked fill
        b = torch.where(mask.unsqueeze(-1), b, 0.0)
        floor = b.new_zeros(mask.shape).masked_fill_(~mask, math.inf).expand(*batch, n_b).reshape(sets, 1, n_b)
    a, b = (points.expand(*batch, -1, -1).reshape(sets, *points.shape[-2:]) for points in (a, b))

    result = None
    for some in chunks(sets, 2 * n_a * n_b, a.device):
        for rows in chunks(n_a, 2 * n_b, a.device):
            pairs = measure(a[some, rows], b[some])
            if floor is not None:
                pairs.add_(floor[some])
            if within:
                pairs.diagonal(rows.start, -2, -1).fill_(math.inf)
            part = reduce(pairs)
            if result is None:
                result = part.new_empty(sets, n_a, *part.shape[2:])
            result[some, rows] = part
    assert result is not None
    return result.reshape((*batch, *result.shape[1:]))
