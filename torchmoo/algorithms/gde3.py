"""GDE3: Kukkonen and Lampinen, "GDE3: the third evolution step of generalized differential evolution", IEEE Congress on
Evolutionary Computation, 2005.
"""

from dataclasses import dataclass
from typing import NamedTuple

import torch

from torchmoo.algorithms.protocol import Algorithm, Context, Proposal
from torchmoo.algorithms.settings import Real, rate, real
from torchmoo.ops.dominance import dominates
from torchmoo.ops.numerics import fold
from torchmoo.ops.points import Points
from torchmoo.ops.selection import select
from torchmoo.ops.variation.differential import different_partners, differential_trials


@dataclass(frozen=True, kw_only=True)
class GDE3(Algorithm):
    """Differential evolution in which each trial meets its parent, and fronts and crowding settle the draws.

    Args:
        pop_size: The number of members, and of trials each generation.
        difference_scale: The factor F on the difference of two members.
        difference_rate: The probability CR that a trial takes a variable from its mutant. It always takes one.

    Examples:
        >>> import torchmoo as tm
        >>> tm.minimize(tm.problems.ZDT1(), GDE3(difference_rate=[0.1, 0.9]), generations=5, runs=2, seed=0).f.shape
        torch.Size([2, 100, 2])
    """

    difference_scale: Real = real(0.5)
    difference_rate: Real = rate(0.5)

    class State(NamedTuple):
        population: Points  # (runs, pop_size)

    def start(self, points: Points, context: Context) -> State:
        return self.State(points)

    def propose(self, state: State, context: Context) -> Proposal:
        x, size, random = state.population.x, self.pop_size, context.random
        partners = different_partners(size, 3, size, random, besides=torch.arange(size, device=x.device))
        scale, chance = context.real(self.difference_scale), context.real(self.difference_rate)
        return Proposal(state, differential_trials(x, x, partners, scale, chance, random))

    def update(self, state: State, new: Points, context: Context) -> State:
        pool = after_duels(state.population, new)
        survivors, _ = select(pool, self.pop_size)
        return self.State(pool.take(survivors))

    def output(self, state: State, context: Context) -> Points:
        return state.population


def after_duels(parents: Points, trials: Points) -> Points:
    """The `(runs, n)` parents and then their trials, with the loser of each pair emptied.

    A trial wins if it is no worse. Both stay if both are feasible and neither dominates.
    """
    no_worse = fold(torch.maximum, trials.f - parents.f, 2) <= 0
    trial_wins = torch.where(parents.violation == 0, no_worse, True) & (trials.violation <= parents.violation)
    parent_wins = dominates(parents.f, parents.violation, trials.f, trials.violation)
    return parents.join(trials).only(~torch.cat([trial_wins, parent_wins], dim=1))
