"""Moving children onto the equality constraints, by a model of them that costs no evaluation.

The model is a sum of one parabola for each variable. It gives the slopes. Its value at a child is set right by its
error at the nearest evaluated point, so a near miss that is tried again lands nearer each time, on any smooth surface.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from torchmoo.algorithms.protocol import Context
from torchmoo.ops.distances import nearest_index, shortfall
from torchmoo.ops.numerics import nonzero_or_one, product, products_are_coarse
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import take_rows

_REMEMBERED = 304  # evaluations; like other sizes here a multiple of 8, or LAPACK would round by the place in the batch
_NEWTON_STEPS = 8
# Of the old model against a new fit, as a share of the spread of the points. It must exceed the rounding of products.
_STIFFNESS, _STIFFNESS_IN_TF32 = 1e-5, 1e-2
_LEAST_SPREAD = 0.01  # or points that have all come together would fit the model to rounding errors
_REFITS = 3  # each of what the last has left, which makes up for the stiffness
_NOISE = 1e-6  # the squared length of a slope, whose steepest part before any was held is 1
_PROGRESS = 0.5  # a near miss is tried again while each try cuts its violation to this share


class Surface(NamedTuple):
    """What a run knows of its e equalities."""

    x: Tensor  # (runs, _REMEMBERED, n_var), the latest evaluations, newest first
    values: Tensor  # (runs, _REMEMBERED, e)
    known: Tensor  # (runs, _REMEMBERED), false for those that failed or are still to come
    weights: Tensor  # (runs, 2 * n_var, e), of the variables and then of their squares
    missed: Tensor  # (runs, k), the violation of each of the last children that is to be tried again, else infinite


def unknown(points: Points, children: int, context: Context) -> Surface | None:
    """None where there is no equality, or no variable that could move onto one."""
    equality, encoding = context.traits.equality, context.traits.encoding
    if not equality or (encoding is not None and not encoding.continuous.any()):
        return None
    context.constant(torch.tensor, equality)
    runs, rows, zeros = len(points.x), max(_REMEMBERED, children), points.x.new_zeros
    x, weights = zeros(runs, rows, context.n_var), zeros(runs, 2 * context.n_var, len(equality))
    return Surface(x, zeros(runs, rows, len(equality)), x[..., 0] > 0, weights, zeros(runs, children) + torch.inf)


def learned(surface: Surface, new: Points, front: Points, context: Context) -> Surface:
    """The surface after the `new` children, of which those are tried again that no feasible point of `front` beats."""
    assert context.g is not None
    values = context.g.index_select(2, context.constant(torch.tensor, context.traits.equality))
    known = new.valid & values.isfinite().all(2)
    latest = _snapped(new.x, context), torch.where(known.unsqueeze(2), values, 0.0), known
    x, values, known = (
        torch.cat(parts, 1)[:, : surface.known.shape[1]] for parts in zip(latest, surface, strict=False)
    )
    beaten = shortfall(-new.f, -front.f, front.violation == 0) == 0
    again = (new.violation > 0) & (new.violation < surface.missed * _PROGRESS) & ~beaten
    weights = _refitted(surface.weights, x, values, known)
    return Surface(x, values, known, weights, torch.where(again, new.violation, torch.inf))


def moved_onto(surface: Surface, children: Tensor, context: Context) -> Tensor:
    """`children (runs, k, n_var)` where the model says that the equalities hold, with near misses in their old rows."""
    again = (surface.missed < torch.inf).unsqueeze(2)
    x = _snapped(torch.where(again, surface.x[:, : children.shape[1]], children), context)
    nearest = nearest_index(x, surface.x, surface.known)
    origin, miss = take_rows(surface.x, nearest), take_rows(surface.values, nearest)
    anchor = _features(origin)
    linear, square = surface.weights.mT.unsqueeze(1).chunk(2, dim=3)
    encoding = context.traits.encoding
    free = torch.ones_like(x) if encoding is None else encoding.continuous.to(x.dtype).expand_as(x)
    for _ in range(_NEWTON_STEPS):
        errors = miss + product(_features(x) - anchor, surface.weights)
        slopes = linear + square * (2 * x.unsqueeze(2) - 1)
        unit = nonzero_or_one(slopes.abs().amax(3, keepdim=True))
        x = x - _shortest_step(slopes / unit * free.unsqueeze(2), errors / unit.squeeze(3))
        free = free * ((x > 0) & (x < 1))  # a variable that reaches a bound stays there
        x = x.clamp_(0, 1)
    return x


def _shortest_step(slopes: Tensor, errors: Tensor) -> Tensor:
    """`(runs, k, n_var)`, whose products with `slopes (runs, k, e, n_var)` are `errors (runs, k, e)`."""
    step = torch.zeros_like(slopes[:, :, 0])
    for _ in range(errors.shape[2]):
        slope, slopes, error, errors = slopes[:, :, 0], slopes[:, :, 1:], errors[..., :1], errors[..., 1:]
        length = slope.square().sum(2, keepdim=True)
        # Only noise is left of a repeated equality, and of one in variables that cannot move.
        inverse = slope / length.clamp(min=_NOISE) * (length > _NOISE)
        overlap = (slopes * inverse.unsqueeze(2)).sum(3)
        step, errors = step + inverse * error, errors - overlap * error
        slopes = slopes - overlap.unsqueeze(3) * slope.unsqueeze(2)
    return step.nan_to_num_(0.0, 0.0, 0.0)


def _refitted(weights: Tensor, x: Tensor, values: Tensor, known: Tensor) -> Tensor:
    """Least squares. Points that all lie on the surface say nothing of the slope across it, so that stays as it was."""
    mask = known.unsqueeze(2).to(x.dtype)

    def centred(columns: Tensor) -> Tensor:
        total = (columns * mask).mT.contiguous().sum(2).unsqueeze(1)
        return (columns - total / nonzero_or_one(mask.sum(1, keepdim=True))) * mask

    features, targets = centred(_features(x)), centred(values)
    across, is_tall = features.mT.contiguous(), features.shape[2] <= features.shape[1]
    factor, failed = _damped_factor(product(across, features) if is_tall else product(features, across))
    fitted = weights
    for _ in range(_REFITS):
        errors = targets - product(features, fitted)
        change = _solved(factor, product(across, errors)) if is_tall else product(across, _solved(factor, errors))
        fitted = fitted + change
    return torch.where(fitted.isfinite().all(1, keepdim=True) & (failed == 0)[:, None, None], fitted, weights)


def _damped_factor(gram: Tensor) -> tuple[Tensor, Tensor]:
    """The Cholesky factor of `gram (runs, d, d)`, padded to a multiple of 8, and 0 `(runs,)` where there is one."""
    size, extra = gram.shape[1], -gram.shape[1] % 8
    spread = gram.diagonal(0, 1, 2).contiguous().mean(1, keepdim=True)
    damping = (spread + _LEAST_SPREAD) * (_STIFFNESS_IN_TF32 if products_are_coarse(gram.device) else _STIFFNESS)
    return torch.linalg.cholesky_ex(
        pad(gram, (0, extra, 0, extra)) + torch.diag_embed(damping.expand(-1, size + extra))
    )


def _solved(factor: Tensor, targets: Tensor) -> Tensor:
    """The solution `(runs, d, e)` for `targets (runs, d, e)`."""
    size = targets.shape[1]
    half = torch.linalg.solve_triangular(factor, pad(targets, (0, 0, 0, factor.shape[1] - size)), upper=False)
    return torch.linalg.solve_triangular(factor.mT, half, upper=True)[:, :size]


def _features(x: Tensor) -> Tensor:
    return torch.cat([x, (x - 0.5).square_()], dim=2)


def _snapped(x: Tensor, context: Context) -> Tensor:
    """With each discrete variable amid the stretch of its value, so that equal values have equal places."""
    encoding = context.traits.encoding
    if encoding is None or not encoding.is_discrete_anywhere:
        return x
    return torch.where(encoding.continuous, x, encoding.encode(encoding.decode(x)))
