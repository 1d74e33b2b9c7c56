"""MOEA/DD: Li, Deb, Zhang and Kwong, IEEE Transactions on Evolutionary Computation 19(5), 2015."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.forecast import warn_if_slow
from torchmoo.algorithms.genetic import Genetic
from torchmoo.algorithms.moeadd.regions import insert_in_turn, neighbouring_mates
from torchmoo.algorithms.protocol import Context, Proposal
from torchmoo.algorithms.settings import Real, count, flag, rate, real
from torchmoo.ops.directions.association import associate, unit_directions
from torchmoo.ops.directions.intercepts import Frame, first_frame, measured
from torchmoo.ops.directions.simplex import neighbourhoods
from torchmoo.ops.points import Points
from torchmoo.ops.variation.mating import tournament_winners

_STEP_SECONDS, _SECONDS_PER_MEMBER = 1e-4, 4.5e-8  # of one insertion, fitted to populations of 2,000 and 6,000


@dataclass(frozen=True, kw_only=True)
class MOEADD(Genetic):
    """A steady-state genetic algorithm for many objectives that combines dominance with a region for each direction.

    A generation's children are bred and evaluated together and then inserted one by one; the paper breeds each child
    after the last has been inserted.

    Args:
        pop_size: The number of members, of children each generation, and of regions.
        crossover_rate: The probability that a pair of parents crosses.
        crossover_eta: The crossover's distribution index; higher keeps children nearer their parents.
        mutation_rate: The probability that a variable mutates; None is `1 / n_var`.
        mutation_eta: The mutation's distribution index.
        neighbors: The number of regions in a neighbourhood; more than `pop_size` means all.
        neighbor_rate: The probability that parents come from one neighbourhood.
        penalty: The weight of a point's distance from its direction, against its distance along it.
        normalize: Scale the objectives as NSGA-III does, so that their units do not matter. The paper does not.

    Examples:
        >>> import torchmoo as tm
        >>> tm.minimize(tm.problems.DTLZ2(n_obj=5), MOEADD(pop_size=70), generations=3, runs=2, seed=0).f.shape
        torch.Size([2, 70, 5])
    """

    crossover_rate: Real = rate(1.0)
    crossover_eta: Real = real(30.0)
    neighbors: int = count(20)
    neighbor_rate: Real = rate(0.9)
    penalty: Real = real(5.0)
    normalize: bool = flag(False)

    class State(NamedTuple):
        population: Points  # (runs, pop_size)
        region: Tensor  # (runs, pop_size); pop_size for a member that is not feasible
        ideal: Tensor  # (runs, 1, n_obj); this and the next two are a `Frame`
        scale: Tensor  # (runs, 1, n_obj)
        extremes: Tensor  # (runs, n_obj, n_obj)

    def start(self, points: Points, context: Context) -> State:
        warn_if_slow(self, self.pop_size * (_STEP_SECONDS + _SECONDS_PER_MEMBER * self.pop_size), points.x.device)
        self._neighbourhoods(context)  # uploads them
        frame, region, _ = self._locate(points, first_frame(points), context)
        return self.State(points, region, *frame)

    def _neighbourhoods(self, context: Context) -> Tensor:
        return context.constant(neighbourhoods, self.pop_size, context.n_obj, self.neighbors)

    def _locate(self, points: Points, frame: Frame, context: Context) -> tuple[Frame, Tensor, Tensor]:
        """The new frame, and each point's region and penalty-based boundary intersection in it."""
        frame, f = measured(frame, points, self.normalize)
        region, along, away = associate(f, context.constant(unit_directions, self.pop_size, context.n_obj))
        cost = (along + context.real(self.penalty) * away).nan_to_num_()
        return frame, torch.where(points.violation == 0, region, self.pop_size), cost

    def propose(self, state: State, context: Context) -> Proposal:
        local = context.random.uniform(self.parents_for(self.pop_size) // 2) < context.real(self.neighbor_rate)
        rivals = neighbouring_mates(state.region, self._neighbourhoods(context), local, 2, context.random)
        parents = tournament_winners(rivals.flatten(2), state.population.violation)
        return Proposal(state, self.breed(state.population.x, parents, self.pop_size, context))

    def update(self, state: State, new: Points, context: Context) -> State:
        pool = state.population.join(new)
        frame, region, cost = self._locate(pool, Frame(state.ideal, state.scale, state.extremes), context)
        survivors = insert_in_turn(pool, region, cost, self.pop_size)
        return self.State(pool.take(survivors), region.gather(1, survivors), *frame)

    def output(self, state: State, context: Context) -> Points:
        return state.population
