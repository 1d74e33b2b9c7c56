"""MOPSO&EDA: Luo, Lu, Chen and Zhang, "Hybrid multiobjective particle swarm optimization and estimation of
distribution algorithm", Journal of Chongqing University, 2010 (4).
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.protocol import Algorithm, Context, Proposal
from torchmoo.algorithms.settings import Real, count, flag, real
from torchmoo.ops.numerics import nonzero_or_one
from torchmoo.ops.points import Points
from torchmoo.ops.selection import select
from torchmoo.ops.sorting import take_rows
from torchmoo.ops.survival.archive import first_front, trimmed
from torchmoo.ops.variation.patches import Cloud, Patches, fit_patches, into_bounds, random_axes, sample_patches
from torchmoo.ops.variation.swarm import accelerate, move, personal_best

_STANDSTILL = 1e-3  # a speed that counts as zero


@dataclass(frozen=True, kw_only=True)
class MOPSOEDA(Algorithm):
    """Half of the offspring fly in a swarm, and half are drawn from a model of the population.

    Args:
        pop_size: The population's size; the swarm has half as many particles.
        clusters: The number of flat patches in the model.
        extension: How far a patch reaches beyond its members, as a share of their range.
        top_speed: The longest step, as a share of a variable's range; in its own units without `relative_speed`.
        inertia_start: The inertia at the start of the budget.
        inertia_end: The inertia at its end.
        cognitive_start: The pull of a particle's own best at the start.
        cognitive_end: That pull at the end.
        social_start: The pull of the leader at the start.
        social_end: That pull at the end.
        leader_per_particle: Draw a leader for each particle; the paper has one for the swarm.
        trim: Leave out of the result the points that buy a tiny gain at a vast loss; the paper keeps them.
        relative_speed: Take `top_speed` as a share of a variable's range; the paper's is in the problem's units.
        clip_samples: Clip a sample to the box; the paper follows RM-MEDA, which puts it midway to the bound.

    Examples:
        >>> import torchmoo as tm
        >>> tm.minimize(tm.problems.ZDT1(), MOPSOEDA(), evaluations=500, runs=3, seed=0).f.shape
        torch.Size([3, 100, 2])
    """

    clusters: int = count(5)
    extension: Real = real(0.25)
    top_speed: Real = real(0.5, above=True)
    inertia_start: Real = real(0.95)
    inertia_end: Real = real(0.35)
    cognitive_start: Real = real(2.5)
    cognitive_end: Real = real(0.5)
    social_start: Real = real(0.5)
    social_end: Real = real(2.5)
    leader_per_particle: bool = flag(True)
    trim: bool = flag(True)
    relative_speed: bool = flag(True)
    clip_samples: bool = flag(True)

    rounds: ClassVar[int] = 2  # flight, then sampling
    published: ClassVar[dict[str, Any]] = {
        "leader_per_particle": False,
        "trim": False,
        "relative_speed": False,
        "clip_samples": False,
    }
    published_since_release: ClassVar[tuple[str, ...]] = ("relative_speed", "clip_samples")

    class State(NamedTuple):
        population: Points  # (runs, pop_size)
        leaders: Tensor  # (runs, pop_size), the population's first front
        swarm: Points  # (runs, pop_size // 2)
        best: Points  # (runs, pop_size // 2)
        velocity: Tensor  # (runs, pop_size // 2, n_var)
        next_velocity: Tensor  # the same shape; that of the copies in flight

    def start(self, points: Points, context: Context) -> State:
        swarm = points.take(context.random.permutation(self.pop_size)[:, : self.pop_size // 2])
        rest = torch.zeros_like(swarm.x)
        return self.State(points, first_front(points), swarm, swarm, rest, rest)

    def propose(self, state: State, context: Context) -> Proposal:
        if context.round == 0:
            return self._fly(state, context)
        patches = self._cluster(state.population, context)
        samples = sample_patches(
            patches, self.pop_size - state.swarm.size, context.real(self.extension), context.random
        )
        if self.clip_samples:
            return Proposal(state, samples.clamp_(0, 1))
        return Proposal(state, into_bounds(samples, state.population, context.random))

    def _fly(self, state: State, context: Context) -> Proposal:
        random, x = context.random, state.swarm.x
        top_speed, standstill = self._speed_limits(context)
        leader = random.choice(state.leaders, state.swarm.size if self.leader_per_particle else 1)
        velocity = accelerate(
            x,
            state.velocity,
            state.best.x,
            take_rows(state.population.x, leader),
            inertia=context.schedule(self.inertia_start, self.inertia_end),
            cognitive=context.schedule(self.cognitive_start, self.cognitive_end),
            social=context.schedule(self.social_start, self.social_end),
            top_speed=top_speed,
            random=random,
        )
        redrawn = random.uniform(*x.shape[1:]).mul_(2).sub_(1).mul_(top_speed)
        velocity = torch.where(velocity.abs() <= standstill, redrawn, velocity)
        return Proposal(state._replace(next_velocity=velocity), move(x, velocity))

    def _speed_limits(self, context: Context) -> tuple[Tensor, Tensor | float]:
        """The top speed `(runs, 1, 1 or n_var)` in the unit cube, and the speed that counts as zero."""
        top_speed = context.real(self.top_speed).unsqueeze(2)
        if self.relative_speed:
            return top_speed, _STANDSTILL
        # In a wide range, a fixed share of it would exceed the top speed, and every velocity would count as zero.
        return top_speed / nonzero_or_one(context.widths), _STANDSTILL / context.widths.clamp(min=1)

    def _cluster(self, population: Points, context: Context) -> Patches:
        """Two passes: by the nearest of some random members, then by the nearest fitted subspace."""
        x, cloud = population.x, Cloud(population.x, population.valid)
        centres = take_rows(x, context.random.permutation(self.pop_size)[:, : self.clusters])
        axes = random_axes(centres.shape[1], context.n_obj, context.n_var, context.random)
        rough = fit_patches(x, cloud.nearest_centre(centres), axes)
        return fit_patches(x, cloud.nearest_patch(rough), axes)

    def update(self, state: State, new: Points, context: Context) -> State:
        pool = state.population.join(state.swarm, new) if context.round == 0 else state.population.join(new)
        survivors, rank = select(pool, self.pop_size)
        state = state._replace(population=pool.take(survivors), leaders=rank == 0)
        if context.round == 1:
            return state

        # The moved copies come first, so that they win ties with the particles that they came from.
        particles = new.join(state.swarm)
        bests = personal_best(state.best, new, context.random).join(state.best)
        velocities = torch.cat([state.next_velocity, state.velocity], dim=1)
        chosen, _ = select(particles, state.swarm.size)
        return state._replace(
            swarm=particles.take(chosen), best=bests.take(chosen), velocity=take_rows(velocities, chosen)
        )

    def output(self, state: State, context: Context) -> Points:
        return trimmed(state.population) if self.trim else state.population
