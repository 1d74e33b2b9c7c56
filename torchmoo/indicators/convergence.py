"""How near a set of points is to the true front, or to another set."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from torchmoo._support.checks import real_number
from torchmoo.indicators._neighbours import distance_to, least_shortfall
from torchmoo.indicators.inputs import Sets, read_pair
from torchmoo.ops.distances import fold_differences, squared_leads
from torchmoo.ops.numerics import nonzero_or_one, power


def gd(f: Any, front: Any, p: float = 1) -> Tensor:
    """Generational distance, `(sum of d^p)^(1/p) / n`, where d is each point's distance to the nearest of `front`.

    Lower is better. With `p=1` it is the mean distance, the "convergence" of Deb et al. (2002); with `p=2` it is
    Van Veldhuizen's GD. It says nothing of how much of the front was found.

    Args:
        f: `(..., n, n_obj)`; NaN rows are ignored.
        front: `(..., points, n_obj)`, a sample of the true front.
        p: A number above 0.

    Returns:
        `(...)`, infinite for an empty set.

    Examples:
        >>> gd([[0, 4], [4, 0]], [[0, 1], [0, 0]]).item()
        3.5
    """
    p = real_number("p", p, 0, above=True)
    found, true = read_pair(f, front)
    gaps = torch.where(found.present, distance_to(found, true), 0.0)
    if p == 1:
        norm = gaps.sum(-1)
    else:
        longest = gaps.amax(-1)  # dividing by it keeps a high power from overflowing
        norm = longest * power(power(gaps / nonzero_or_one(longest).unsqueeze(-1), p).sum(-1), 1 / p)
    return torch.where(found.count > 0, norm / found.count, math.inf).masked_fill(true.count == 0, math.nan)


def igd(f: Any, front: Any) -> Tensor:
    """Inverted generational distance: the mean distance from each point of `front` to the nearest point of `f`.

    Lower is better. It is small only when the points are both near the front and spread over all of it.

    Args:
        f: `(..., n, n_obj)`; NaN rows are ignored.
        front: `(..., points, n_obj)`, a sample of the true front.

    Returns:
        `(...)`, infinite for an empty set.

    Examples:
        >>> igd([[0, 1]], [[0, 1], [3, 5]]).item()
        2.5
    """
    found, true = read_pair(f, front)
    return true.mean(distance_to(true, found))


def igd_plus(f: Any, front: Any, *, maximize: bool | Sequence[bool] = False) -> Tensor:
    """IGD+ (Ishibuchi et al. 2015): `igd`, counting only the objectives in which a point is worse than the front's.

    Lower is better, and unlike `igd` it never prefers a set to one that dominates it.

    Args:
        f: `(..., n, n_obj)`; NaN rows are ignored.
        front: `(..., points, n_obj)`, a sample of the true front.
        maximize: One bool, or one per objective.

    Returns:
        `(...)`, infinite for an empty set.

    Examples:
        >>> igd_plus([[0, 3]], [[1, 1]]).item()
        2.0
    """
    found, true = read_pair(f, front, maximize)
    return true.mean(least_shortfall(true, found, squared_leads).sqrt())


def epsilon(f: Any, front: Any, *, maximize: bool | Sequence[bool] = False) -> Tensor:
    """The additive epsilon indicator (Zitzler et al. 2003).

    The least amount by which `f` must improve in every objective to weakly dominate all of `front`. Lower is better.

    Args:
        f: `(..., n, n_obj)`; NaN rows are ignored.
        front: `(..., points, n_obj)`, a sample of the true front.
        maximize: One bool, or one per objective.

    Returns:
        `(...)`, infinite for an empty set.

    Examples:
        >>> epsilon([[1, 3], [4, 1]], [[1, 2], [2, 1]]).item()
        2.0
    """
    found, true = read_pair(f, front, maximize)
    needed = least_shortfall(true, found, _worst_shortfall)
    return torch.where(true.present, needed, -math.inf).amax(-1).masked_fill(true.count == 0, math.nan)


def coverage(a: Any, b: Any, *, maximize: bool | Sequence[bool] = False) -> Tensor:
    """The C-measure (Zitzler and Thiele 1999): the share of `b` that some point of `a` dominates or equals.

    It is not symmetric, so look at `coverage(b, a)` too.

    Args:
        a: `(..., n, n_obj)`; NaN rows are ignored.
        b: `(..., points, n_obj)`; likewise.
        maximize: One bool, or one per objective.

    Returns:
        `(...)`: 0 where only `a` is empty, and NaN where `b` is.

    Examples:
        >>> coverage([[1, 1]], [[2, 2], [0, 3]]).item()
        0.5
    """
    covering, covered = read_pair(a, b, maximize, names=("a", "b"), finite=False)
    # An infinitely good value becomes the least finite one, which compares alike and can be subtracted from itself.
    targets, points = (Sets(sets.values.nan_to_num(), sets.present) for sets in (covered, covering))
    lead = least_shortfall(targets, points, lambda x, y: _worst_shortfall(x, y).sign_())
    return covered.mean((lead <= 0).to(lead.dtype))


def _worst_shortfall(targets: Tensor, points: Tensor) -> Tensor:
    # Negating both sides turns target - point into point - target.
    return fold_differences(-targets, -points, lambda shortfall: shortfall, Tensor.clamp_min_)
