"""Scaling objectives by where the plane through the front's extreme points meets the axes."""

from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.ops.core.scaling import close_gaps, value_range
from torchmoo.ops.directions.association import from_ideal, lowered_ideal, unknown_ideal
from torchmoo.ops.numerics import nonzero_or_one
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import take_rows
from torchmoo.ops.survival.archive import first_front

_ON_AXIS = 1e-3  # a scaled objective under this counts as zero, so that convergence decides between such points
_OFF_AXIS_WEIGHT = 1e6
_NEGLIGIBLE = 1e-6


class Frame(NamedTuple):
    """The origin and the units in which a run measures its objectives."""

    ideal: Tensor  # (runs, 1, n_obj), the least feasible values so far
    scale: Tensor  # (runs, 1, n_obj), positive
    extremes: Tensor  # (runs, n_obj, n_obj), for each axis the point nearest to it so far


def first_frame(points: Points) -> Frame:
    """A frame with no ideal or extreme points yet, scaled by the ranges of `points`."""
    ideal = unknown_ideal(points)
    low, high = value_range(close_gaps(points.f, points.valid), points.valid)
    return Frame(ideal, nonzero_or_one(from_ideal(high, low)), ideal.repeat(1, ideal.shape[2], 1))


def measured(frame: Frame, points: Points, normalize: bool, front: Tensor | None = None) -> tuple[Frame, Tensor]:
    """The frame after `points` have been seen, and their objectives from its ideal, in its units if `normalize`.

    A caller that normalises may pass the first `front (runs, n)` of `points`, if it has that already.
    """
    f = close_gaps(points.f, points.valid)
    if not normalize:
        ideal = lowered_ideal(frame.ideal, points)
        return frame._replace(ideal=ideal), from_ideal(f, ideal)
    # A frame remembers its extreme points, so one with a penalty would stretch the scale for good.
    ordinary = points if f is points.f else points.only((f == points.f).all(2))
    frame = refitted(frame, ordinary, first_front(points) if front is None else front)
    return frame, from_ideal(f, frame.ideal, frame.scale)


def refitted(frame: Frame, points: Points, front: Tensor) -> Frame:
    """The frame after `points` have been seen, of which `front (runs, n)` marks the first front.

    Only feasible points count. Every threshold is relative, so the objectives' units change nothing. An intercept
    never exceeds the worst of `points`. A run whose extreme points span no plane with positive intercepts takes the
    worst of its front; where that has no extent, the worst of `points`; and failing that, the scale that it had.
    """
    feasible = points.violation == 0
    front = front & feasible
    ideal = lowered_ideal(frame.ideal, points)
    extremes = _extreme_points(frame._replace(ideal=ideal), points.f, front)

    columns = from_ideal(points.f, ideal).mT.contiguous()
    worst, worst_of_front = (
        (columns * mask.unsqueeze(1).to(columns)).amax(2).unsqueeze(1) for mask in (feasible, front)
    )
    crossings, sound = intercepts(from_ideal(extremes, ideal))
    scale = torch.where(sound, crossings.minimum(worst), worst_of_front)
    scale = torch.where(scale > 0, scale, worst)
    return Frame(ideal, torch.where(scale > 0, scale, frame.scale), extremes)


def _extreme_points(frame: Frame, f: Tensor, front: Tensor) -> Tensor:
    """Of the old extreme points and the front, the least in each axis's achievement function."""
    n_obj = f.shape[2]
    candidates = torch.cat([frame.extremes, f], dim=1)
    scaled = from_ideal(candidates, frame.ideal, frame.scale).mT.contiguous()
    scaled = torch.nn.functional.threshold(scaled, _ON_AXIS, 0.0, inplace=True)
    # The greatest of a point's other objectives is its greatest, except on the axis that alone holds that.
    greatest = scaled.amax(1, keepdim=True)
    below = (greatest - scaled).sign_()
    tied = (n_obj - 1 - below.sum(1, keepdim=True)).sign_()
    runner_up = (scaled * below).amax(1, keepdim=True)
    others = below.maximum(tied).mul_(greatest).maximum(runner_up)
    achievement = others.mul_(_OFF_AXIS_WEIGHT).maximum(scaled)
    achievement[..., n_obj:] += torch.zeros_like(f[..., 0]).masked_fill_(~front, torch.inf).unsqueeze(1)
    return take_rows(candidates, achievement.argmin(2))


def intercepts(extremes: Tensor) -> tuple[Tensor, Tensor]:
    """Where the plane through the rows of `extremes (runs, n_obj, n_obj)` meets the axes, as `(runs, 1, n_obj)`.

    The second result, `(runs, 1, 1)`, says whether there is one such plane and all its intercepts are positive.
    Row i must be the point nearest to axis i, so that elimination needs no exchange of rows. Unlike a library's
    solver it never fails, waits for the device or rounds by the place in the batch.
    """
    unit = nonzero_or_one(extremes.amax(1, keepdim=True))
    system = torch.nn.functional.pad(extremes / unit, (0, 1), value=1.0)
    pivots = []
    for axis in range(extremes.shape[1]):
        pivots.append(system[:, axis, None, axis, None])
        row = system[:, axis, None]
        # In this order a repeated point leaves exact zeros, and no rounding noise that could pass for a pivot.
        system = system - system[:, :, axis, None] / pivots[-1] * row
        system[:, axis, None] = row / pivots[-1]
    crossings = 1 / system[:, None, :, -1]
    sound = (torch.cat(pivots, dim=2).abs() > _NEGLIGIBLE) & (crossings > _NEGLIGIBLE) & crossings.isfinite()
    return crossings * unit, sound.all(2, keepdim=True)
