"""SPEA2's environmental selection: fitness from the strength of a point's dominators, and truncation by distance."""

import math

import torch
from torch import Tensor

from torchmoo.ops.core.chunks import chunks, passes_between_tests
from torchmoo.ops.core.scaling import close_gaps, scale_robustly, value_range
from torchmoo.ops.distances import fold_differences, reduce_pairs, squared_distances
from torchmoo.ops.dominance import non_dominated
from torchmoo.ops.numerics import fold, nonzero_or_one
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import argsort, ascending, first_copies, first_least, lexsort, take_rows
from torchmoo.ops.survival.duplicates import originals


def strength_order(points: Points, coordinates: Tensor, count: int) -> Tensor:
    """The indices `(runs, count)` of the rows that SPEA2 keeps, fittest first. Infeasible rows follow, by violation.

    Args:
        points: `(runs, n)` rows; if they are fewer than `count`, all stay.
        coordinates: `(runs, n, n_obj)`, the objectives in the units in which distances are measured.
        count: How many stay.
    """
    feasible = points.violation == 0
    front = non_dominated(points.f, points.violation) & feasible
    dominated = feasible & ~front
    raw = dominated.to(points.f)  # which is all that matters of it in a run whose front fills the places
    (short,) = ((front.sum(1) < count) & dominated.any(1)).nonzero(as_tuple=True)  # a host wait
    if len(short):
        raw[short] = raw_fitness(points.f[short], feasible[short]).mul_(dominated[short])
    dropped = front & ~truncate(coordinates, front, count)

    # The paper's density is under 1 and the raw fitness is whole, so density only orders the rows of one level.
    order = lexsort(dropped, points.violation, raw)
    level = first_copies(torch.stack([key.gather(1, order) for key in (dropped.to(raw), points.violation, raw)], dim=1))
    contenders = int((level < count).sum(1).max())  # a host wait
    order, level = order[:, :contenders], level[:, :contenders]
    k = min(math.isqrt(points.size), points.size - 1)  # a feasible row is its own neighbour number 0
    room = reduce_pairs(
        take_rows(coordinates, order), coordinates, feasible, squared_distances, lambda pairs: ascending(pairs)[..., k]
    )
    return order.gather(1, argsort(-room, groups=level)[:, :count])


def unit_coordinates(points: Points, normalize: bool) -> Tensor:
    """The objectives `(runs, n, n_obj)` in [0, 1]: over each one's feasible range if `normalize`, else the widest."""
    feasible = points.violation == 0
    if normalize:
        return scale_robustly(points.f, feasible).clamp_(0, 1)
    # One unit for all objectives changes no comparison, and keeps the squares finite.
    f = close_gaps(points.f, feasible)
    low, high = value_range(f, feasible)
    return ((f - low) / nonzero_or_one((high - low).amax(2, keepdim=True))).nan_to_num_().clamp_(0, 1)


def raw_fitness(f: Tensor, mask: Tensor) -> Tensor:
    """For each row `(runs, n)`, the summed strength of its dominators. A row's strength is how many it dominates.

    Only the rows of `f (runs, n, n_obj)` in `mask (runs, n)` count.

    Examples:
        >>> raw_fitness(torch.tensor([[[0.0, 0.0], [1.0, 1.0], [2.0, 2.0]]]), torch.ones(1, 3, dtype=torch.bool))
        tensor([[0., 2., 3.]])
    """
    runs, n, _ = f.shape
    weights, raw = mask.to(f), torch.zeros_like(f[..., 0])
    copies = originals(Points(f, f, torch.zeros_like(raw)))
    alike = torch.zeros_like(raw).scatter_add_(1, copies, weights).gather(1, copies)
    strength = torch.empty_like(raw)
    for some in chunks(runs, 2 * n * n, f.device):
        for rows in chunks(n, 2 * n, f.device):
            no_worse = fold_differences(f[some, rows], f[some], lambda gaps: gaps, Tensor.clamp_min_).le_(0)
            strength[some, rows] = ((no_worse * weights[some, None]).sum(2) - alike[some, rows]) * weights[some, rows]
            raw[some] += no_worse.mul_(strength[some, rows, None]).sum(1)
    # A row is no worse than itself and its copies, but does not dominate them.
    return raw - torch.zeros_like(raw).scatter_add_(1, copies, strength).gather(1, copies)


def truncate(f: Tensor, mask: Tensor, keep: int) -> Tensor:
    """Of the closest two rows, remove the one whose next neighbour is nearer, and repeat until `keep` remain.

    Each row remembers its nearest neighbour, and looks again only when its distance is the least of all. A removal
    never shortens a distance, so the outcome is that of measuring everything afresh at each step.

    Args:
        f: `(runs, n, n_obj)`, small enough to be squared.
        mask: `(runs, n)`, the rows to choose from.
        keep: At least 1.

    Returns:
        The rows that stay, `(runs, n)`.

    Examples:
        >>> truncate(torch.tensor([[[0.0], [3.0], [4.0], [6.0]]]), torch.ones(1, 4, dtype=torch.bool), 3).tolist()
        [[True, True, False, True]]
    """
    excess = mask.sum(1, keepdim=True) - keep
    passes = int(excess.max())  # a host wait
    if passes <= 0:
        return mask
    rows = argsort(~mask)[:, : keep + passes]
    return mask.scatter(1, rows, _remove_closest(take_rows(f, rows), mask.gather(1, rows), excess, passes))


def _remove_closest(f: Tensor, mask: Tensor, excess: Tensor, passes: int) -> Tensor:
    """`mask (runs, n)` less `excess (runs, 1)` rows, of which `passes` is the greatest."""
    absent = torch.zeros_like(f[..., 0]).masked_fill_(~mask, torch.inf)
    partner = reduce_pairs(f, None, mask, squared_distances, lambda pairs: first_least(pairs).squeeze(2))
    columns = f.mT.contiguous()
    gap = _squared_length(columns - columns.gather(2, partner.unsqueeze(1).expand_as(columns)), 1).add_(absent)
    columns, stays = columns.unsqueeze(2), mask.clone()
    while passes > 0:
        for _ in range(max(passes, passes_between_tests(f.device, 16))):
            row = first_least(gap)
            pair = torch.cat([row, partner.gather(1, row)], dim=1)
            ends = columns.gather(3, pair[:, None, None].expand(-1, f.shape[2], 1, -1)).mT
            others = _squared_length(columns - ends, 1).add_(absent.scatter(1, pair, torch.inf).unsqueeze(1))
            next_partner = first_least(others)
            next_gap = others.gather(2, next_partner).squeeze(2)
            # A partner that has gone already is removed again, which leaves the row with a fresh one.
            present = absent.gather(1, pair[:, 1:]) == 0
            winner = ((next_gap[:, :1] < next_gap[:, 1:]) & present).long()
            left, goes = pair.gather(1, winner), pair.gather(1, 1 - winner)
            partner.scatter_(1, left, next_partner.squeeze(2).gather(1, winner))
            gap.scatter_(1, left, next_gap.gather(1, winner)).scatter_(1, goes, torch.inf)
            absent.scatter_(1, goes, torch.inf)
            stays.scatter_(1, goes, stays.gather(1, goes) & (excess <= 0))
            excess = excess - present.long()
        passes = int(excess.max())  # a host wait
    return stays


def _squared_length(offsets: Tensor, dim: int) -> Tensor:
    return fold(torch.add, offsets.square_(), dim)
