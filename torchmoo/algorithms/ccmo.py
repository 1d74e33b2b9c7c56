"""CCMO: Tian, Zhang, Xiao, Zhang and Jin, "A coevolutionary framework for constrained multiobjective optimization
problems", IEEE Transactions on Evolutionary Computation 25(1), 2021.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.genetic import Genetic, mutate_
from torchmoo.algorithms.protocol import Context, Proposal
from torchmoo.algorithms.settings import Real, flag, option, rate, real
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import take_rows
from torchmoo.ops.survival.strength import strength_order, unit_coordinates
from torchmoo.ops.variation.differential import differential_trials
from torchmoo.ops.variation.mating import tournaments_with_replacement


@dataclass(frozen=True, kw_only=True)
class CCMO(Genetic):
    """Two populations that share their children. One obeys the constraints, and its helper ignores them.

    Args:
        pop_size: The size of each population, and the number of children that they breed together each generation.
        crossover_rate: The probability that a pair of parents crosses in simulated binary crossover.
        crossover_eta: That crossover's distribution index; higher keeps children nearer their parents.
        mutation_rate: The probability that a variable mutates; None is `1 / n_var`.
        mutation_eta: The mutation's distribution index.
        variation: "sbx" for simulated binary crossover, "de" for differential evolution, or "mixed" for half of the
            children by each. The paper picks one of the first two for each suite of problems.
        difference_scale: The factor F on the difference of two members in differential evolution.
        difference_rate: The probability CR that a variable moves in differential evolution. One always does.
        normalize: Measure distances in shares of each objective's range, so that units do not matter. The paper does
            not.

    Examples:
        >>> import torchmoo as tm
        >>> tm.minimize(tm.problems.TNK(), CCMO(pop_size=40), generations=5, runs=2, seed=0).f.shape
        torch.Size([2, 40, 2])
    """

    crossover_rate: Real = rate(1.0)
    variation: str = option("mixed", "sbx", "de")
    difference_scale: Real = real(0.5)
    difference_rate: Real = rate(1.0)
    normalize: bool = flag(True)

    published: ClassVar[dict[str, Any]] = {"variation": "sbx", "normalize": False}

    class State(NamedTuple):
        population: Points  # (runs, pop_size), fittest first
        helper: Points  # (runs, pop_size), fittest first if the constraints are ignored

    def start(self, points: Points, context: Context) -> State:
        return self._survive(points, points)

    def propose(self, state: State, context: Context) -> Proposal:
        x, size = torch.cat([state.population.x, state.helper.x], dim=1), self.pop_size
        # The populations take turns, so that each gets half of either operator and of a last, short generation.
        home = torch.arange(size, device=x.device) % 2 * size
        parents = tournaments_with_replacement(context.random, size, 3 * size).view(-1, 3, size) + home
        crossed = {"sbx": size, "de": 0, "mixed": size // 2}[self.variation]
        children = []
        if crossed > 0:
            children.append(self.breed(x, parents[:, :2, :crossed].flatten(1), crossed, context))
        if crossed < size:
            children.append(self._differential(x, parents[..., crossed:], context))
        return Proposal(state, torch.cat(children, dim=1))

    def update(self, state: State, new: Points, context: Context) -> State:
        return self._survive(state.population.join(new), state.helper.join(new))

    def output(self, state: State, context: Context) -> Points:
        return state.population

    def _differential(self, x: Tensor, parents: Tensor, context: Context) -> Tensor:
        """Children `(runs, k, n_var)`: the first of `parents (runs, 3, k)` moves along the difference of the others."""
        step = context.real(self.difference_scale), context.real(self.difference_rate)
        trials = differential_trials(take_rows(x, parents[:, 0]), x, parents, *step, context.random)
        mutated = mutate_(trials.clone(), self.mutation_rate, self.mutation_eta, context)
        if self.variation == "de":
            return mutated
        # The other three quarters of the children explore. Mutation would spoil the fine steps of these.
        return torch.where(parents[:, 0, :, None] < self.pop_size, trials, mutated)

    def _survive(self, main: Points, helper: Points) -> State:
        """Both selections at once, as if the helpers were further runs."""
        unconstrained = helper._replace(violation=helper.violation.masked_fill(helper.valid, 0))
        both = Points(*map(torch.cat, zip(main, unconstrained, strict=True)))
        of_main, of_helper = strength_order(both, unit_coordinates(both, self.normalize), self.pop_size).chunk(2)
        return self.State(main.take(of_main), helper.take(of_helper))
