"""Where the walkers start and what they aim at: the gaps and the ends of the present front.

A walker minimises the greatest of its `levels`: by how much each scaled objective lies above the walker's anchor
(Pascoletti and Serafini, 1984). Unlike a weighted sum, that reaches the concave parts of a front.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.protocol import Context
from torchmoo.ops.core.chunks import in_chunks
from torchmoo.ops.core.random import Random
from torchmoo.ops.core.scaling import close_gaps, value_range
from torchmoo.ops.directions.simplex import reference_directions
from torchmoo.ops.numerics import fold
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import take_rows
from torchmoo.ops.survival.archive import first_front

IGNORED = 1e30  # the anchor of an objective that a walker does not mind
_TILT = 5e-4  # the weight of all objectives in each, so that nothing is given away for free
_FARTHEST = 1e9  # of scaled objectives
_CANDIDATES = 4  # gaps, of which a walker takes the widest
_END_SHARE = 0.3  # of the tasks
_AFRESH, _FROM_ANYWHERE = 0.15, 0.6  # shares of those that start near a first point, or at any member of the front
_SIZE = 0.3  # of first steps, as a share of the distance between two members
_LEAST_SIZE, _GREATEST_SIZE = 1e-6, 0.05
_REACH_OF_AN_END = 0.3
_HOPS, _MOST_HOPS = 7, 0.6  # the share of tasks that begin with a hop, times the number of variables, and at most
_SHORTEST_HOP, _LONGEST_HOP = 0.02, 0.3
_SIZE_AFTER_A_HOP = 0.05  # as a share of its length


class Frame(NamedTuple):
    """The ranges of a front, each `(runs, 1, n_obj)`."""

    low: Tensor
    span: Tensor

    def scaled(self, f: Tensor) -> Tensor:
        """`f (runs, n, n_obj)`, with the front from 0 to 1."""
        return ((f - self.low) / self.span).clamp_(-_FARTHEST, _FARTHEST)


class Task(NamedTuple):
    """One for each of n walkers."""

    x: Tensor  # (runs, n, n_var), where it starts
    size: Tensor  # (runs, n, n_var), of its first step in each variable
    reach: Tensor  # (runs, n, 1), the most by which that step may change a scaled objective
    anchor: Tensor  # (runs, n, n_obj)


def tilted(values: Tensor, dim: int) -> Tensor:
    """Objectives along `dim`, or their gradients, each with a little of all."""
    return values + _TILT * fold(torch.add, values, dim).unsqueeze(dim)


def levels(scaled: Tensor, anchor: Tensor) -> Tensor:
    """`(..., n_obj)`, for `scaled` objectives and an `anchor` that broadcast; `-IGNORED` where one is ignored."""
    ignored = anchor >= IGNORED
    return tilted(scaled - anchor.masked_fill(ignored, 0), -1).masked_fill_(ignored, -IGNORED)


def random_lengths(shortest: float, longest: float, count: int, random: Random) -> Tensor:
    """`(runs, count, 1)`, uniform in their logarithm."""
    return random.uniform(count, 1).mul_(math.log(shortest / longest)).exp_().mul_(longest)


class Survey:
    """The front of a `population`, as walkers see it.

    Attributes:
        frame: Its ranges.
        scaled: `(runs, n, n_obj)`, the objectives of all members in that frame.
        feasible_front: `(runs, n)`, its members, unless they are only the least violating.
    """

    def __init__(self, population: Points) -> None:
        self._population, self._front = population, first_front(population)
        f, valid = population.f, population.valid
        low, high = value_range(close_gaps(f, self._front), self._front)
        least, greatest = value_range(close_gaps(f, valid), valid)
        wider = torch.where(greatest > least, greatest - least, low.abs() + (low == 0))  # a front may be one point
        self.frame = Frame(low, torch.where(high > low, high - low, wider).clamp_(max=torch.finfo(f.dtype).max))
        self.scaled, self.feasible_front = self.frame.scaled(f), self._front & (population.violation == 0)

    def best(self, anchor: Tensor) -> tuple[Tensor, Tensor]:
        """The least level `(runs, n)` on the front for each `anchor (runs, n, n_obj)`, and its row."""
        merit = fold(torch.maximum, levels(self.scaled.unsqueeze(1), anchor.unsqueeze(2)), 3)
        return torch.where(self._front.unsqueeze(1), merit, torch.inf).min(2)

    def tasks(self, origins: Tensor, context: Context) -> Task:
        """For as many walkers as there are `origins (runs, n, n_var)`: points of the first generation.

        The first tasks are spread over the whole front. Later ones fill a gap, or push an end or an edge outwards.
        """
        count, random, x = origins.shape[1], context.random, self._population.x
        is_first = (context.generation == 1).unsqueeze(2)
        chance, kind, coin, along = random.uniform(4, count, 1).unbind(1)
        along = 0.3 + 0.4 * along

        near, far, has_gap = self._gaps(count, context)
        is_gap = has_gap & (chance > _END_SHARE) & ~is_first
        is_afresh = ~is_gap & (kind < _AFRESH) & ~is_first
        anchor = torch.where(is_first, context.constant(first_anchors, count, context.n_obj), _ends(count, context))
        from_anywhere = ((kind > 1 - _FROM_ANYWHERE) & ~is_first).squeeze(2)
        end = torch.where(from_anywhere, random.choice(self._front, count), self.best(anchor)[1])
        other = torch.where(coin.squeeze(2) < 0.5, self._nearest(end), random.choice(self._population.valid, count))
        near, far = torch.where(is_gap.squeeze(2), near, end), torch.where(is_gap.squeeze(2), far, other)

        # Half of a gap's walkers start within it. The others start beside it, since a mean of two may be poor.
        start = take_rows(x, near)
        way = torch.where(is_afresh, origins, take_rows(x, far)).sub_(start)
        assert context.traits.slopes is not None
        way *= context.traits.slopes.real
        start += way * (along * (is_gap & (coin < 0.5)) + (along + 0.3) * is_afresh)
        # Variables in which two members agree have converged, so they get small steps.
        way = torch.where(is_first, x.amax(1, keepdim=True) - x.amin(1, keepdim=True), way.abs_())
        size = way.add_(0.2 * way.square().mean(2, keepdim=True).sqrt_()).mul_(_SIZE)

        side = take_rows(self.scaled, near)
        across = take_rows(self.scaled, far) - side
        reach = torch.where(is_gap, across.abs().amax(2, keepdim=True), _REACH_OF_AN_END)
        task = Task(
            start.clamp_(0, 1),
            size.clamp_(_LEAST_SIZE, _GREATEST_SIZE),
            reach.masked_fill_(is_first | is_afresh, IGNORED),
            torch.where(is_gap, side + along * across, anchor),
        )
        return self._with_hops(task, is_first, context)

    def _with_hops(self, task: Task, is_first: Tensor, context: Context) -> Task:
        """Some walkers first jump in one variable, perhaps into a better valley. Among many variables few do."""
        count, random, slopes = task.x.shape[1], context.random, context.traits.slopes
        assert slopes is not None
        hops = (random.uniform(count, 1) < min(_HOPS / context.n_var, _MOST_HOPS)) & ~is_first
        variable = random.choice(slopes.real.expand(len(hops), -1), count).unsqueeze(2)
        length = random_lengths(_SHORTEST_HOP, _LONGEST_HOP, count, random)
        place = task.x.gather(2, variable).add_(torch.where(random.coin(count, 1), length, -length)).clamp_(0, 1)
        return task._replace(
            x=torch.where(hops, task.x.scatter(2, variable, place), task.x),
            size=torch.where(hops, task.size.scatter(2, variable, length * _SIZE_AFTER_A_HOP), task.size),
            reach=task.reach.masked_fill(hops, IGNORED),
        )

    def _gaps(self, count: int, context: Context) -> tuple[Tensor, Tensor, Tensor]:
        """The members `(runs, count)` on both sides of wide gaps, and whether `(runs, count, 1)` there are two."""
        n = count * _CANDIDATES
        flat = self.scaled - self.scaled.mean(2, keepdim=True)  # the front as seen from afar
        a, b = take_rows(flat, context.random.choice(self._front, 2 * n)).chunk(2, dim=1)
        spots = a + (b - a) * context.random.uniform(n, 1)
        near, far = in_chunks(_either_side, 4 * n * flat[0].numel(), flat, self._front, spots).unbind(2)
        sides = (take_rows(self.scaled, far) - take_rows(self.scaled, near)).abs_()
        area = sides.sum(2).square_() - sides.square().sum(2)  # as for the hypervolume, a flat gap counts little
        widest = area.unflatten(1, (count, -1)).argmax(2, keepdim=True)
        near, far = (rows.unflatten(1, (count, -1)).gather(2, widest) for rows in (near, far))
        return near.squeeze(2), far.squeeze(2), near != far

    def _nearest(self, rows: Tensor) -> Tensor:
        """For each of `rows (runs, n)`, the nearest member with other objectives."""
        offsets = self.scaled.unsqueeze(1) - take_rows(self.scaled, rows).unsqueeze(2)
        distance = fold(torch.add, offsets.square_(), 3)
        return torch.where(self._population.valid.unsqueeze(1) & (distance > 0), distance, torch.inf).argmin(2)


def _either_side(members: Tensor, front: Tensor, spots: Tensor) -> Tensor:
    """`(runs, n, 2)`: the nearest row to each of n `spots`, and the nearest beyond the spot, or else the same again."""
    offsets = members.unsqueeze(1) - spots.unsqueeze(2)
    distance = torch.where(front.unsqueeze(1), fold(torch.add, offsets.square(), 3), torch.inf)
    near = distance.argmin(2)
    beyond = fold(torch.add, offsets.mul_((spots - take_rows(members, near)).unsqueeze(2)), 3) > 0
    least, far = torch.where(beyond, distance, torch.inf).min(2)
    return torch.stack([near, torch.where(least < torch.inf, far, near)], dim=2)


def _ends(count: int, context: Context) -> Tensor:
    """Anchors `(runs, count, n_obj)` that ignore a random set of objectives, but never all."""
    keys = context.random.uniform(count, context.n_obj)
    least, greatest = keys.amin(2, keepdim=True), keys.amax(2, keepdim=True)
    return torch.zeros_like(keys).masked_fill_(
        keys > least + (greatest - least) * context.random.uniform(count, 1), IGNORED
    )


def first_anchors(count: int, n_obj: int) -> Tensor:
    """`(count, n_obj)`: the middle of the front, its corners, and then places that are spread evenly."""
    spread = reference_directions(count, n_obj)
    if n_obj == 1:
        return spread
    corners = torch.eye(n_obj, dtype=spread.dtype, device="cpu") * (2 * IGNORED)
    return torch.cat([torch.zeros_like(spread[:1]), corners, spread[spread.amax(1) < 1]])[:count]
