"""MOEA/D: Zhang and Li, IEEE Transactions on Evolutionary Computation 11(6), 2007, and with differential evolution, Li
and Zhang, the same journal, 13(2), 2009.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.genetic import Genetic, mutate_
from torchmoo.algorithms.protocol import Context, Proposal
from torchmoo.algorithms.settings import Real, count, flag, option, rate, real
from torchmoo.ops.core.chunks import chunks
from torchmoo.ops.directions.association import unit_directions
from torchmoo.ops.directions.intercepts import Frame, first_frame, measured
from torchmoo.ops.directions.simplex import neighbourhoods, reference_directions
from torchmoo.ops.numerics import nonzero_or_one
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import argsort, places, unsort
from torchmoo.ops.variation.differential import different_partners, differential_trials

_LEAST_WEIGHT = 1e-6  # or a subproblem on an axis would be content with a dominated point
_NEIGHBOR_RATE = {"sbx": 1.0, "de": 0.9}  # as in the two papers
_REPLACEMENTS = {"sbx": None, "de": 2}


@dataclass(frozen=True, kw_only=True)
class MOEAD(Genetic):
    """Decomposition: each member solves one weighted subproblem, and mates with and replaces its neighbours.

    A generation's children are bred and evaluated together and then offered one by one; the papers breed each child
    after the last has been offered.

    Args:
        pop_size: The number of subproblems, and of children each generation.
        crossover_rate: With "sbx", the probability that a pair of parents crosses.
        crossover_eta: With "sbx", the crossover's distribution index; higher keeps children nearer their parents.
        mutation_rate: The probability that a variable mutates; None is `1 / n_var`.
        mutation_eta: The mutation's distribution index.
        variation: "sbx" for simulated binary crossover, or "de" for differential evolution.
        difference_scale: With "de", the factor F on the difference of two members.
        difference_rate: With "de", the probability CR that a variable moves. One always does.
        neighbors: The number of subproblems in a neighbourhood; more than `pop_size` means all.
        neighbor_rate: The probability that a child is bred from and offered to its neighbourhood, not the whole
            population. None is 1 with "sbx" and 0.9 with "de".
        replacements: The most members that one child replaces. None is no limit with "sbx" and 2 with "de".
        decomposition: "tchebycheff" for the greatest weighted objective, or "pbi" for penalty-based boundary
            intersection.
        penalty: With "pbi", the weight of a point's distance from its direction, against its distance along it.
        normalize: Scale the objectives as NSGA-III does, so that their units do not matter.

    Examples:
        >>> import torchmoo as tm
        >>> tm.minimize(tm.problems.ZDT1(), MOEAD(variation="de"), generations=5, runs=2, seed=0).f.shape
        torch.Size([2, 100, 2])
    """

    crossover_rate: Real = rate(1.0)
    variation: str = option("sbx", "de")
    difference_scale: Real = real(0.5)
    difference_rate: Real = rate(1.0)
    neighbors: int = count(20, minimum=2)
    neighbor_rate: Real | None = rate(None)
    replacements: int | None = count(None)
    decomposition: str = option("tchebycheff", "pbi")
    penalty: Real = real(5.0)
    normalize: bool = flag(False)

    class State(NamedTuple):
        population: Points  # (runs, pop_size), in the order of the subproblems
        local: Tensor  # (runs, pop_size), whether each proposed child was bred in its neighbourhood
        ideal: Tensor  # (runs, 1, n_obj); this and the next two are a `Frame`
        scale: Tensor  # (runs, 1, n_obj)
        extremes: Tensor  # (runs, n_obj, n_obj)

    def start(self, points: Points, context: Context) -> State:
        self._neighbourhoods(context)  # this and the next upload their constants
        self._cost(context)
        frame, _ = measured(first_frame(points), points, self.normalize)
        return self.State(points, torch.ones_like(points.valid), *frame)

    def propose(self, state: State, context: Context) -> Proposal:
        x, size, random = state.population.x, self.pop_size, context.random
        chance = _NEIGHBOR_RATE[self.variation] if self.neighbor_rate is None else self.neighbor_rate
        local, near = random.uniform(size) < context.real(chance), self._neighbourhoods(context)
        tickets = different_partners(torch.where(local, near.shape[1], size), 2, size, random)
        neighbours = near.mT.expand(len(x), -1, -1).gather(1, tickets.clamp(max=near.shape[1] - 1))
        mates = torch.where(local.unsqueeze(1), neighbours, tickets)
        if self.variation == "sbx":
            children = self.breed(x, mates.flatten(1), size, context)
        else:
            partners = torch.cat([torch.arange(size, device=x.device).expand(len(x), 1, -1), mates], dim=1)
            step = context.real(self.difference_scale), context.real(self.difference_rate)
            trials = differential_trials(x, x, partners, *step, random)
            children = mutate_(trials, self.mutation_rate, self.mutation_eta, context)
        return Proposal(state._replace(local=local), children)

    def update(self, state: State, new: Points, context: Context) -> State:
        pool, size, random = state.population.join(new), self.pop_size, context.random
        frame, f = measured(Frame(state.ideal, state.scale, state.extremes), pool, self.normalize)
        most = _REPLACEMENTS[self.variation] if self.replacements is None else self.replacements
        limit = None if most is None else Limit(most, random.permutation(size), random.integers(size, size))
        holders = offer_in_turn(
            f, pool.violation, self._cost(context), self._neighbourhoods(context), state.local, limit
        )
        return self.State(pool.take(holders), state.local, *frame)

    def output(self, state: State, context: Context) -> Points:
        return state.population

    def _neighbourhoods(self, context: Context) -> Tensor:
        return context.constant(neighbourhoods, self.pop_size, context.n_obj, self.neighbors)

    def _cost(self, context: Context) -> Callable[[Tensor], Tensor]:
        if self.decomposition == "tchebycheff":
            return partial(tchebycheff, context.constant(reference_directions, self.pop_size, context.n_obj))
        directions = context.constant(unit_directions, self.pop_size, context.n_obj)[0]
        return partial(boundary_intersection, directions, context.real(self.penalty))


def tchebycheff(weights: Tensor, f: Tensor) -> Tensor:
    """Costs `(runs, k, n)` of `f (runs, k, n or 1, n_obj)`, measured from the ideal, under `weights (n, n_obj)`."""
    terms = zip(f.unbind(3), weights.mT.clamp(min=_LEAST_WEIGHT).contiguous(), strict=True)
    return reduce(torch.maximum, (value * weight for value, weight in terms))


def boundary_intersection(directions: Tensor, penalty: Tensor, f: Tensor) -> Tensor:
    """Like `tchebycheff`: the distance along the unit `directions`, plus `penalty (runs, 1)` times that from them."""
    unit = nonzero_or_one(f.amax(3, keepdim=True))  # keeps the squares finite
    terms = list(zip((f / unit).unbind(3), directions.mT.contiguous(), strict=True))
    along = reduce(Tensor.add_, (value * axis for value, axis in terms))
    away = reduce(Tensor.add_, ((value - along * axis).square_() for value, axis in terms)).sqrt_()
    return away.mul_(penalty.unsqueeze(2)).add_(along).mul_(unit.squeeze(3))


class Limit(NamedTuple):
    """A child takes the first `most` subproblems that it wins, going round `order` from its own `start`."""

    most: int
    order: Tensor  # (runs, n)
    start: Tensor  # (runs, n)


def offer_in_turn(
    f: Tensor, violation: Tensor, cost: Callable[[Tensor], Tensor], near: Tensor, local: Tensor, limit: Limit | None
) -> Tensor:
    """The row `(runs, n)` that holds each subproblem after every child has replaced those that it is no worse than.

    A feasible row is better than an infeasible one, and of two infeasible ones the child must violate less.

    Args:
        f: `(runs, 2 * n, n_obj)` from the ideal point: each subproblem's member, and then each one's child.
        violation: `(runs, 2 * n)`.
        cost: Such as `tchebycheff`, with its weights.
        near: `(n, size)`, each subproblem's neighbourhood.
        local: `(runs, n)`, whether each child is offered to its neighbourhood alone.
        limit: None lets a child replace any number.
    """
    runs, n = local.shape
    # One number compares any two rows: costs stay under a ceiling, and infeasible rows lie above it in their order.
    ceiling = torch.finfo(f.dtype).max / (2 * n + 2)
    floor = (places(argsort(violation)) + 2).to(f.dtype).mul_(ceiling).mul_(violation > 0)
    held = cost(f[:, None, :n]).squeeze(1).clamp_(max=ceiling).maximum(floor[:, :n])
    holders = torch.arange(n, device=f.device).repeat(runs, 1)
    for some in chunks(n, 4 * runs * n, f.device):
        outside = torch.ones_like(held[0]).repeat(some.stop - some.start, 1).scatter_(1, near[some], 0.0)
        offers = cost(f[:, n:][:, some, None]).clamp_(max=ceiling).maximum(floor[:, n:][:, some, None])
        offers.masked_fill_((outside > 0) & local[:, some, None], torch.inf)
        for child, offer in enumerate(offers.unbind(1), some.start):
            wins = offer <= held
            if limit is not None:
                visits = (limit.order + limit.start[:, child, None]) % n
                wins &= unsort(wins.gather(1, visits).cumsum(1) <= limit.most, visits)
            held = torch.where(wins, offer, held)
            holders.masked_fill_(wins, n + child)
    return holders
