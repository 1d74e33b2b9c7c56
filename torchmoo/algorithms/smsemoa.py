"""SMS-EMOA: Beume, Naujoks and Emmerich, European Journal of Operational Research 181(3), 2007."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import torch

from torchmoo.algorithms.genetic import Genetic
from torchmoo.algorithms.hypervolume import contribution_measure
from torchmoo.algorithms.protocol import Context, Proposal
from torchmoo.algorithms.settings import Real, flag, rate, real
from torchmoo.ops.core.scaling import scale_robustly
from torchmoo.ops.dominance import dominates, last_admitted, pareto_rank
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import argsort_small, take_rows
from torchmoo.ops.survival.thinning import ends_of_curve, thin
from torchmoo.ops.variation.mating import tournament_winners


@dataclass(frozen=True, kw_only=True)
class SMSEMOA(Genetic):
    """A genetic algorithm that selects by front, then by each point's contribution to the hypervolume.

    A generation's children are bred and evaluated together, and the last front is thinned in a few passes; the paper
    breeds one child and removes one point at a time. From four objectives up, contributions are estimated.

    Args:
        pop_size: The number of parents, and of children each generation.
        crossover_rate: The probability that a pair of parents crosses.
        crossover_eta: The crossover's distribution index; higher keeps children nearer their parents.
        mutation_rate: The probability that a variable mutates; None is `1 / n_var`.
        mutation_eta: The mutation's distribution index.
        margin: How far the reference point lies beyond the worst values, as a share of each objective's range.
        tournament: Of two random members, the one that dominates becomes a parent. The paper takes any feasible one.

    Examples:
        >>> import torchmoo as tm
        >>> tm.minimize(tm.problems.DTLZ2(), SMSEMOA(margin=[0.1, 1]), generations=5, runs=2, seed=0).f.shape
        torch.Size([2, 100, 3])
    """

    crossover_rate: Real = rate(1.0)
    margin: Real = real(1.0, above=True)
    tournament: bool = flag(True)

    published: ClassVar[dict[str, Any]] = {"tournament": False}

    class State(NamedTuple):
        population: Points  # (runs, pop_size)

    def start(self, points: Points, context: Context) -> State:
        rank = pareto_rank(points.f, points.violation, distinct=True, enough=self.pop_size)
        cut, feasible = last_admitted(rank, self.pop_size), points.violation == 0
        front, keep = (rank == cut) & feasible, self.pop_size - (rank < cut).sum(1, keepdim=True)
        scaled = scale_robustly(points.f, (rank <= cut) & feasible).clamp_(0, 1)
        scaled = scaled.div_(1 + context.real(self.margin).unsqueeze(2))
        stays, _ = thin(scaled, front, keep, contribution_measure(context), ends_of_curve(scaled, front))
        order = argsort_small(rank + (front & ~stays), points.size + 2)
        return self.State(points.take(order[:, : self.pop_size]))

    def propose(self, state: State, context: Context) -> Proposal:
        population = state.population
        rivals = context.random.integers(self.pop_size, 2, self.parents_for(self.pop_size))
        if self.tournament:
            first, second = ((take_rows(population.f, i), population.violation.gather(1, i)) for i in rivals.unbind(1))
            parents = torch.where(dominates(*second, *first), rivals[:, 1], rivals[:, 0])
        else:
            parents = tournament_winners(rivals, population.violation)
        return Proposal(state, self.breed(population.x, parents, self.pop_size, context))

    def update(self, state: State, new: Points, context: Context) -> State:
        return self.start(state.population.join(new), context)

    def output(self, state: State, context: Context) -> Points:
        return state.population
