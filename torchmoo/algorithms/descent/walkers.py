"""A few walkers that follow gradients, as a part that an algorithm keeps in its state.

In each generation they take `ROUNDS` steps, and the algorithm then chooses survivors from their `trail`. A walker goes
on while it gains, and else takes a new task.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.descent.stride import Stride, chosen, first_stride, next_stride
from torchmoo.algorithms.descent.tasks import IGNORED, Frame, Survey, first_anchors, levels
from torchmoo.algorithms.protocol import Context
from torchmoo.ops.numerics import fold
from torchmoo.ops.points import Points

ROUNDS = 10
_FEWEST, _MOST = 3, 32
# Gains are shares of the front's range, in half a generation.
_LEAST_GAIN, _LEAST_GAIN_AT_AN_END = 1e-3, 3e-5  # an end is flat, so there a small gain goes a long way
_PATIENCE = 4  # such gains, by which a walker may lie behind the front
_FAST_GAIN = 3e-3
_LAST_WAIT = 0.5  # the share of the budget from which no walker waits


class Walkers(NamedTuple):
    """The state of n walkers."""

    stride: Stride
    anchor: Tensor  # (runs, n, n_obj)
    reach: Tensor  # (runs, n, 1)
    frame: Frame
    active: Tensor  # (runs, n), those that step in this generation
    origins: Tensor  # (runs, n, n_var), points of the first generation, from which to start afresh
    trail: tuple[Points, ...]  # (runs, n) for each round


def start(population: Points, context: Context) -> Walkers:
    """Walkers that await their first tasks, one for each `ROUNDS` members of the first `population`."""
    count = min(max(math.ceil(population.size / ROUNDS), _FEWEST), _MOST)
    context.constant(first_anchors, count, context.n_obj)  # uploads it
    x, f, violation = (part.clone() for part in population.resized(count))
    nowhere = Points(x, f, violation.fill_(torch.inf))
    frame = Frame(f[:, :1], f[:, :1])
    return Walkers(first_stride(x, x, context), f, f[..., :1], frame, nowhere.valid, x, (nowhere,) * ROUNDS)


def planned(walkers: Walkers, population: Points, context: Context) -> Walkers:
    """The walkers for a generation that begins with this `population`. They propose `stride.x` where `active`."""
    survey = Survey(population)
    task = survey.tasks(walkers.origins, context)
    gain, goes_on = _prospects(walkers, survey)
    # While the middle of the front moves fast, many steps of a few walkers are worth more than a few steps of many.
    hurry = goes_on[:, 0] & (gain[:, :1] > _FAST_GAIN) & (context.progress < _LAST_WAIT)
    places = torch.arange(gain.shape[1], device=gain.device)
    would_start_alike = (context.generation == 1) & (places >= population.valid.sum(1, keepdim=True))
    return walkers._replace(
        stride=chosen(goes_on, walkers.stride, first_stride(task.x, task.size, context)),
        anchor=torch.where(goes_on, walkers.anchor, task.anchor),
        reach=task.reach,
        frame=survey.frame,
        active=~(hurry | would_start_alike) | (places <= context.n_obj),
    )


def stepped(walkers: Walkers, new: Points, context: Context) -> Walkers:
    """The walkers after a round in which their proposal was evaluated as `new`."""
    stride = next_stride(walkers.stride, new, walkers.anchor, walkers.reach, walkers.frame, context)
    trail = (*walkers.trail[: context.round], new, *walkers.trail[context.round + 1 :])
    # A walker that fails where it starts has no way back, and would try the same point in every round.
    is_stranded = ~new.valid & (walkers.stride.step == 0).all(2)
    return walkers._replace(stride=stride, active=walkers.active & ~is_stranded, trail=trail)


def _prospects(walkers: Walkers, survey: Survey) -> tuple[Tensor, Tensor]:
    """What each walker `(runs, n)` gained in the second half of its trail, and whether `(runs, n, 1)` it goes on."""
    runs, count, n_obj = walkers.anchor.shape
    scaled = survey.frame.scaled(torch.cat([points.f for points in walkers.trail], dim=1))
    violation = torch.stack([points.violation for points in walkers.trail], dim=1).view(runs, 2, -1, count)
    merit = levels(scaled.view(runs, 2, -1, count, n_obj), walkers.anchor[:, None, None])
    early, late = torch.where(violation < torch.inf, fold(torch.maximum, merit, 4), torch.inf).amin(2).unbind(1)
    gain = early - late
    least = torch.where((walkers.anchor >= IGNORED).any(2), _LEAST_GAIN_AT_AN_END, _LEAST_GAIN)
    gains = (gain > least) & (late - survey.best(walkers.anchor)[0] < _PATIENCE * gain)
    before, after = violation.amin(2).unbind(1)
    return gain, ((gains & (after == 0)) | (after < 0.95 * before)).unsqueeze(2)
