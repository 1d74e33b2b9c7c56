"""The regularity model of RM-MEDA: clusters that are flat patches with noise around them."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.ops.core.chunks import in_chunks
from torchmoo.ops.core.random import Random
from torchmoo.ops.numerics import product, squared_difference, times
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import take_rows

_ITERATIONS = 6  # of subspace iteration; enough where a cluster is flat, and elsewhere no axis matters much

Linear = Callable[[Tensor], Tensor]


class Patches(NamedTuple):
    """An affine subspace fitted to each cluster."""

    member: Tensor  # (runs, clusters, n), 1 for a cluster's members and else 0
    mean: Tensor  # (runs, clusters, n_var)
    axes: Tensor  # (runs, clusters, dims, n_var), orthonormal; zero where a cluster has too few directions
    centred: Tensor  # (runs, n, n_var), each point minus its cluster's mean
    project: Linear  # from vectors (runs, k, n_var) to their products (runs, k, n) with `centred`


def cheapest_cluster(cost: Tensor, valid: Tensor) -> Tensor:
    """Each valid point goes to the cluster of least `cost (runs, clusters, n)`."""
    clusters = torch.arange(cost.shape[1], device=cost.device).unsqueeze(1)
    return ((cost.min(1, keepdim=True).indices == clusters) & valid.unsqueeze(1)).to(cost.dtype)


class Cloud:
    """Points `x (runs, n, n_var)`, of which `valid (runs, n)` are to be clustered."""

    def __init__(self, x: Tensor, valid: Tensor) -> None:
        self._origin = x.mean(1, keepdim=True)  # centring keeps the expanded square accurate
        self._project, self._valid = times((x - self._origin).mT), valid

    def nearest_centre(self, centres: Tensor) -> Tensor:
        """Membership `(runs, clusters, n)` by the nearest of `centres (runs, clusters, n_var)`."""
        return cheapest_cluster(self._squares(centres - self._origin), self._valid)

    def nearest_patch(self, patches: Patches) -> Tensor:
        """Membership `(runs, clusters, n)` by the nearest subspace."""
        mean, axes = patches.mean - self._origin, patches.axes
        along = _coordinates(axes, self._project) - (axes * mean.unsqueeze(2)).sum(3, keepdim=True)
        empty = patches.member.amax(2, keepdim=True) == 0
        cost = self._squares(mean) - along.square_().sum(2)
        return cheapest_cluster(cost.masked_fill_(empty, torch.inf), self._valid)

    def _squares(self, centres: Tensor) -> Tensor:
        """The squared distances `(runs, clusters, n)` from centred `centres`, up to a constant for each point."""
        return centres.square().sum(2, keepdim=True) - 2 * self._project(centres)


def _coordinates(axes: Tensor, project: Linear) -> Tensor:
    """The projections `(runs, clusters, dims, n)` of every point on every axis."""
    return project(axes.flatten(1, 2)).unflatten(1, axes.shape[1:3])


def _orthonormal(vectors: Tensor) -> Tensor:
    """Gram-Schmidt on `(runs, clusters, dims, n_var)`. A vector that depends on earlier ones becomes zero."""
    lengths = vectors.square().sum(3, keepdim=True)
    least = lengths * (1e3 * torch.finfo(vectors.dtype).eps ** 2)
    axes = []
    for dim in range(vectors.shape[2]):
        vector, vectors = vectors[:, :, :1], vectors[:, :, 1:]
        length = vector.square().sum(3, keepdim=True) if dim else lengths[:, :, :1]
        axes.append(vector / torch.where(length > least[:, :, dim, None], length.sqrt(), torch.inf))
        if vectors.shape[2]:
            for _ in range(2):  # the second time removes what rounding left
                vectors = vectors - (vectors * axes[-1]).sum(3, keepdim=True) * axes[-1]
    return torch.cat(axes, dim=2) if len(axes) > 1 else axes[0]


def random_axes(clusters: int, n_obj: int, n_var: int, random: Random) -> Tensor:
    """A start `(runs, clusters, dims, n_var)` for `fit_patches`; a Pareto set has `n_obj - 1` dimensions."""
    return random.uniform(clusters, min(max(n_obj - 1, 1), n_var), n_var) - 0.5


def fit_patches(x: Tensor, member: Tensor, axes: Tensor) -> Patches:
    """Each cluster's mean and leading principal axes, by subspace iteration from `axes`.

    Args:
        x: `(runs, n, n_var)`.
        member: `(runs, clusters, n)`.
        axes: `(runs, clusters, dims, n_var)`, from `random_axes`.
    """
    mean = product(member, x) / member.sum(2, keepdim=True).clamp_(min=1)
    centred = x - product(member.mT, mean)
    project = times(centred.mT)
    return Patches(member, mean, improve_axes(axes, member, project, times(centred), _ITERATIONS), centred, project)


def improve_axes(axes: Tensor, member: Tensor, project: Linear, combine: Linear, steps: int) -> Tensor:
    """Subspace iteration from `axes (runs, clusters, dims, n_var)` towards each cluster's leading principal axes.

    Args:
        axes: Where to start.
        member: `(runs, clusters, n)`.
        project: From axes `(runs, clusters * dims, n_var)` to the members' centred coordinates on them.
        combine: From weights `(runs, clusters * dims, n)` to those weighted sums of the centred members.
        steps: How many to take.
    """
    for _ in range(steps):
        along = _coordinates(axes, project) * member.unsqueeze(2)
        axes = _orthonormal(combine(along.flatten(1, 2)).unflatten(1, axes.shape[1:3]))
    return axes


def sample_patches(patches: Patches, count: int, extension: Tensor, random: Random) -> Tensor:
    """`(runs, count, n_var)` points, not yet within bounds, from patches chosen in proportion to their volume.

    A point is uniform over its patch's range on each axis, widened by `extension (runs, 1)` of it at both ends, plus
    isotropic noise with the mean variance of the remaining directions.
    """
    member, mean, axes, centred, project = patches
    dims, n_var = axes.shape[2:]
    size = member.sum(2)
    along = _coordinates(axes, project).mul_(member.unsqueeze(2))  # the zeros lie within each centred range
    low = along.amin(3)
    extent = along.amax(3) - low

    residuals = squared_difference(centred, product(along.flatten(1, 2).mT, axes.flatten(1, 2)))
    scatter = (member * residuals.sum(2).unsqueeze(1)).sum(2)
    deviation = (scatter / ((size - 1).clamp_(min=1) * max(n_var - dims, 1))).sqrt_()

    # In logarithms, since many small extents underflow. A cluster of under two members is the last resort.
    log_volume = extent.clamp(min=1e-12).log_().sum(2) - 1e3 * dims * (2 - size).clamp_(min=0)
    chosen = random.choice((log_volume - log_volume.amax(1, keepdim=True)).exp_(), count)

    margin = extension.unsqueeze(2)
    share = random.uniform(count, dims) * (1 + 2 * margin) - margin
    latent = take_rows(low, chosen) + share * take_rows(extent, chosen)
    noise = random.normal(count, n_var).mul_(deviation.gather(1, chosen).unsqueeze(2))
    offset = in_chunks(_along_axes, count * dims * n_var, axes, chosen, latent)
    return offset.add_(take_rows(mean, chosen)).add_(noise)


def _along_axes(axes: Tensor, chosen: Tensor, latent: Tensor) -> Tensor:
    steps = take_rows(axes, chosen).mul_(latent.unsqueeze(3))
    return steps.sum(2) if steps.shape[2] > 1 else steps.squeeze(2)


def into_bounds(samples: Tensor, population: Points, random: Random) -> Tensor:
    """`midway_into_bounds` with a random donor for each coordinate, from a population whose valid rows come first."""
    rows = random.integers(population.valid.sum(1)[:, None, None], *samples.shape[1:])
    return midway_into_bounds(samples, population.x.gather(1, rows))


def midway_into_bounds(samples: Tensor, donors: Tensor) -> Tensor:
    """`samples (runs, n, n_var)`, with each coordinate beyond a bound put midway between it and that of `donors`."""
    clipped = samples.clamp(0, 1)
    outside = (samples - clipped).sign_().abs_()
    return (donors - clipped).mul_(outside.mul_(0.5)).add_(clipped)
