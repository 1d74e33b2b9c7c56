"""AGE-MOEA-II: Panichella, "An improved Pareto front modeling algorithm for large-scale many-objective optimization",
GECCO 2022.
"""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.agemoea2.geometry import corners, curvature, normalized, norms, spread_scores
from torchmoo.algorithms.genetic import Genetic
from torchmoo.algorithms.protocol import Context, Proposal
from torchmoo.algorithms.settings import Real, rate
from torchmoo.ops.core.scaling import close_gaps, scale_to_range
from torchmoo.ops.dominance import pareto_rank
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import argsort, argsort_small, take_rows
from torchmoo.ops.variation.mating import ordered_tournaments

_FARTHEST = 1e9  # in ranges of the first front; squares must stay finite


@dataclass(frozen=True, kw_only=True)
class AGEMOEA2(Genetic):
    """A genetic algorithm that fits a curved surface to its first front, and spreads the survivors along it.

    Args:
        pop_size: The number of parents, and of children each generation.
        crossover_rate: The probability that a pair of parents crosses.
        crossover_eta: The crossover's distribution index; higher keeps children nearer their parents.
        mutation_rate: The probability that a variable mutates; None is `1 / n_var`.
        mutation_eta: The mutation's distribution index.

    Examples:
        >>> import torchmoo as tm
        >>> tm.minimize(tm.problems.DTLZ2(), AGEMOEA2(pop_size=40), generations=5, runs=2, seed=0).f.shape
        torch.Size([2, 40, 3])
    """

    crossover_rate: Real = rate(1.0)

    class State(NamedTuple):
        population: Points  # (runs, pop_size), best first

    def start(self, points: Points, context: Context) -> State:
        return self.State(points.take(survivors(points, self.pop_size)))

    def propose(self, state: State, context: Context) -> Proposal:
        (parents,) = context.random.ahead(ordered_tournaments, self.pop_size, self.parents_for(self.pop_size))
        return Proposal(state, self.breed(state.population.x, parents, self.pop_size, context))

    def update(self, state: State, new: Points, context: Context) -> State:
        return self.start(state.population.join(new), context)

    def output(self, state: State, context: Context) -> Points:
        return state.population


def survivors(points: Points, count: int) -> Tensor:
    """The indices `(runs, count)` of the best rows, best first.

    Fronts come in order. The first is sorted by `spread_scores`, and the others by their norm under its curvature.
    """
    rank = pareto_rank(points.f, points.violation, distinct=True, enough=count)
    order = argsort_small(rank, points.size + 1)
    rank, valid = rank.gather(1, order), points.valid.gather(1, order)
    front = (rank == 0) & valid
    f = scale_to_range(close_gaps(take_rows(points.f, order), valid), front).clamp_(0, _FARTHEST).mT.contiguous()

    width = max(int(front.sum(1).max()), 1)  # a host wait, which spares the later fronts the work on the first
    front = front[:, :width]
    ends = corners(f[..., :width], front)
    f = normalized(f, ends).clamp_(max=_FARTHEST)
    inner = front.scatter(1, ends, False)
    p = curvature(f[..., :width], inner)
    score = -norms(f, p)
    score[:, :width] = torch.where(front, spread_scores(f[..., :width], p, ends, inner, count), score[:, :width])
    return order.gather(1, argsort(-score, groups=rank)[:, :count])
