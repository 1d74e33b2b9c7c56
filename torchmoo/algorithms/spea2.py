"""SPEA2: Zitzler, Laumanns and Thiele, "SPEA2: improving the strength Pareto evolutionary algorithm", 2001."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from torchmoo.algorithms.genetic import Genetic
from torchmoo.algorithms.protocol import Context, Proposal
from torchmoo.algorithms.settings import Real, count, flag, rate
from torchmoo.ops.points import Points
from torchmoo.ops.survival.strength import strength_order, unit_coordinates
from torchmoo.ops.variation.mating import tournaments_with_replacement


@dataclass(frozen=True, kw_only=True)
class SPEA2(Genetic):
    """A genetic algorithm that breeds from an archive, chosen by the strength of dominators and by distance.

    Args:
        pop_size: The number of children each generation.
        crossover_rate: The probability that a pair of parents crosses.
        crossover_eta: The crossover's distribution index; higher keeps children nearer their parents.
        mutation_rate: The probability that a variable mutates; None is `1 / n_var`.
        mutation_eta: The mutation's distribution index.
        archive_size: The number of parents, and of points returned at most.
        normalize: Measure distances in shares of each objective's range, so that units do not matter. The paper does
            not.

    Examples:
        >>> import torchmoo as tm
        >>> tm.minimize(tm.problems.ZDT1(), SPEA2(archive_size=50), generations=5, runs=2, seed=0).f.shape
        torch.Size([2, 50, 2])
    """

    crossover_rate: Real = rate(1.0)
    archive_size: int = count(100)
    normalize: bool = flag(True)

    published: ClassVar[dict[str, Any]] = {"normalize": False}

    class State(NamedTuple):
        archive: Points  # (runs, archive_size), fittest first

    def start(self, points: Points, context: Context) -> State:
        order = strength_order(points, unit_coordinates(points, self.normalize), self.archive_size)
        return self.State(points.take(order).resized(self.archive_size))

    def propose(self, state: State, context: Context) -> Proposal:
        members = state.archive.valid.sum(1, keepdim=True)
        parents = tournaments_with_replacement(context.random, members, self.parents_for(self.pop_size))
        return Proposal(state, self.breed(state.archive.x, parents, self.pop_size, context))

    def update(self, state: State, new: Points, context: Context) -> State:
        return self.start(state.archive.join(new), context)

    def output(self, state: State, context: Context) -> Points:
        return state.archive
