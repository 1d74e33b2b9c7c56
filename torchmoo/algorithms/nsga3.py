"""NSGA-III: Deb and Jain, IEEE Transactions on Evolutionary Computation 18(4), 2014."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.genetic import Genetic
from torchmoo.algorithms.protocol import Context, Proposal
from torchmoo.algorithms.settings import Real, rate, real
from torchmoo.ops.core.random import Random
from torchmoo.ops.directions.association import associate, unit_directions
from torchmoo.ops.directions.intercepts import Frame, first_frame, measured
from torchmoo.ops.dominance import last_admitted, pareto_rank
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import argsort
from torchmoo.ops.survival.queues import places_in_queues
from torchmoo.ops.variation.mating import tournament_winners


@dataclass(frozen=True, kw_only=True)
class NSGA3(Genetic):
    """A genetic algorithm for many objectives that selects by front, then for the emptiest reference directions.

    Args:
        pop_size: The number of parents, of children each generation, and of reference directions.
        crossover_rate: The probability that a pair of parents crosses.
        crossover_eta: The crossover's distribution index; higher keeps children nearer their parents.
        mutation_rate: The probability that a variable mutates; None is `1 / n_var`.
        mutation_eta: The mutation's distribution index.

    Examples:
        >>> import torchmoo as tm
        >>> tm.minimize(tm.problems.DTLZ2(n_obj=5), NSGA3(pop_size=126), generations=5, runs=2, seed=0).f.shape
        torch.Size([2, 126, 5])
    """

    crossover_rate: Real = rate(1.0)
    crossover_eta: Real = real(30.0)

    class State(NamedTuple):
        population: Points  # (runs, pop_size)
        ideal: Tensor  # (runs, 1, n_obj); this and the next two are a `Frame`
        scale: Tensor  # (runs, 1, n_obj)
        extremes: Tensor  # (runs, n_obj, n_obj)

    def start(self, points: Points, context: Context) -> State:
        return self._select(points, first_frame(points), context)

    def propose(self, state: State, context: Context) -> Proposal:
        rivals = context.random.integers(self.pop_size, 2, self.parents_for(self.pop_size))
        parents = tournament_winners(rivals, state.population.violation)
        return Proposal(state, self.breed(state.population.x, parents, self.pop_size, context))

    def update(self, state: State, new: Points, context: Context) -> State:
        return self._select(state.population.join(new), Frame(state.ideal, state.scale, state.extremes), context)

    def _select(self, pool: Points, frame: Frame, context: Context) -> State:
        rank = pareto_rank(pool.f, pool.violation, distinct=True, enough=self.pop_size)
        frame, f = measured(frame, pool, True, front=rank == 0)
        directions = context.constant(unit_directions, self.pop_size, context.n_obj)
        niche, _, distance = associate(f, directions)
        return self.State(pool.take(fill_niches(rank, niche, distance, self.pop_size, context.random)), *frame)

    def output(self, state: State, context: Context) -> Points:
        return state.population


def fill_niches(rank: Tensor, niche: Tensor, distance: Tensor, count: int, random: Random) -> Tensor:
    """The indices `(runs, count)` of whole fronts while they fit, then of rows of the next, for the emptiest niches.

    The rule picks an emptiest niche at random, again and again; an empty one takes its nearest row, and any other
    a random row. So each niche has a queue, a row's turn comes when all niches hold as many rows as stand before it,
    and two sorts replace the loop.

    Args:
        rank: `(runs, n)`, the fronts.
        niche: `(runs, n)`, each under n.
        distance: `(runs, n)`, from each row to its niche; finite and not negative.
        count: How many rows to choose.
        random: The generator.
    """
    n = rank.shape[1]
    side = (rank - last_admitted(rank, count)).sign_()  # -1 admitted, 0 in the front that is split, 1 left out
    # The admitted rows head their queues, so the nearest of the others is first only where there are none.
    claim = torch.where(side == 0, distance, side.to(distance) * torch.inf)
    first = claim == _least_of_niche(claim, niche, n)
    lots, turns = (random.bits(2, n) >> 8).unbind(1)
    before = places_in_queues(lots.masked_fill(first, -1 << 24) + (side.int() << 26), niche, n)
    return argsort(turns, groups=(before + 1 + side * n).clamp_(0, n))[:, :count]


def _least_of_niche(values: Tensor, niche: Tensor, size: int) -> Tensor:
    least = values.new_full((len(values), size), torch.inf)
    return least.scatter_reduce_(1, niche, values, "amin").gather(1, niche)
