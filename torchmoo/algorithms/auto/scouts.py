"""A second population with one point for each direction, dominated or not, that goes where the first cannot.

It crosses infeasible regions, since half of the directions ignore the constraints. The other half ignore them at first
and then tighten them step by step, which leads into thin regions, and begin again in ever longer cycles.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.protocol import Context
from torchmoo.ops.core.random import Random
from torchmoo.ops.core.scaling import close_gaps, value_range
from torchmoo.ops.directions.association import associate, from_ideal, unit_directions, unknown_ideal
from torchmoo.ops.directions.simplex import reference_directions
from torchmoo.ops.numerics import fold, nonzero_or_one
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import first_greatest, lexsort, places, take_rows

_STALLED = 0.05  # the share of children that beat their parents, under which the scouts wake
_WAIT, _WAIT_PER_VARIABLE = 250, 8  # generations before they may, on a problem without constraints
_LATEST = 100  # generations after which they are awake in any case, on one with constraints
_FIRST_CYCLE, _GROWTH = 200, 1.5  # generations, and from one cycle to the next
_TIGHTENING = 0.3, 0.8  # the stretch of a cycle in which the slack falls
_DECADES = 6  # by which it falls, before it ends at zero
_APART = 500  # generations for which they see only their own children, on a problem without constraints
_LEAST_WEIGHT = 1e-3
_CONTENDERS = 6  # for the place of a parent
_MEMORY, _GREATEST_GAIN = 0.95, 0.1


class Scouts(NamedTuple):
    points: Points  # (runs, pop_size), in the order of the directions
    gains: Tensor  # (runs, pop_size), a fading sum of each direction's relative improvements
    ideal: Tensor  # (runs, 1, n_obj), the best values seen, feasible or not
    age: Tensor  # (runs, 1), the generations for which they have been awake
    widest: Tensor  # (runs, 1), the slack from which this cycle tightens


def asleep(points: Points, context: Context) -> Scouts:
    """Scouts that will set out from these `points`."""
    directions(points.size, context)  # this and the next upload their constants
    context.constant(unit_directions, points.size, context.n_obj)
    zeros = torch.zeros_like(points.violation)
    return Scouts(points, zeros, unknown_ideal(points), zeros[:, :1], zeros[:, :1])


def are_due(advance: Tensor, population: Points, context: Context) -> Tensor:
    """`(runs, 1)`, from the share `advance (runs, 1)` of the population's children that have lately beaten a parent."""
    stalled, encoding = advance < _STALLED, context.traits.encoding
    late = context.generation >= max(_WAIT, _WAIT_PER_VARIABLE * context.n_var)
    if not context.traits.n_con:
        return stalled & late
    if encoding is not None and encoding.moving:  # bits and orders advance for long, though few of their children do
        return stalled & (late | (population.violation[:, :1] > 0))
    return stalled | (context.generation >= _LATEST)


def directions(size: int, context: Context) -> Tensor:
    """`(size, n_obj)`."""
    return context.constant(reference_directions, size, context.n_obj)


def promising(scouts: Scouts, count: int, random: Random) -> Tensor:
    """`(runs, count)` parents, mostly from the directions that have lately improved."""
    drawn = random.integers(scouts.points.size, count, _CONTENDERS)
    return drawn.gather(2, first_greatest(scouts.gains.gather(1, drawn.flatten(1)).view_as(drawn))).squeeze(2)


def updated(scouts: Scouts, new: Points, parent: Tensor, context: Context) -> tuple[Scouts, Tensor]:
    """The scouts after the `new` children, and their rows `(runs, pop_size)` in `new.join(scouts.points)`.

    A child contends for the direction that it is nearest to, and for that of its `parent (runs, k)`, which is negative
    for the population's children.
    """
    # Without constraints they differ from the population only by diversity, which its children would wipe out,
    # and so would a preference for the directions that improve.
    mingle = scouts.age >= (0 if context.traits.n_con else _APART)
    new = new.only((parent >= 0) | mingle)
    pool, size, count = new.join(scouts.points), scouts.points.size, new.size
    ideal, scaled = _scaled(pool, count, scouts.ideal)
    everyone = torch.arange(pool.size, device=parent.device).expand(len(parent), -1)
    rows, own = torch.cat([everyone[:, :count], everyone], 1), everyone[:, :size]
    nearest = _nearest(scaled[:, :count], parent, size, context)
    niche = torch.cat([torch.where((parent >= 0) & mingle, parent, nearest), nearest, own], 1)

    weights = directions(size, context).clamp(min=_LEAST_WEIGHT)[niche]
    cost, violation = fold(torch.maximum, take_rows(scaled, rows) / weights, 2), pool.violation.gather(1, rows)
    widest, slack = _slack(scouts)
    excused = (violation <= torch.where(niche % 2 == 0, torch.inf, slack)) & (violation < torch.inf)
    order = lexsort(violation.masked_fill(excused, 0), cost)
    best = order.gather(1, torch.full_like(own, rows.shape[1]).scatter_reduce_(1, niche, places(order), "amin"))

    gain = (1 - cost.gather(1, best) / nonzero_or_one(cost[:, -size:])).clamp_(0, _GREATEST_GAIN)
    winners, age = rows.gather(1, best), scouts.age + 1 / context.traits.parts
    return Scouts(pool.take(winners), scouts.gains * _MEMORY + gain * mingle, ideal, age, widest), winners


def _nearest(scaled: Tensor, parent: Tensor, size: int, context: Context) -> Tensor:
    """The direction `(runs, k)` of each child."""
    if context.n_obj == 1:  # all are the same
        return torch.where(parent >= 0, parent, torch.arange(parent.shape[1], device=parent.device))
    return associate(scaled, context.constant(unit_directions, size, context.n_obj)).niche


def _scaled(pool: Points, children: int, ideal: Tensor) -> tuple[Tensor, Tensor]:
    """The next ideal point, and the objectives from it, in shares of the range of the rows after the `children`."""
    f = close_gaps(pool.f, pool.valid)
    ideal = torch.where(pool.valid.any(1)[:, None, None], value_range(f, pool.valid)[0].minimum(ideal), ideal)
    nadir = value_range(f[:, children:], pool.valid[:, children:])[1]
    return ideal, from_ideal(f, ideal, nonzero_or_one((nadir - ideal).clamp_(min=0))).nan_to_num_(0.0)


def _slack(scouts: Scouts) -> tuple[Tensor, Tensor]:
    """The next `widest`, and the violation `(runs, 1)` that the tightening directions excuse now."""
    cycles = (scouts.age * ((_GROWTH - 1) / _FIRST_CYCLE) + 1).log_().div_(math.log(_GROWTH))
    begin, end = _TIGHTENING
    along = (cycles.frac_() - begin) / (end - begin)
    widest = torch.where(along < 0, scouts.points.violation.nan_to_num(posinf=0).amax(1, keepdim=True), scouts.widest)
    slack = (along * (-_DECADES * math.log(10))).exp_().mul_(widest).mul_(along < 1)
    return widest, torch.where(along < 0, torch.inf, slack)
