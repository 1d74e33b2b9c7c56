"""One step of each walker, from the values and gradients at its place.

The step minimises a linear model of the walker's greatest level, within linear models of the constraints, plus a
penalty on its length in each variable. The penalties adapt: a variable's step grows while its slope keeps its sign,
as in Rprop (Riedmiller and Braun, 1993), and is divided by its recent slopes, as in RMSprop.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from torchmoo.algorithms.descent.multipliers import balanced
from torchmoo.algorithms.descent.tasks import IGNORED, Frame, levels, tilted
from torchmoo.algorithms.protocol import Context
from torchmoo.ops.numerics import fold, nonzero_or_one, product
from torchmoo.ops.points import Points

_GROWTH, _SHRINKAGE = 1.12, 0.75
_LEAST_SIZE, _GREATEST_SIZE = 1e-8, 0.2
_LONGEST = 3  # step, in sizes
_MOMENTUM = 0.85
_MEMORY = 0.8  # the weight that earlier slopes keep
_LEAST_SLOPE = 1e-3  # as a share of the objectives' own; at the front their weighted sum is flat
_STEEPEST = 1e15  # its square must be finite
_INSIDE = 1e-6  # how far a walker keeps from what it must not touch
_JITTER = 0.1  # in sizes, where a gradient is unknown


class Stride(NamedTuple):
    """How n walkers move."""

    x: Tensor  # (runs, n, n_var), the next place
    step: Tensor  # (runs, n, n_var), the way there
    size: Tensor  # (runs, n, n_var), the usual length of a step
    slope: Tensor  # (runs, n, n_var), the root of a fading mean of squares of the weighted gradient
    weights: Tensor  # (runs, n, n_obj + n_con), of the last step; all 0 before the first
    expected: Tensor  # (runs, n, n_con), the constraint values at x by their linear models
    margin: Tensor  # (runs, n, 1), kept from the bounds once a gradient was not finite, as that of a root at 0


def first_stride(x: Tensor, size: Tensor, context: Context) -> Stride:
    """Walkers at rest at `x (runs, n, n_var)`."""
    n_con, zeros = context.traits.n_con, torch.zeros_like(x)
    context.constant(_equalities, context.n_obj, n_con, context.traits.equality)  # uploads it
    return Stride(x, zeros, size, zeros, *(x.new_zeros(*x.shape[:2], k) for k in (context.n_obj + n_con, n_con, 1)))


def next_stride(stride: Stride, new: Points, anchor: Tensor, reach: Tensor, frame: Frame, context: Context) -> Stride:
    """After `stride.x` has been evaluated as `new`; `anchor` and `reach` are those of the walkers' `Task`."""
    n_obj, slopes, x = context.n_obj, context.traits.slopes, new.x
    assert slopes is not None
    assert context.jacobian is not None
    assert context.g is not None
    free = context.constant(_equalities, n_obj, context.traits.n_con, context.traits.equality)
    rows, units = _scaled_rows(context.jacobian, frame, n_obj)
    unknown = ~fold(torch.add, context.jacobian, 2).isfinite()
    margin = stride.margin.masked_fill(unknown.any(2, keepdim=True), _INSIDE)
    lowest, highest = slopes.floor + margin, 1 - margin

    is_fresh = (stride.weights == 0).all(2, keepdim=True)
    minded = (anchor < IGNORED).to(x.dtype)
    minded /= minded.sum(2, keepdim=True)
    last = torch.where(is_fresh, pad(minded, (0, context.traits.n_con)), stride.weights * units)
    gradient, steepness = _combined(rows, last), rows[:, :, :n_obj].abs()
    step = (x - stride.x).add_(stride.step).masked_fill_(is_fresh, 0)  # a repair may have moved x
    climb = gradient * step
    size = _adapted(stride.size, climb, steepness, torch.where(is_fresh, reach, IGNORED))

    own = _combined(steepness, minded)
    slope = (stride.slope.square() * _MEMORY + gradient.square() * (1 - _MEMORY)).sqrt_().nan_to_num_(0, _STEEPEST)
    slope = torch.where(is_fresh, own, slope)
    if context.traits.n_con:  # a variable may count in the constraints alone
        own = own + own.amax(2, keepdim=True) * rows[:, :, n_obj:].abs().amax(2)
    blocked = ((x <= lowest) & (gradient > 0)) | ((x >= highest) & (gradient < 0))
    metric = (size / nonzero_or_one(slope + _LEAST_SLOPE * own)).nan_to_num_(0, 0).masked_fill_(blocked, 0)
    longest = _LONGEST * size
    drift = step.mul_(_MOMENTUM).clamp_(-longest, longest).masked_fill_(blocked | (climb > 0), 0)

    values, g = levels(frame.scaled(new.f), anchor), context.g.nan_to_num()
    values -= values.amax(2, keepdim=True)
    if context.traits.n_con:
        # An inequality aims inside by the last error of its model. None asks for more than a step can give.
        error = (g - stride.expected).abs_().masked_fill_(is_fresh, 0) + _INSIDE * units[..., n_obj:]
        excess = (g + error.masked_fill_(free[n_obj:], 0)) / units[..., n_obj:]
        most = (rows[:, :, n_obj:].abs() * longest.masked_fill(blocked, 0).unsqueeze(2)).sum(3)
        values = torch.cat([values, excess.clamp(torch.where(free[n_obj:], -most, -IGNORED), most)], dim=2)
    moves = rows * metric.unsqueeze(2)
    gram = product(moves.flatten(0, 1), rows.flatten(0, 1).mT)
    weights = balanced(gram, (values + _change(rows, drift)).flatten(0, 1), last.flatten(0, 1), n_obj, free)
    weights = weights.view_as(last)

    step = drift.sub_(_combined(moves, weights)).nan_to_num_(0).clamp_(-longest, longest)
    jitter = context.random.uniform(*x.shape[1:]).sub_(0.5).mul_(size).mul_(2 * _JITTER)
    to = torch.where(slopes.real, torch.where(unknown, jitter, step).add_(x).clamp_(lowest, highest), x)
    step = to - x
    expected = (g + _change(rows[:, :, n_obj:], step) * units[..., n_obj:]).nan_to_num_()
    onward = Stride(to, step, size, slope, (weights / units).nan_to_num_(), expected, margin)
    # Where the function failed, the walker goes half of the way back.
    half = stride.step / 2
    back = stride._replace(x=(x - half).clamp_(0, 1), step=half, size=stride.size / 2)
    return chosen(new.valid.unsqueeze(2), onward, back)


def chosen(mask: Tensor, first: Stride, second: Stride) -> Stride:
    """`first` for the walkers in `mask (runs, n, 1)`, and `second` for the others."""
    return Stride._make(torch.where(mask, a, b) for a, b in zip(first, second, strict=True))


def _scaled_rows(jacobian: Tensor, frame: Frame, n_obj: int) -> tuple[Tensor, Tensor]:
    """The finite gradients `(runs, n, k, n_var)` of levels and constraints, and each one's unit `(runs, n, k)`."""
    rows = jacobian.nan_to_num(0, 0, 0)
    of_levels = tilted((rows[:, :, :n_obj] / frame.span.unsqueeze(3)).clamp_(-_STEEPEST, _STEEPEST), 2)
    if rows.shape[2] == n_obj:
        return of_levels, torch.ones_like(of_levels[..., 0])
    units = nonzero_or_one(rows[:, :, n_obj:].abs().amax(3))
    return torch.cat([of_levels, rows[:, :, n_obj:] / units.unsqueeze(3)], dim=2), pad(units, (n_obj, 0), value=1.0)


def _adapted(size: Tensor, climb: Tensor, steepness: Tensor, reach: Tensor) -> Tensor:
    """Sizes that grow where the last step still goes downhill, and change no level by more than `reach`."""
    size = torch.where(climb < 0, size * _GROWTH, torch.where(climb > 0, size * _SHRINKAGE, size))
    change = _change(steepness, size).amax(2, keepdim=True)
    return size.mul_((reach / nonzero_or_one(change)).clamp_(max=1)).clamp_(_LEAST_SIZE, _GREATEST_SIZE)


def _combined(rows: Tensor, weights: Tensor) -> Tensor:
    """The sum `(runs, n, n_var)` of `rows (runs, n, k, n_var)` with `weights (runs, n, k)`."""
    return fold(torch.add, rows * weights.unsqueeze(3), 2)


def _change(rows: Tensor, step: Tensor) -> Tensor:
    """`(runs, n, k)`, what `step (runs, n, n_var)` adds to values whose gradients are `rows (runs, n, k, n_var)`."""
    return (rows * step.unsqueeze(2)).sum(3)


def _equalities(n_obj: int, n_con: int, equality: tuple[int, ...]) -> Tensor:
    return torch.tensor([column in equality for column in range(-n_obj, n_con)], device="cpu")
