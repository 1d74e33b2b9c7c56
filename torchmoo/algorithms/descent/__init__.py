"""Descent: walkers that follow gradients into the gaps and to the ends of an archive."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.descent import walkers
from torchmoo.algorithms.descent.archive import survivors
from torchmoo.algorithms.descent.tasks import random_lengths
from torchmoo.algorithms.descent.walkers import Walkers
from torchmoo.algorithms.protocol import Algorithm, Context, Proposal
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import take_rows
from torchmoo.ops.survival.archive import first_front

_SHORTEST, _LONGEST = 1e-3, 0.5  # random steps


@dataclass(frozen=True, kw_only=True)
class Descent(Algorithm):
    """The pure gradient method, for a problem with `differentiable=True`. Its steps adapt, so it needs no settings.

    It is a local search: where there are many local fronts, `Auto` is safer. Without gradients it warns, and takes
    random local steps.

    Args:
        pop_size: The number of points returned at most, and about the number of evaluations a generation.

    Examples:
        >>> import torchmoo as tm
        >>> problem = tm.problems.ZDT2(n_var=100, differentiable=True)
        >>> result = tm.minimize(problem, Descent(), evaluations=1000, seed=0)
        >>> bool(tm.indicators.igd(result.f, problem.pareto_front()) < 0.02)
        True
    """

    gradient_rounds: ClassVar[int] = walkers.ROUNDS
    needs_gradients: ClassVar[bool] = True

    class State(NamedTuple):
        population: Points  # (runs, pop_size), the front first
        walkers: Walkers | None  # None without gradients

    def start(self, points: Points, context: Context) -> State:
        return self.State(points, None if context.traits.slopes is None else walkers.start(points, context))

    def propose(self, state: State, context: Context) -> Proposal:
        population, team = state
        if team is None:
            return Proposal(state, self._local_steps(population, context))
        if context.round == self.gradient_rounds:
            return Proposal(state, *self._other_values(population, context))
        team = team if context.round else walkers.planned(team, population, context)
        return Proposal(self.State(population, team), team.stride.x, team.active)

    def update(self, state: State, new: Points, context: Context) -> State:
        population, team = state
        if team is not None and context.round < self.gradient_rounds:
            return self.State(population, walkers.stepped(team, new, context))
        trail = () if team is None else team.trail[::-1]
        return self.State(survivors(new.join(*trail, population), self.pop_size, context), team)

    def output(self, state: State, context: Context) -> Points:
        if state.walkers is None or not context.round:
            return state.population
        return survivors(Points.join(*state.walkers.trail[::-1], state.population), self.pop_size, context)

    def _local_steps(self, population: Points, context: Context) -> Tensor:
        """Members of the front, moved by normal steps of any length."""
        random, size = context.random, self.pop_size
        x = take_rows(population.x, random.choice(first_front(population), size))
        length = random_lengths(_SHORTEST, _LONGEST, size, random)
        return random.normal(size, context.n_var).mul_(length).add_(x).clamp_(0, 1)

    def _other_values(self, population: Points, context: Context) -> tuple[Tensor, Tensor | None]:
        """Members of the front with a new value in one variable that is not real; no wanted row if all are real."""
        slopes, random, count = context.traits.slopes, context.random, self.pop_size // 2
        assert slopes is not None
        if slopes.all_real:
            return population.x[:, :1], torch.zeros_like(context.generation, dtype=torch.bool)
        x = take_rows(population.x, random.choice(first_front(population), count))
        variable = random.choice(~slopes.real.expand(len(x), -1), count).unsqueeze(2)
        return x.scatter_(2, variable, random.uniform(count, 1)), None
