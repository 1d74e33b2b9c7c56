"""SMPSO: Nebro, Durillo, García-Nieto, Coello, Luna and Alba, "SMPSO: a new PSO-based metaheuristic for multi-objective
optimization", IEEE Symposium on Computational Intelligence in Multi-Criteria Decision-Making, 2009.
"""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.genetic import mutate_
from torchmoo.algorithms.protocol import Algorithm, Context, Proposal
from torchmoo.algorithms.settings import Real, count, rate, real
from torchmoo.ops.core.random import Random
from torchmoo.ops.dominance import dominates
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import take_rows
from torchmoo.ops.survival.archive import archived
from torchmoo.ops.variation.swarm import move, sparse_leaders
from torchmoo.ops.variation.turbulence import bounced

_LEAST_PULL = 1.5  # a pull is uniform from here to one more


@dataclass(frozen=True, kw_only=True)
class SMPSO(Algorithm):
    """A swarm with constricted, limited speeds, led from the sparse parts of an archive.

    Args:
        pop_size: The number of particles.
        archive_size: The most points that the archive holds.
        inertia: The share of its velocity that a particle keeps.
        top_speed: The longest step in a variable, as a share of its range.
        turbulence_rate: The probability that a particle undergoes polynomial mutation after a move.
        mutation_rate: The probability that a variable of such a particle mutates; None is `1 / n_var`.
        mutation_eta: The mutation's distribution index.

    Examples:
        >>> import torchmoo as tm
        >>> tm.minimize(tm.problems.ZDT4(), SMPSO(archive_size=40), generations=5, runs=2, seed=0).f.shape
        torch.Size([2, 40, 2])
    """

    archive_size: int = count(100)
    inertia: Real = real(0.1)
    top_speed: Real = real(0.5, above=True)
    turbulence_rate: Real = rate(0.15)
    mutation_rate: Real | None = rate(None)
    mutation_eta: Real = real(20.0)

    class State(NamedTuple):
        archive: Points  # (runs, archive_size), with its empty slots last
        swarm: Points  # (runs, pop_size)
        velocity: Tensor  # (runs, pop_size, n_var)
        best: Points  # (runs, pop_size)

    def start(self, points: Points, context: Context) -> State:
        return self.State(archived(points, self.archive_size), points, torch.zeros_like(points.x), points)

    def propose(self, state: State, context: Context) -> Proposal:
        x, random = state.swarm.x, context.random
        leader = take_rows(state.archive.x, sparse_leaders(state.archive, self.pop_size, random))
        kept, cognitive, social = random.ahead(_constricted_weights, context.real(self.inertia), self.pop_size)
        velocity = (state.velocity * kept).add_((state.best.x - x).mul_(cognitive)).add_(leader.sub_(x).mul_(social))
        limit = context.real(self.top_speed).unsqueeze(2)
        velocity = velocity.minimum(limit).maximum(-limit)

        moved = move(x, velocity)
        mutated = mutate_(moved.clone(), self.mutation_rate, self.mutation_eta, context)
        turbulent = random.uniform(self.pop_size) < context.real(self.turbulence_rate)
        return Proposal(state._replace(velocity=bounced(x, velocity)), mutated.where(turbulent.unsqueeze(2), moved))

    def update(self, state: State, new: Points, context: Context) -> State:
        archive = archived(state.archive.join(new), self.archive_size)
        stays = dominates(state.best.f, state.best.violation, new.f, new.violation)
        return self.State(archive, new, state.velocity, new.replaced(stays, state.best))

    def output(self, state: State, context: Context) -> Points:
        return state.archive


def _constricted_weights(random: Random, inertia: Tensor, particles: int) -> tuple[Tensor, ...]:
    """Each `(runs, particles, 1)`: the weights of the old velocity, the way to the own best and that to the leader."""
    chance_1, chance_2, pull_1, pull_2 = random.uniform(4, particles, 1).unbind(1)
    pull_1, pull_2 = pull_1 + _LEAST_PULL, pull_2 + _LEAST_PULL
    total = pull_1 + pull_2
    # Unlike Clerc's factor this one is negative, so half of the particles fly away from their guides.
    constriction = torch.where(total > 4, 2 / (2 - total - (total * (total - 4)).abs_().sqrt_()), 1.0)
    return constriction * inertia.unsqueeze(2), constriction * pull_1 * chance_1, constriction * pull_2 * chance_2
