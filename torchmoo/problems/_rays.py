"""True fronts of constrained problems that are built from a position and a distance. All is float64 on the CPU.

At a fixed position, a growing distance traces a ray along which no objective falls. Only the first feasible point of a
ray can therefore be optimal, and the front is the non-dominated part of those points, whichever constraint they touch.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import torch
from torch import Tensor
from torch.nn.functional import pad

from torchmoo.ops.dominance import non_dominated
from torchmoo.ops.numerics import fold, nonzero_or_one
from torchmoo.problems.fronts import ROUNDING, candidates, equal_steps, staircase, steps, thinned

_RAY_SAMPLES = 65
_RAYS_AT_ONCE = 1024
_ON_THE_EDGE = 1e-14  # the violation that rounding gives an unconstrained front that runs along a constraint
_FINEST_STEP = 1e-14  # of a search along one line
_FIRST_KNOTS = 1201  # they include every multiple of 1/40, where the periodic constraints on a position peak
_SUBDIVISIONS = 16
_FINEST_KNOTS = 1e-10
_MOST_KNOTS = 50_000  # rounding can fray the end of a piece, which would then be refined without end

_LEAST_RANGE = 0.1  # of an objective, so that a front of one point is not magnified into a curve
_SAMPLE_SPACING = 0.01  # of the rays on a surface, in the objectives' own units

# Lengths on a front, in shares of each objective's range.
_POINT = 1e-7  # the ends of a piece are found to within this
_LONGEST_LINK = 0.004  # neighbours that stay farther apart than this have a jump between them
_TOUCHING = 1e-5  # a shorter gap is rounding, and a shorter piece is an isolated point
_SPECKS = 0.1  # arcs that are shorter than this in all, beside isolated points, count as points too


@dataclass(frozen=True)
class Rays:
    """A problem seen through its positions and its distance.

    Attributes:
        values: Maps `position (k, n_obj - 1)` in [0, 1] and `distance (k,)` to `f (k, n_obj)` and `g (k, n_con)`.
        nearest: The least distance that can be feasible.
        farthest: A distance that no optimal point exceeds. Every distance up to it must be attainable.
    """

    values: Callable[[Tensor, Tensor], tuple[Tensor, Tensor]]
    nearest: float
    farthest: float

    def violation(self, position: Tensor, distance: Tensor) -> Tensor:
        """The largest violation `(k, m)` at `position (k, m, n_obj - 1)` and `distance (k, m)`, which broadcast."""
        shape = torch.broadcast_tensors(position[..., 0], distance)[0].shape
        _, g = self.values(position.expand(*shape, -1).flatten(0, 1), distance.expand(shape).flatten())
        return fold(torch.maximum, g, -1).clamp(min=0).view(shape)

    def first_feasible(self, position: Tensor) -> Tensor:
        """`(k, n_obj)`: the first feasible point of the ray at each `position (k, n_obj - 1)`, or NaN."""
        distance = self.least_distance(position)
        f, _ = self.values(position, distance)
        return f.masked_fill(distance.isinf()[:, None], math.nan)

    def least_distance(self, position: Tensor) -> Tensor:
        """`(k,)`: the least feasible distance at each `position (k, n_obj - 1)`, or infinity."""
        distance = position.new_full((len(position),), self.nearest)
        blocked = (self.violation(position[:, None], distance[:, None])[:, 0] > _ON_THE_EDGE).nonzero()[:, 0]
        if len(blocked):
            parts = position[blocked].split(_RAYS_AT_ONCE)
            distance[blocked] = torch.cat([self._searched_distance(part) for part in parts])
        return distance

    def _searched_distance(self, position: Tensor) -> Tensor:
        grid = steps(_RAY_SAMPLES, self.nearest, self.farthest)
        ray, distance = _entries(lambda rows, along: self.violation(position[rows, None], along), grid, len(position))
        return distance.new_full((len(position),), math.inf).scatter_reduce(0, ray, distance, "amin")


def _entries(violation: Callable[[Tensor, Tensor], Tensor], grid: Tensor, lines: int) -> tuple[Tensor, Tensor]:
    """Where some lines become feasible: the line `(k,)` and the place on it `(k,)` of every such entry.

    `violation(rows (k,), places (k, m))` is `(k, m)`. Each of its dips on `grid` is searched on ever finer grids, so a
    feasible stretch is found however thin it is, down to a single point.
    """
    coarse = violation(torch.arange(lines, device="cpu"), grid.expand(lines, -1))
    walled = pad(coarse, (1, 1), value=math.inf)
    line, dip = ((coarse < walled[:, :-2]) & (coarse <= walled[:, 2:])).nonzero().unbind(-1)
    low, high = grid[(dip - 1).clamp(min=0)], grid[(dip + 1).clamp(max=len(grid) - 1)]
    place, least = grid[dip], coarse[line, dip]
    live = torch.arange(len(line), device="cpu")
    while len(live):
        count = min(max(4096 // len(live), 5), 65)  # for few lines, a finer grid costs less than more rounds
        places = torch.lerp(low[:, None], high[:, None], steps(count))
        violations = violation(line[live], places)
        missed, best = violations.min(1)  # the first of equals
        rows = torch.arange(len(live), device="cpu")
        place[live], least[live] = places[rows, best], missed
        low, high = places[rows, (best - 1).clamp(min=0)], places[rows, (best + (missed > 0)).clamp(max=count - 1)]
        may_reach_zero = missed <= 4 * (violations.amax(1) - missed)
        going_on = may_reach_zero & (high - low > _FINEST_STEP)
        live, low, high = live[going_on], low[going_on], high[going_on]
    return line[least <= ROUNDING], place[least <= ROUNDING]


def curve_front(n: int, rays: Rays) -> Tensor:
    """`(n, 2)` points of a front of two objectives, in order of f1.

    Each piece too short for a step gets one point, and the other points lie at equal steps of length. A front of
    nothing but isolated points and specks gets one point for each, even if that makes fewer than `n`: steps of length
    would put nearly all points on the specks, and an indicator would then overlook the isolated ones.
    """
    t, f = _outline(rays)
    marks, front = _spread(n, rays, t, f)
    if len(staircase(front)) < len(front):  # a point fell into a gap that lay hidden between two knots
        _, front = _spread(n, rays, *_refined(rays, *_merged(t, f, marks, front)))
    return front[staircase(front)]


@lru_cache(maxsize=32)
def _outline(rays: Rays) -> tuple[Tensor, Tensor]:
    """Ascending knots `t (k,)` and their rays' first feasible points `(k, 2)`, dense where a piece of front ends."""
    t = steps(_FIRST_KNOTS)
    # Where the unconstrained front is feasible at a single point, no knot would hit it.
    _, touching = _entries(lambda _, along: rays.violation(along[..., None], t.new_full((1, 1), rays.nearest)), t, 1)
    t = torch.cat([t, touching]).unique()
    return _refined(rays, t, rays.first_feasible(t[:, None]))


def _refined(rays: Rays, t: Tensor, f: Tensor) -> tuple[Tensor, Tensor]:
    """The outline with more knots beside every optimal one that is not linked to its neighbour."""
    while True:
        kept = staircase(f)
        optimal = torch.zeros_like(t, dtype=torch.bool).index_fill(0, kept, True)
        lengths = _lengths(f, f[kept])
        linked = optimal[:-1] & optimal[1:] & (lengths < _LONGEST_LINK)
        settled = linked | (lengths < _POINT) | (t.diff() < _FINEST_KNOTS)
        coarse = (optimal[:-1] | optimal[1:]) & ~settled
        if not coarse.any() or len(t) + _SUBDIVISIONS * coarse.sum() > _MOST_KNOTS:
            return t, f
        more = torch.lerp(t[:-1][coarse, None], t[1:][coarse, None], steps(_SUBDIVISIONS + 1)[1:-1]).flatten()
        t, f = _merged(t, f, more, rays.first_feasible(more[:, None]))


def _merged(t: Tensor, f: Tensor, more_t: Tensor, more_f: Tensor) -> tuple[Tensor, Tensor]:
    t, order = torch.cat([t, more_t]).sort(stable=True)
    return t, torch.cat([f, more_f])[order]


def _lengths(f: Tensor, front: Tensor) -> Tensor:
    """The distances `(k - 1,)` between consecutive rows of `f (k, 2)`, in shares of the ranges of `front`."""
    return (f.diff(dim=0) / (front.amax(0) - front.amin(0)).clamp(min=_LEAST_RANGE)).norm(dim=-1)


def _spread(n: int, rays: Rays, t: Tensor, f: Tensor) -> tuple[Tensor, Tensor]:
    """The positions and the objectives of the points that `curve_front` lays on an outline."""
    kept = staircase(f)
    start, end = _spanning_links(f, kept)
    t, f = t[kept], f[kept]
    lengths = _lengths(f, f)
    linked = end > torch.arange(len(end), device="cpu")
    piece = pad((~linked & (lengths > _TOUCHING)).cumsum(0), (1, 0))
    lengths = lengths * linked
    sizes = f.new_zeros(int(piece[-1]) + 1).index_add(0, piece[1:], lengths)

    # A piece that gets one point gets its middle, or the end of the whole front.
    travelled = pad(lengths.cumsum(0), (1, 0))
    middles = torch.searchsorted(travelled, sizes.cumsum(0) - sizes / 2)
    numbers = torch.arange(len(sizes), device="cpu")
    middles = middles.clamp(torch.searchsorted(piece, numbers), torch.searchsorted(piece, numbers, right=True) - 1)
    middles[0], middles[-1] = 0, len(t) - 1
    if n <= len(sizes) or (sizes.min() < _TOUCHING and sizes.sum() < _SPECKS):
        chosen = middles[steps(min(n, len(sizes)), 0, len(sizes) - 1).round().long()]
        return t[chosen], f[chosen]

    short = sizes < (sizes.sum() / (n - len(sizes) + 1)).clamp(max=sizes.max())
    stretches = (linked & ~short[piece[1:]]).nonzero()[:, 0]
    which, share = equal_steps(lengths[stretches], n - int(short.sum()))
    stretch = stretches[which]
    start, end = start[stretch], end[stretch]
    past_start = torch.lerp(travelled[stretch], travelled[stretch + 1], share) - travelled[start]
    marks = torch.lerp(t[start], t[end], past_start / nonzero_or_one(travelled[end] - travelled[start]))
    return _merged(t[middles[short]], f[middles[short]], marks, rays.first_feasible(marks[:, None]))


def _spanning_links(f: Tensor, kept: Tensor) -> tuple[Tensor, Tensor]:
    """After each of the optimal knots `kept (m,)` but the last, the link that reaches farthest: its ends `(m - 1,)`.

    The ends are places in `kept`. They need not be consecutive, since rays from two ranges of positions may end on the
    same stretch of a constraint.
    """
    places = torch.arange(len(kept), device="cpu")
    place = kept.new_full((len(f),), -1).index_copy(0, kept, places)
    close = _lengths(f, f[kept]) < _LONGEST_LINK
    before, after = pad(place[:-1].where(close, -1), (1, 0)), pad(place[1:].where(close, -1), (0, 1))
    end, start = torch.maximum(before, after)[kept].cummax(0)
    return start[:-1], end[:-1]


def surface_front(n: int, rays: Rays, positions: Callable[[Tensor], Tensor]) -> Tensor:
    """`(n, 3)` well spread points of a front of three objectives, or all of them if it has fewer.

    `positions` maps points `(k, 2)` of the unit square onto the positions that can be feasible.
    """
    edge = steps(101)
    rim = torch.cat([torch.cartesian_prod(edge, steps(2)), torch.cartesian_prod(steps(2), edge)])
    for wanted in (max(n, 1000), 8 * n + 1000):
        position = positions(torch.cat([rim, candidates(wanted, 2)]))
        distance = rays.least_distance(position)
        position, distance = position[distance.isfinite()], distance[distance.isfinite()]
        f = rays.values(position, distance)[0].round(decimals=13)  # rounding errors would make several points of one
        # A point behind an obstacle may be dominated by one that was not sampled, so it must win by a margin.
        handicap = _SAMPLE_SPACING * (distance > rays.nearest + ROUNDING)
        f = f[non_dominated((f + handicap[:, None])[None], distinct=True)[0]]
        if len(f) >= n:
            break
    return thinned(min(n, len(f)), f[f.argmax(0).unique()], f)
