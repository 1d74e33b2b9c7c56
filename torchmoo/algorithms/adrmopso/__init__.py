"""ADRMOPSO: Ni, Liu and Li, "Adaptive dynamic reconfiguration multi-objective particle swarm optimization
algorithm", Control and Decision (submitted in 2014).

A page of our copy is lost. The choice of leaders, the regrouping, the perturbation of the elite set and the order of
the steps are a reconstruction from the abstract and the conclusion.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.adrmopso.subswarms import diversity, random_members, strangers
from torchmoo.algorithms.adrmopso.ward import ward_labels
from torchmoo.algorithms.protocol import Algorithm, Context, Proposal
from torchmoo.algorithms.settings import Real, count, real
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import histogram, take_rows
from torchmoo.ops.survival.archive import archived, pruned_front
from torchmoo.ops.variation.swarm import accelerate, move, personal_best, sparse_leaders, wins

_FLIGHT, _RECONFIGURATION = 0, 1  # the third round is the perturbation


@dataclass(frozen=True, kw_only=True)
class ADRMOPSO(Algorithm):
    """Sub-swarms that are reconfigured when they stop contributing to an elite set, or draw too close together.

    A contribution is the share of particles whose new position entered the elite set. A diversity is the mean
    distance from the centroid, as a share of the box's diagonal.

    Args:
        pop_size: The number of particles.
        archive_size: The size of the elite set, and the number of perturbed copies of it each generation.
        subswarms: The number of sub-swarms, from 3; there are never more than particles.
        inertia: The share of its velocity that a particle keeps.
        cognitive: The pull of a particle's own best.
        social: The pull of its sub-swarm's leader.
        top_speed: The longest step, as a share of a variable's range.
        min_subswarm_contribution: A sub-swarm that contributes less has its particles reconfigured.
        min_subswarm_diversity: So has one that is less diverse.
        min_swarm_contribution: A swarm that contributes less is grouped anew.
        min_swarm_diversity: So is one that is less diverse.
        perturbation: The standard deviation of an elite copy's change, as a share of a variable's range.

    Examples:
        >>> import torchmoo as tm
        >>> tm.minimize(tm.problems.ZDT1(), ADRMOPSO(pop_size=40), evaluations=500, runs=3, seed=0).f.shape
        torch.Size([3, 100, 2])
    """

    pop_size: int = count(200, minimum=4)
    archive_size: int = count(100)
    subswarms: int = count(5, minimum=3)
    inertia: Real = real(0.7298)
    cognitive: Real = real(1.49618)
    social: Real = real(1.49618)
    top_speed: Real = real(0.5, above=True)
    min_subswarm_contribution: Real = real(0.3, 0.0, 1.0)
    min_subswarm_diversity: Real = real(0.2, 0.0, 1.0)
    min_swarm_contribution: Real = real(0.05, 0.0, 1.0)
    min_swarm_diversity: Real = real(0.15, 0.0, 1.0)
    perturbation: Real = real(0.1, above=True)

    rounds: ClassVar[int] = 3

    class State(NamedTuple):
        swarm: Points  # (runs, pop_size)
        best: Points  # (runs, pop_size)
        velocity: Tensor  # (runs, pop_size, n_var)
        subswarm: Tensor  # (runs, pop_size), each particle's
        contributed: Tensor  # (runs, pop_size), whether the last flight's position entered the elite set
        archive: Points  # (runs, archive_size), the elite set, with its empty slots last

    @property
    def _groups(self) -> int:
        return min(self.subswarms, self.pop_size)

    def start(self, points: Points, context: Context) -> State:
        rest, subswarm = torch.zeros_like(points.x), ward_labels(points.x, self._groups)
        nobody = torch.zeros_like(subswarm, dtype=torch.bool)
        return self.State(points, points, rest, subswarm, nobody, archived(points, self.archive_size))

    def propose(self, state: State, context: Context) -> Proposal:
        return (self._fly, self._reconfigure, self._perturb)[context.round](state, context)

    def _fly(self, state: State, context: Context) -> Proposal:
        """Each sub-swarm follows the less crowded of two random elite members."""
        elite, x = state.archive, state.swarm.x
        leader = sparse_leaders(elite, self._groups, context.random)
        velocity = accelerate(
            x,
            state.velocity,
            state.best.x,
            take_rows(elite.x, leader.gather(1, state.subswarm)),
            inertia=context.real(self.inertia),
            cognitive=context.real(self.cognitive),
            social=context.real(self.social),
            top_speed=context.real(self.top_speed),
            random=context.random,
        )
        return Proposal(state._replace(velocity=velocity), move(x, velocity))

    def _reconfigure(self, state: State, context: Context) -> Proposal:
        """A weak sub-swarm makes a differential trial for each particle that did not contribute (equations 7 to 9)."""
        x, subswarm, groups = state.swarm.x, state.subswarm, self._groups
        size, entered = histogram(subswarm, groups), histogram(subswarm, groups, state.contributed)
        spread = diversity(x, subswarm, groups)
        weak = entered.to(x.dtype) / size < context.real(self.min_subswarm_contribution)
        weak |= spread < context.real(self.min_subswarm_diversity)

        a, b = strangers(subswarm, groups, context.random)
        amplitude = ((1 - spread) / 3).gather(1, subswarm).unsqueeze(2)
        trials = move(x, take_rows(x, a).sub_(take_rows(x, b)).mul_(amplitude))
        return Proposal(state, trials, random_members(subswarm, (size - entered) * weak, context.random))

    def _perturb(self, state: State, context: Context) -> Proposal:
        """Copies of the elite members in turn, each with normal noise in one random variable."""
        elite, random = state.archive, context.random
        members = elite.valid.sum(1, keepdim=True).clamp_(min=1)
        copies = take_rows(elite.x, torch.arange(elite.size, device=members.device) % members)
        noise = random.normal(elite.size, 1).mul_(context.real(self.perturbation).unsqueeze(2))
        return Proposal(
            state, copies.scatter_add_(2, random.integers(context.n_var, elite.size, 1), noise).clamp_(0, 1)
        )

    def update(self, state: State, new: Points, context: Context) -> State:
        pool = state.archive.join(new)
        elite = pruned_front(pool, self.archive_size)
        state = state._replace(archive=pool.packed(elite, self.archive_size))
        if context.round == _FLIGHT:
            best = personal_best(state.best, new, context.random)
            return state._replace(swarm=new, best=best, contributed=elite[:, self.archive_size :])
        if context.round == _RECONFIGURATION:
            accepted = wins(new, state.swarm, context.random) & new.valid
            best = personal_best(state.best, new.only(accepted), context.random)
            state = state._replace(swarm=state.swarm.replaced(accepted, new), best=best)
            return state._replace(subswarm=self._regroup(state, context))
        return state

    def _regroup(self, state: State, context: Context) -> Tensor:
        """The sub-swarms, clustered anew in the runs whose whole swarm is weak."""
        x = state.swarm.x
        # By a tensor: CUDA multiplies by a number's reciprocal, which would put 10 / 200 under 0.05.
        contribution = state.contributed.sum(1, keepdim=True).to(x.dtype) / context.real(self.pop_size)
        weak = contribution < context.real(self.min_swarm_contribution)
        weak |= diversity(x, torch.zeros_like(state.subswarm), 1) < context.real(self.min_swarm_diversity)
        runs = weak.squeeze(1).nonzero().squeeze(1)  # a host wait
        if not len(runs):
            return state.subswarm
        return state.subswarm.index_copy(0, runs, ward_labels(x.index_select(0, runs), self._groups))

    def output(self, state: State, context: Context) -> Points:
        return state.archive
