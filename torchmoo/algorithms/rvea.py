"""RVEA: Cheng, Jin, Olhofer and Sendhoff, IEEE Transactions on Evolutionary Computation 20(5), 2016."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.genetic import Genetic
from torchmoo.algorithms.protocol import Context, Proposal
from torchmoo.algorithms.settings import Real, flag, rate, real
from torchmoo.ops.core.scaling import close_gaps, value_range
from torchmoo.ops.directions.association import Association, associate, from_ideal, unit_directions, unit_length
from torchmoo.ops.directions.intercepts import Frame, first_frame, measured
from torchmoo.ops.distances import nearest
from torchmoo.ops.numerics import nonzero_or_one, power
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import argsort, unsort
from torchmoo.ops.variation.mating import tournament_winners


@dataclass(frozen=True, kw_only=True)
class RVEA(Genetic):
    """A genetic algorithm for many objectives that keeps one point for each reference vector.

    Early on the point nearest to the ideal wins, and later its angle to the vector counts more and more.

    Args:
        pop_size: The number of reference vectors and of children each generation. A vector may stay empty.
        crossover_rate: The probability that a pair of parents crosses.
        crossover_eta: The crossover's distribution index; higher keeps children nearer their parents.
        mutation_rate: The probability that a variable mutates; None is `1 / n_var`.
        mutation_eta: The mutation's distribution index.
        penalty_exponent: The angle's weight grows as this power of the share of the budget spent.
        adaptation_interval: The share of the budget after which the vectors are fitted to the objectives' ranges.
        normalize: Scale the objectives as NSGA-III does, so that their units do not matter, and leave the vectors
            alone. The paper stretches the vectors, which fails when the ranges differ by orders of magnitude.

    Examples:
        >>> import torchmoo as tm
        >>> tm.minimize(tm.problems.DTLZ2(n_obj=5), RVEA(pop_size=126), generations=5, runs=2, seed=0).f.shape
        torch.Size([2, 126, 5])
    """

    crossover_rate: Real = rate(1.0)
    crossover_eta: Real = real(30.0)
    penalty_exponent: Real = real(2.0, above=True)
    adaptation_interval: Real = real(0.1, above=True)
    normalize: bool = flag(False)

    class State(NamedTuple):
        population: Points  # (runs, pop_size), with its empty slots last
        ideal: Tensor  # (runs, 1, n_obj); this and the next two are a `Frame`
        scale: Tensor  # (runs, 1, n_obj)
        extremes: Tensor  # (runs, n_obj, n_obj)
        vectors: Tensor  # (runs, pop_size, n_obj), of length one
        narrowest: Tensor  # (runs, pop_size), each vector's angle to the nearest other
        stage: Tensor  # (runs, 1), the intervals that had passed when the vectors were last fitted

    def start(self, points: Points, context: Context) -> State:
        frame, _ = measured(first_frame(points), points, self.normalize)
        directions, runs = self._directions(context), len(points.x)
        return self.State(
            points.packed(points.valid, self.pop_size),
            *frame,
            vectors=directions.repeat(runs, 1, 1),
            narrowest=narrowest_angles(directions).repeat(runs, 1),
            stage=torch.zeros_like(context.progress),
        )

    def _directions(self, context: Context) -> Tensor:
        return context.constant(unit_directions, self.pop_size, context.n_obj)

    def propose(self, state: State, context: Context) -> Proposal:
        members = state.population.valid.sum(1)[:, None, None]
        rivals = context.random.integers(members, 2, self.parents_for(self.pop_size))
        parents = tournament_winners(rivals, state.population.violation)
        return Proposal(state, self.breed(state.population.x, parents, self.pop_size, context))

    def update(self, state: State, new: Points, context: Context) -> State:
        pool = state.population.join(new)
        frame, f = measured(Frame(state.ideal, state.scale, state.extremes), pool, self.normalize)
        place = associate(f, state.vectors)
        pressure = context.n_obj * power(context.progress, context.real(self.penalty_exponent))
        feasible = pool.violation == 0
        wins = niche_winners(angle_penalized_distance(place, state.narrowest, pressure), place.niche, feasible)
        # The slots that the winners leave go to the least violating of the infeasible points.
        pool = pool.only(wins | ~feasible)
        state = state._replace(population=pool.take(argsort(pool.violation)[:, : self.pop_size]), **frame._asdict())
        return state if self.normalize else self._adapt(state, context)

    def _adapt(self, state: State, context: Context) -> State:
        stage = (context.progress / context.real(self.adaptation_interval) + 1e-4).floor_()  # 0.7 / 0.1 is under 7
        due = stage > state.stage
        if not due.any():  # a host wait
            return state
        feasible = state.population.violation == 0
        ranges = from_ideal(value_range(close_gaps(state.population.f, feasible), feasible)[1], state.ideal)
        # An objective without a range would flatten all vectors for good, so it borrows the widest.
        ranges = torch.where(ranges > 0, ranges, nonzero_or_one(ranges.amax(2, keepdim=True)))
        vectors = torch.where(due.unsqueeze(2), unit_length(self._directions(context) * ranges), state.vectors)
        return state._replace(vectors=vectors, narrowest=narrowest_angles(vectors), stage=stage)

    def output(self, state: State, context: Context) -> Points:
        return state.population


def narrowest_angles(directions: Tensor) -> Tensor:
    """The angle `(runs, k)` from each of the unit `directions (runs, k, n_obj)` to the nearest other; never zero."""
    return nearest(directions).mul_(0.5).clamp_(1e-12, 1).asin_().mul_(2)


def angle_penalized_distance(place: Association, narrowest: Tensor, pressure: Tensor) -> Tensor:
    """`(1 + pressure * angle / narrowest) * norm` of each point, `(runs, n)`.

    Args:
        place: The points' directions.
        narrowest: `(runs, k)`, each direction's angle to the nearest other.
        pressure: `(runs, 1)`.
    """
    # No angle within one orthant to the nearest of the directions comes near a right angle.
    tangent = (place.away / place.along).nan_to_num_(0.0, 1e6)
    norm = tangent.square().add_(1).sqrt_().mul_(place.along)
    return tangent.atan_().div_(narrowest.gather(1, place.niche)).mul_(pressure).add_(1).mul_(norm)


def niche_winners(cost: Tensor, niche: Tensor, mask: Tensor) -> Tensor:
    """The mask `(runs, n)` of each niche's cheapest row among those in `mask`, the first on a tie.

    `cost`, `niche` and `mask` are `(runs, n)`, with each niche under n.
    """
    n = cost.shape[1]
    groups = torch.where(mask, niche, n)
    order = argsort(cost, groups=groups)
    heads = torch.nn.functional.pad(groups.gather(1, order), (1, 0), value=-1).diff(dim=1) != 0
    return unsort(heads, order) & mask
