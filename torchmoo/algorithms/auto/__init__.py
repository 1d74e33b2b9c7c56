"""Auto: five operators that compete for each run's children, and survival by contribution to the hypervolume."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.auto import brood, elite, equalities, gradients, operators, scouts, shares, survival, variety
from torchmoo.algorithms.auto.brood import DRIFT, OPERATORS, Brood
from torchmoo.algorithms.auto.equalities import Surface
from torchmoo.algorithms.auto.gradients import Gradients
from torchmoo.algorithms.auto.operators import Stock
from torchmoo.algorithms.auto.scouts import Scouts
from torchmoo.algorithms.protocol import Algorithm, Context, Proposal
from torchmoo.ops.core.trees import by_run
from torchmoo.ops.dominance import dominates
from torchmoo.ops.numerics import operand
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import argsort, histogram, places, take_rows

_MEMORY = 0.8  # the weight that the record of earlier rounds keeps


@dataclass(frozen=True, kw_only=True)
class Auto(Algorithm):
    """The default algorithm. It learns in each run which operators suit the problem, and needs no settings.

    Args:
        pop_size: The number of parents, of children each generation, and of points returned at most.

    Examples:
        >>> import torchmoo as tm
        >>> tm.minimize(tm.problems.ZDT1(), Auto(), evaluations=500, runs=3, seed=0).f.shape
        torch.Size([3, 100, 2])
    """

    gradient_rounds: ClassVar[int] = gradients.ROUNDS

    class State(NamedTuple):
        population: Points  # (runs, pop_size), best first
        leaders: Tensor  # (runs, 1), the size of the population's first front
        velocity: Tensor  # (runs, pop_size, n_var), the step from each member's parent
        children: Tensor  # (runs, 10), a fading count of each operator's children: the population's, then the scouts'
        survivors: Tensor  # (runs, 10), likewise of those that were new and survived
        parent: Tensor  # (runs, k), of each proposed child; the scouts count from pop_size
        operator: Tensor  # (runs, k), likewise; theirs count from 5
        step: Tensor  # (runs, 1), of settling
        advance: Tensor  # (runs, 1), a fading share of the population's children that beat their parents
        scouts: Scouts
        surface: Surface | None  # only with equalities
        gradients: Gradients | None  # only on a differentiable problem

    def parts(self, evaluations: int | None) -> int:
        return elite.parts(self.pop_size, evaluations)

    def start(self, points: Points, context: Context) -> State:
        order, leaders = self._survive(points, context)
        count, record = self._brood_size(context), points.f.new_zeros(len(order), 2 * OPERATORS)
        rows, zero = torch.zeros_like(order[:, :count]), record[:, :1]
        variety.prepare(context)
        context.constant(operators.recipes)
        survival.measure(self.pop_size + count, context)
        return self.State(
            *(points.take(order), leaders, torch.zeros_like(points.x), record, record, rows, rows),
            step=zero + shares.FIRST_STEP,
            advance=zero + 1,
            scouts=scouts.asleep(points, context),
            surface=equalities.unknown(points, count, context),
            gradients=gradients.start(points, context),
        )

    def propose(self, state: State, context: Context) -> Proposal:
        if state.gradients is not None:
            return gradients.propose(self, self._survive, state, context)
        kin = elite.breeders(self.pop_size, context)
        plan, encoding = self._plan(state, kin, context), context.traits.encoding
        has_own_moves = encoding is not None and bool(encoding.moving)
        children, parents, mates = operators.bred(self._stock(state, plan, context), plan, has_own_moves, context)
        if mates is not None:
            children = variety.by_own_moves(children, parents, mates, plan.operator, context)
        children = variety.with_leaps(children, parents, state.population.x, plan.operator, context)
        if state.surface is not None:
            children = equalities.moved_onto(state.surface, children, context)
        state = state._replace(parent=plan.parent, operator=brood.counted_as(plan))
        count = children.shape[1]
        left = self.pop_size - context.round * count  # of this generation's children
        wanted = None if left >= count else (torch.arange(count, device=kin.device) < left).expand_as(plan.parent)
        return Proposal(state, children, wanted)

    def update(self, state: State, new: Points, context: Context) -> State:
        if state.gradients is not None:
            return gradients.update(self, state, new, context)
        # Children come first and so win ties, which lets the search cross plateaus.
        pool, theirs = new.join(state.population), state.operator >= OPERATORS
        order, leaders = self._survive(pool, context)
        survived, team, family = elite.are_breeders(order, new.size, context), state.scouts, state.population
        if theirs.any():  # a host wait, which spares most searches the scouts' cost
            moved, winners = scouts.updated(team, new, state.parent - self.pop_size, context)
            survived = torch.where(theirs, histogram(winners, pool.size)[:, : new.size] > 0, survived)
            family = family.join(team.points)
            team = by_run(theirs.any(1), moved, team)
        parents, population = family.take(state.parent), pool.take(order)
        survived &= new.valid & (new.f != parents.f).any(2)
        counts = histogram(state.operator.add(survived, alpha=2 * OPERATORS), 4 * OPERATORS).to(new.f.dtype)
        lost, lived = counts.chunk(2, 1)
        born, ours, memory = lost + lived, ~theirs, operand(_MEMORY, lost.dtype)
        beats = dominates(new.f, new.violation, parents.f, parents.violation).logical_and_(ours)
        advance = beats.sum(1, keepdim=True, dtype=born.dtype).div_(ours.sum(1, keepdim=True))
        return state._replace(
            population=population,
            leaders=leaders,
            velocity=take_rows(torch.cat([new.x - parents.x, state.velocity], dim=1), order),
            children=state.children * memory + born,
            survivors=state.survivors * memory + lived,
            step=shares.adapted_step(state.step, born, lived),
            advance=state.advance * memory + advance * operand(1 - _MEMORY, born.dtype),
            scouts=team,
            surface=None if state.surface is None else equalities.learned(state.surface, new, population, context),
        )

    def output(self, state: State, context: Context) -> Points:
        return state.population if state.gradients is None else gradients.output(state.gradients, context)

    def _brood_size(self, context: Context) -> int:
        return -(-self.pop_size // context.traits.parts)

    def _plan(self, state: State, kin: Tensor, context: Context) -> Brood:
        count, (ours, theirs) = (
            self._brood_size(context),
            zip(state.children.chunk(2, 1), state.survivors.chunk(2, 1), strict=True),
        )
        plan = brood.of_population(shares.weights(*ours), kin, state.leaders, count, context)
        awake = scouts.are_due(state.advance, state.population, context) & (kin == self.pop_size)
        if not awake.any():  # a host wait
            return plan
        random = context.random.aside
        # Without constraints, the scouts are there to follow winding fronts, and only drift does that.
        operator = random.choice(shares.of_scouts(*theirs), count) if context.traits.n_con else DRIFT
        return brood.with_scouts(plan, awake, operator, scouts.promising(state.scouts, count, random), self.pop_size)

    def _stock(self, state: State, plan: Brood, context: Context) -> Stock:
        x, f, _ = state.population
        # Places in order stand for the objectives, so that neither units nor penalties decide who is a neighbour.
        where = places(argsort(f.mT)).float()
        if context.traits.parts > 1:
            where.add_((torch.arange(self.pop_size, device=x.device) >= plan.kin).unsqueeze(1), alpha=9 * self.pop_size)
        if plan.theirs is None:
            return Stock([x], where.unsqueeze(1), state.velocity, state.step)
        where = torch.stack([where, scouts.directions(self.pop_size, context).T.float().expand_as(where)], 1)
        return Stock([x, state.scouts.points.x], where, state.velocity, state.step)

    def _survive(self, points: Points, context: Context) -> tuple[Tensor, Tensor]:
        """The best rows `(runs, pop_size)`, any elite first, and the size `(runs, 1)` of the breeders' first front."""
        return elite.in_front(points, *survival.survivors(points, self.pop_size, context), context)
