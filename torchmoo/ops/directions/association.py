"""Measuring points from the ideal point, and giving each to the reference direction at the smallest angle."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from torchmoo.ops.core.chunks import chunks
from torchmoo.ops.directions.simplex import reference_directions
from torchmoo.ops.distances import reduce_pairs, squared_distances
from torchmoo.ops.numerics import product, products_are_coarse
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import first_greatest, first_least, take_rows

_HEADROOM = 2.0**28  # under the greatest float, for weights and penalties
_DENSE = 300  # directions along one edge of the simplex, from which float32 cosines no longer tell neighbours apart


class Association(NamedTuple):
    """Each point's direction and its place beside it, all `(runs, n)`."""

    niche: Tensor
    along: Tensor  # the length of the projection on the direction
    away: Tensor  # the distance from the direction's line


def unit_directions(n: int, n_obj: int) -> Tensor:
    """The reference directions `(1, n, n_obj)` at length one."""
    return unit_length(reference_directions(n, n_obj)).unsqueeze(0)


def unit_length(vectors: Tensor) -> Tensor:
    """Non-negative `vectors (..., d)` of any magnitude at length one; zeros stay."""
    vectors = vectors / _largest(vectors, -1)
    return vectors / vectors.square().sum(-1, keepdim=True).sqrt_().clamp_(min=1e-6)


def _largest(values: Tensor, dim: int) -> Tensor:
    """A divisor that keeps the squares of non-negative `values` from overflowing or vanishing."""
    return values.amax(dim, keepdim=True).clamp_(min=torch.finfo(values.dtype).tiny)


def unknown_ideal(points: Points) -> Tensor:
    """An ideal point `(runs, 1, n_obj)` that any feasible point lowers."""
    return torch.full_like(points.f[:, :1], torch.finfo(points.f.dtype).max)


def lowered_ideal(ideal: Tensor, points: Points) -> Tensor:
    """`ideal (runs, 1, n_obj)` after the feasible ones of `points` have been seen."""
    barred = points.violation.sign().mul_(torch.inf).nan_to_num_(0.0, torch.inf)
    return (points.f.mT.contiguous() + barred.unsqueeze(1)).amin(2).unsqueeze(1).minimum(ideal)


def from_ideal(f: Tensor, ideal: Tensor, scale: Tensor | None = None) -> Tensor:
    """`(f - ideal) / scale` for `f (runs, n, n_obj)`, finite and not negative. `scale` must be positive."""
    shifted = f - ideal
    return (shifted if scale is None else shifted.div_(scale)).clamp_(0, torch.finfo(f.dtype).max / _HEADROOM)


def associate(f: Tensor, directions: Tensor) -> Association:
    """Give each of `f (runs, n, n_obj)`, from `from_ideal`, to one of the unit `directions (runs or 1, k, n_obj)`."""
    directions = directions.expand(len(f), -1, -1)
    niche = _greatest_cosine(f, directions)
    columns, own = f.mT.contiguous(), take_rows(directions, niche).mT.contiguous()
    size = _largest(columns, 1)
    columns = columns / size
    along = (columns * own).sum(1, keepdim=True)
    away = columns.sub_(own * along).square_().sum(1, keepdim=True).sqrt_()
    return Association(niche, along.mul_(size).squeeze(1), away.mul_(size).squeeze(1))


def _greatest_cosine(f: Tensor, directions: Tensor) -> Tensor:
    (runs, n, n_obj), k = f.shape, directions.shape[1]
    if k > _DENSE ** min(n_obj - 1, 4) or products_are_coarse(f.device):
        # A chord between unit vectors keeps the digits of a small angle, which its cosine loses.
        niche = reduce_pairs(unit_length(f), directions, None, squared_distances, first_least).squeeze(2)
        return niche * (f.amax(2) > 0)
    # Whole SIMD words spare `product` a copy. A direction of zeros never comes first.
    columns = pad(directions.mT, (0, -k % 8))
    niche = torch.empty((runs, n), dtype=torch.long, device=f.device)
    for some in chunks(runs, 4 * n * k, f.device):
        for rows in chunks(n, 4 * k, f.device):
            niche[some, rows] = first_greatest(product(f[some, rows], columns[some])).squeeze(2)
    return niche
