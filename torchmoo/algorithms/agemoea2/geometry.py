"""The surface `sum f^p = 1` that models a front, and distances along it.

Objectives are columns `f (runs, n_obj, n)`, measured from the ideal point, and `p` is `(runs, 1)`.
"""

import torch
from torch import Tensor

from torchmoo.ops.directions.intercepts import intercepts
from torchmoo.ops.numerics import fold, nonzero_or_one, power
from torchmoo.ops.sorting import first_greatest

_NEWTON_STEPS = 10
_LEAST_P, _GREATEST_P = 0.1, 20.0


def corners(f: Tensor, front: Tensor) -> Tensor:
    """`(runs, n_obj)`: for each axis in turn, the nearest of the rows in `front (runs, n)` that are not yet taken.

    Once none is left, it is row 0.
    """
    squares = f.square()
    barred = torch.zeros_like(squares[:, 0]).masked_fill_(~front, torch.inf)
    found = []
    for axis in range(f.shape[1]):
        others = torch.cat([barred.unsqueeze(1), squares[:, :axis], squares[:, axis + 1 :]], dim=1)
        found.append(fold(torch.add, others, 1).argmin(1, keepdim=True))
        barred.scatter_(1, found[-1], torch.inf)
    return torch.cat(found, dim=1)


def normalized(f: Tensor, ends: Tensor) -> Tensor:
    """`f` over the intercepts of the plane through the rows `ends (runs, n_obj)`; unchanged if they are not sound."""
    crossings, sound = intercepts(_columns_at(f, ends).mT)
    return f / torch.where(sound, crossings, 1.0).mT


def curvature(f: Tensor, inner: Tensor) -> Tensor:
    """The p that puts on the surface the row nearest to the origin among `inner (runs, n)`, by Newton's method.

    It is 1 if there is no such p above 0.1, and at most 20.
    """
    length = torch.where(inner, fold(torch.add, f.square(), 1), torch.inf)
    point = _columns_at(f, length.argmin(1, keepdim=True))
    positive = point.sign()
    logs = nonzero_or_one(point).log_()
    p = torch.ones_like(length[:, :1])
    for _ in range(_NEWTON_STEPS):  # on log(sum f^p), which is convex and falls
        terms = (logs * p.unsqueeze(1)).exp_().mul_(positive)
        total = fold(torch.add, terms, 1)
        p = (p - total.log() * total / fold(torch.add, terms * logs, 1)).clamp_(0, _GREATEST_P)
    solved = inner.any(1, keepdim=True) & (point.amax(1) < 1) & (p > _LEAST_P)
    return torch.where(solved, p, 1.0)


def norms(f: Tensor, p: Tensor) -> Tensor:
    """Each row's p-norm `(runs, n)`, which is 1 on the surface."""
    greatest = f.amax(1)
    return _small_norms(f / nonzero_or_one(greatest).unsqueeze(1), p.unsqueeze(1), 1 / p).mul_(greatest)


def spread_scores(f: Tensor, p: Tensor, ends: Tensor, inner: Tensor, count: int) -> Tensor:
    """Choose rows one at a time after the `ends (runs, n_obj)`, until there are `count` or `inner (runs, n)` is spent.

    The next is the one with the best score: the sum of the geodesic distances to the two nearest chosen rows, over its
    own norm. A geodesic joins two projections onto the surface by two chords, which meet above their midpoint.

    Returns:
        `(runs, n)`: a row's score when it was chosen, infinite for the ends, and minus infinity if it never was.
    """
    n_obj, n = f.shape[1:]
    # The origin has no projection, and is only ever a row whose score does not matter.
    f = f + (f.amax(1, keepdim=True) == 0)
    norm = norms(f, p)
    projected, exponent, root = f / norm.unsqueeze(1), p.unsqueeze(1), 1 / p

    nearest = torch.full_like(norm, torch.inf).masked_fill_(~inner, -torch.inf)  # negative for a row that is out
    second = torch.full_like(norm, torch.inf)
    scores = torch.full_like(norm, -torch.inf).scatter_(1, ends, torch.inf)
    for step in range(min(count, n)):
        if step < n_obj:
            chosen = ends[:, step, None]
        else:
            offers = (nearest + second).div_(norm)
            chosen = first_greatest(offers)
            scores.scatter_reduce_(1, chosen, offers.gather(1, chosen), "amax")  # a spent run offers minus infinity
            nearest.scatter_(1, chosen, -torch.inf)
        origin = _columns_at(projected, chosen)
        middle = projected + origin
        middle /= _small_norms(middle, exponent, root).unsqueeze(1)
        distance = _lengths(middle - origin).add_(_lengths(middle.sub_(projected)))
        second = torch.minimum(second, torch.maximum(nearest, distance))
        nearest = torch.minimum(nearest, distance)
    return scores


def _columns_at(f: Tensor, index: Tensor) -> Tensor:
    return f.gather(2, index.unsqueeze(1).expand(-1, f.shape[1], -1))


def _small_norms(f: Tensor, p: Tensor, root: Tensor) -> Tensor:
    """The p-norms of rows whose powers cannot overflow, for `p (runs, 1, 1)` and its inverse `root (runs, 1)`."""
    return power(fold(torch.add, power(f, p), 1), root)


def _lengths(differences: Tensor) -> Tensor:
    return fold(torch.add, differences.square_(), 1).sqrt_()
