"""RM-MEDA: Zhang, Zhou and Jin, "RM-MEDA: a regularity model-based multiobjective estimation of distribution
algorithm", IEEE Transactions on Evolutionary Computation 12(1), 2008.
"""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.protocol import Algorithm, Context, Proposal
from torchmoo.algorithms.settings import Real, count, real
from torchmoo.ops.core.chunks import passes_between_tests
from torchmoo.ops.numerics import times
from torchmoo.ops.points import Points
from torchmoo.ops.selection import select
from torchmoo.ops.sorting import take_rows
from torchmoo.ops.variation.patches import (
    Cloud,
    Patches,
    cheapest_cluster,
    fit_patches,
    improve_axes,
    into_bounds,
    random_axes,
    sample_patches,
)

_MOST_PASSES = 50
_STEPS = 3  # of subspace iteration in a pass; each pass goes on from the axes of the last


@dataclass(frozen=True, kw_only=True)
class RMMEDA(Algorithm):
    """Fits flat patches of `n_obj - 1` dimensions to the population, and draws all offspring from them.

    Args:
        pop_size: The population's size, and the number of offspring each generation.
        clusters: The number of patches.
        extension: How far a patch reaches beyond its members, as a share of their range.

    Examples:
        >>> import torchmoo as tm
        >>> tm.minimize(tm.problems.LinkedZDT1(), RMMEDA(clusters=3), generations=5, runs=2, seed=0).f.shape
        torch.Size([2, 100, 2])
    """

    clusters: int = count(5)
    extension: Real = real(0.25)

    class State(NamedTuple):
        population: Points  # (runs, pop_size), by front

    def start(self, points: Points, context: Context) -> State:
        return self.State(points.take(select(points, self.pop_size)[0]))

    def propose(self, state: State, context: Context) -> Proposal:
        random, x, valid = context.random, state.population.x, state.population.valid
        centres = take_rows(x, random.permutation(self.pop_size)[:, : self.clusters])
        patches = local_pca(x, valid, centres, random_axes(centres.shape[1], context.n_obj, context.n_var, random))
        samples = sample_patches(patches, self.pop_size, context.real(self.extension), random)
        return Proposal(state, into_bounds(samples, state.population, random))

    def update(self, state: State, new: Points, context: Context) -> State:
        return self.start(state.population.join(new), context)

    def output(self, state: State, context: Context) -> Points:
        return state.population


class _Clustering(NamedTuple):
    member: Tensor  # (runs, clusters, n)
    axes: Tensor  # (runs, clusters, dims, n_var)
    error: Tensor  # (runs,), the sum of squared distances from the subspaces, up to a constant
    changing: Tensor  # (runs,)


def local_pca(x: Tensor, valid: Tensor, centres: Tensor, axes: Tensor) -> Patches:
    """Assign each point to the nearest centre, then fit subspaces and reassign until the clusters are stable.

    Args:
        x: `(runs, n, n_var)`.
        valid: `(runs, n)`, the rows to cluster.
        centres: `(runs, clusters, n_var)`.
        axes: `(runs, clusters, dims, n_var)`, from `random_axes`.
    """
    member = Cloud(x, valid).nearest_centre(centres)
    runs = torch.arange(len(x), device=x.device)
    now = _Clustering(member, axes, x.new_full(runs.shape, torch.inf), torch.ones_like(runs, dtype=torch.bool))
    given = [x - x.mean(1, keepdim=True), valid, axes]  # centring keeps the expanded squares accurate
    passes = passes_between_tests(x.device, 10)
    for _ in range(_MOST_PASSES // passes):
        for _ in range(passes):
            now = _refined(now, *given)
        member = member.index_copy(0, runs, now.member)
        left = now.changing.nonzero().squeeze(1)  # a host wait
        if not len(left):
            break
        if len(left) < len(runs):  # most runs need a few passes, and should not pay for the slowest
            runs, *given = (tensor.index_select(0, left) for tensor in (runs, *given))
            now = _Clustering(*(tensor.index_select(0, left) for tensor in now))
    return fit_patches(x, member, axes)


def _refined(old: _Clustering, x: Tensor, valid: Tensor, fresh_axes: Tensor) -> _Clustering:
    """One pass. A run keeps its clusters for good once they repeat, or once only rounding still moves its points."""
    # Unlike `fit_patches`, this never centres the points on their clusters, which would cost more than all the rest.
    times_points, sum_points, shape = times(x.mT), times(x), old.axes.shape[1:3]
    size = old.member.sum(2, keepdim=True)
    mean = sum_points(old.member) / size.clamp(min=1)
    origins = mean.unsqueeze(2).expand_as(old.axes).flatten(1, 2)

    def project(axes: Tensor) -> Tensor:
        return times_points(axes) - (axes * origins).sum(2, keepdim=True)

    def combine(weights: Tensor) -> Tensor:
        return sum_points(weights) - weights.sum(2, keepdim=True) * origins

    axes = old.axes + fresh_axes * (old.axes.square().sum(3, keepdim=True) == 0)  # for those a small cluster lacked
    axes = improve_axes(axes, old.member, project, combine, _STEPS)
    # k points span only k - 1 directions: further axes are rounding noise.
    axes = axes * (torch.arange(1, shape[1] + 1, device=x.device) < size).unsqueeze(3)

    along = project(axes.flatten(1, 2)).unflatten(1, shape)
    cost = mean.square().sum(2, keepdim=True) - 2 * times_points(mean) - along.square_().sum(2)
    member = cheapest_cluster(cost + torch.zeros_like(size).masked_fill_(size == 0, torch.inf), valid)
    error = (cost * member).sum(2).sum(1)
    changing = old.changing & (error < old.error) & ((member - old.member).flatten(1).amax(1) > 0)
    return _Clustering(torch.where(changing[:, None, None], member, old.member), axes, error, changing)
