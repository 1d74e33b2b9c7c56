"""NMPSO: Lin, Liu, Zhu, Tang, Song, Chen, Coello Coello, Wong and Zhang, IEEE Transactions on Evolutionary
Computation 22(1), 2018.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.forecast import warn_if_slow
from torchmoo.algorithms.genetic import Genetic
from torchmoo.algorithms.nmpso.balanced_fitness import balanced_archive, weight_table
from torchmoo.algorithms.protocol import Context, Proposal, Tables
from torchmoo.algorithms.settings import count
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import take_rows
from torchmoo.ops.variation.swarm import move

_STEP_SECONDS, _SECONDS_PER_MEMBER = 1e-4, 8.5e-8  # of one overflow, fitted to full archives of 2,000 and 6,000


@dataclass(frozen=True, kw_only=True)
class NMPSO(Genetic):
    """A particle swarm for many objectives whose archive weighs isolation against convergence, and also breeds.

    A generation evaluates the swarm and then one child for each member of the archive.

    Args:
        pop_size: The number of particles.
        archive_size: The most points that the archive holds.
        crossover_rate: The probability that a pair of the archive's members crosses.
        crossover_eta: The crossover's distribution index; higher keeps children nearer their parents.
        mutation_rate: The probability that a variable of a child mutates; None is `1 / n_var`.
        mutation_eta: The mutation's distribution index.

    Examples:
        >>> import torchmoo as tm
        >>> tm.minimize(tm.problems.DTLZ2(n_obj=5), NMPSO(archive_size=50), evaluations=400, runs=2, seed=0).f.shape
        torch.Size([2, 50, 5])
    """

    archive_size: int = count(100)

    rounds: ClassVar[int] = 2  # flight, then breeding

    class State(NamedTuple):
        x: Tensor  # (runs, pop_size, n_var)
        velocity: Tensor  # the same shape
        best: Points  # (runs, pop_size)
        archive: Points  # (runs, archive_size), fittest first

    def extra_tables(self, n_var: int, n_equalities: int) -> Tables:
        return Tables(chunked=2 * (self.archive_size + 1) ** 2)  # the distances within the archive, as they are summed

    def start(self, points: Points, context: Context) -> State:
        overflow_seconds = _STEP_SECONDS + _SECONDS_PER_MEMBER * self.archive_size
        warn_if_slow(self, (self.pop_size + self.archive_size) * overflow_seconds, points.x.device)
        empty = points.resized(0).resized(self.archive_size)
        return self.State(points.x, torch.zeros_like(points.x), points, self._offer(empty, points, context))

    def _offer(self, archive: Points, new: Points, context: Context) -> Points:
        return balanced_archive(archive, new, context.constant(weight_table), context.random)

    def propose(self, state: State, context: Context) -> Proposal:
        return self._fly(state, context) if context.round == 0 else self._breed_archive(state, context)

    def _fly(self, state: State, context: Context) -> Proposal:
        random, x, best = context.random, state.x, state.best.x
        leader = take_rows(state.archive.x, _among_fittest(state.archive, 10, self.pop_size, context))
        inertia = random.uniform(self.pop_size, 1).mul_(0.4).add_(0.1)
        own, social, shortcut = (
            random.uniform(3, self.pop_size, 1).add_(1.5).mul_(random.uniform(3, self.pop_size, 1)).unbind(1)
        )
        velocity = inertia * state.velocity + own * (best - x) + social * (leader - x) + shortcut * (leader - best)
        return Proposal(state._replace(velocity=velocity), move(x, velocity))

    def _breed_archive(self, state: State, context: Context) -> Proposal:
        mates = _among_fittest(state.archive, 2, self.archive_size, context)
        members = torch.arange(self.archive_size, device=mates.device).expand_as(mates)
        children = self.breed(state.archive.x, torch.cat([members, mates], dim=1), self.archive_size, context)
        return Proposal(state, children, state.archive.valid)

    def update(self, state: State, new: Points, context: Context) -> State:
        state = state._replace(archive=self._offer(state.archive, new, context))
        if context.round == 1:
            return state
        best = state.best
        gains = (new.f < best.f).any(2) | ~best.valid
        replace = (new.violation < best.violation) | ((new.violation == best.violation) & gains)
        return state._replace(x=new.x, best=best.replaced(replace, new))

    def output(self, state: State, context: Context) -> Points:
        return state.archive


def _among_fittest(archive: Points, parts: int, count: int, context: Context) -> Tensor:
    """`(runs, count)` random members of the first of so many equal parts of the archive, rounded up."""
    return context.random.integers((archive.valid.sum(1, keepdim=True) + parts - 1) // parts, count)
