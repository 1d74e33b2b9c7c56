"""Auto on a differentiable problem: walkers beside the population, and a budget that each of the two has to earn.

The result is an archive of what both have found, and the walkers start from it. The population keeps apart as long as
it is on course to catch up, since a walker's quick descent to a local front would wipe out its diversity. After that
it breeds from the archive.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.descent import walkers
from torchmoo.algorithms.descent.archive import survivors
from torchmoo.algorithms.descent.tasks import Survey
from torchmoo.algorithms.descent.walkers import ROUNDS, Walkers
from torchmoo.algorithms.protocol import Algorithm, Context, Proposal
from torchmoo.ops.core.trees import by_run
from torchmoo.ops.distances import shortfall
from torchmoo.ops.numerics import nonzero_or_one
from torchmoo.ops.points import Points

_MEMORY = 0.8  # the weight that the record of earlier generations keeps
_FEWEST_CHILDREN = 0.05  # for each step of a walker
_WORTH_APART = 1 / 15  # of the walkers' gains while the population keeps apart: it would make most of them too
_WORTH_MERGED = 3  # and afterwards, when children mostly anticipate the next steps
_LAST_STRETCH = 0.9  # the share of the budget from which all walkers step
_FIRST_PACE = 1 / 12  # over the number of variables; about what breeding achieves on a sphere
_PACE_RATE = 0.15  # the weight of a whole generation in the pace
_ON_COURSE = 5  # the pace times the children still to come, under which the population gives up its own way

Ranking = Callable[[Points, Context], tuple[Tensor, Tensor]]


class Gradients(NamedTuple):
    """The part of Auto's state that only differentiable problems have."""

    walkers: Walkers
    archive: Points  # (runs, pop_size)
    gains: Tensor  # (runs, 2), fading sums of how far the children and the walkers have moved their fronts
    spent: Tensor  # (runs, 2), likewise of their evaluations
    pace: Tensor  # (runs, 1), the share of its way to the archive that the population makes with one child
    merged: Tensor  # (runs, 1), whether it breeds from the archive
    credit: Tensor  # (runs, 1), the children that it has earned and not yet had
    breeds: Tensor  # (runs, 1), whether it does so in this round


def start(points: Points, context: Context) -> Gradients | None:
    if context.traits.slopes is None:
        return None
    none = points.f.new_zeros(len(points.f), 2)
    zero = none[:, :1]
    pace = zero + _FIRST_PACE / context.n_var
    credit = zero if context.traits.slopes.all_real else zero + points.size  # only children move the other variables
    return Gradients(walkers.start(points, context), points, none, none, pace, zero > 0, credit, zero > 0)


def propose(auto: Algorithm, ranked: Ranking, state: Any, context: Context) -> Proposal:
    """The walkers' next steps, or after their rounds what `auto` would breed without gradients, if it is due."""
    part: Gradients = state.gradients
    if context.round < ROUNDS:
        team = part.walkers if context.round else _planned(part, context)
        return Proposal(state._replace(gradients=part._replace(walkers=team)), team.stride.x, team.active)

    count, plain = state.parent.shape[1], state._replace(gradients=None)
    breeds = (part.credit >= count) | ~part.archive.valid.any(1, keepdim=True)
    part = part._replace(breeds=breeds, credit=(part.credit - count * breeds).clamp_(min=0))
    if not breeds.any():  # a host wait, which spares a large problem most of the cost of breeding
        return Proposal(state._replace(gradients=part), part.archive.x[:, :count], breeds.expand(-1, count))
    context = replace(context, round=context.round - ROUNDS)
    proposing, x, wanted = auto.propose(_adopting(plain, part, ranked, context), context)
    wanted = breeds.expand(-1, count) if wanted is None else wanted & breeds
    return Proposal(proposing._replace(gradients=part), x, wanted)


def _adopting(state: Any, part: Gradients, ranked: Ranking, context: Context) -> Any:
    """The state, with the archive as the population of the runs that now breed from it."""
    adopts = (part.merged & part.breeds).squeeze(1)
    order, leaders = ranked(part.archive, context)
    population, leaders = by_run(adopts, (part.archive.take(order), leaders), (state.population, state.leaders))
    return state._replace(population=population, leaders=leaders)


def update(auto: Algorithm, state: Any, new: Points, context: Context) -> Any:
    part: Gradients = state.gradients
    if context.round < ROUNDS:
        part = part._replace(walkers=walkers.stepped(part.walkers, new, context))
        return state._replace(gradients=_after_walking(part, context) if context.round == ROUNDS - 1 else part)
    breeding = int(part.breeds.sum())  # a host wait
    if not breeding:
        return state
    after = auto.update(state._replace(gradients=None), new, replace(context, round=context.round - ROUNDS))
    after = after._replace(gradients=_after_breeding(part, new, state.population, after.population, context))
    return after if breeding == len(part.breeds) else by_run(part.breeds.squeeze(1), after, state)


def output(part: Gradients, context: Context) -> Points:
    return _with_trail(part, context) if 0 < context.round < ROUNDS else part.archive


def _with_trail(part: Gradients, context: Context) -> Points:
    return survivors(Points.join(*part.walkers.trail[::-1], part.archive), part.archive.size, context)


def _odds(part: Gradients) -> Tensor:
    """`(runs, 1)`, what an evaluation is worth to the walkers, over what it is worth to the population."""
    children, steps = (part.gains / part.spent.clamp(min=1) + 1e-12).chunk(2, dim=1)
    return steps / children * torch.where(part.merged, _WORTH_MERGED, _WORTH_APART)


def _planned(part: Gradients, context: Context) -> Walkers:
    """The walkers for this generation, of which as many step as have earned it, and at least one."""
    team = walkers.planned(part.walkers, part.archive, context)
    count = team.active.shape[1]
    earned = _odds(part).masked_fill_((context.generation == 1) | (context.progress > _LAST_STRETCH), 1) * count
    return team._replace(active=team.active & (torch.arange(count, device=earned.device) <= (earned - 1).clamp(min=0)))


def _after_walking(part: Gradients, context: Context) -> Gradients:
    archive, size = _with_trail(part, context), part.archive.size
    survey, steps = Survey(archive), part.walkers.active.sum(1, keepdim=True) * ROUNDS
    gain = _gain(part.archive, archive, survey)
    to_come = size * context.generation * (1 - context.progress) / context.progress
    part = part._replace(
        archive=archive,
        gains=part.gains * _MEMORY + torch.cat([torch.zeros_like(gain), gain], dim=1),
        spent=part.spent * _MEMORY + torch.cat([torch.zeros_like(steps), steps], dim=1),
        merged=part.merged | (part.pace * to_come < _ON_COURSE),
    )
    whole = context.traits.parts * -(-size // context.traits.parts)
    earned = (steps / _odds(part)).maximum(steps.to(gain.dtype) * _FEWEST_CHILDREN).clamp_(max=whole)
    return part._replace(credit=part.credit + earned.masked_fill_(~part.merged, whole))


def _after_breeding(part: Gradients, children: Points, before: Points, after: Points, context: Context) -> Gradients:
    archive = survivors(children.join(part.archive), part.archive.size, context)
    survey, count = Survey(archive), children.size
    gain, zero = _gain(before, after, survey), torch.zeros_like(part.pace)
    closed = (1 - _lag(after, survey) / nonzero_or_one(_lag(before, survey))).clamp_(-1, 1)
    closed.masked_fill_(~(before.violation == 0).any(1, keepdim=True), 0)
    pace = part.pace + (closed / count - part.pace) * (_PACE_RATE * count / archive.size)
    return part._replace(
        archive=archive,
        gains=part.gains + torch.cat([gain, zero], dim=1),
        spent=part.spent + torch.cat([zero + count, zero], dim=1),
        pace=torch.where(survey.feasible_front.any(1, keepdim=True), pace, part.pace),
    )


def _gain(before: Points, after: Points, survey: Survey) -> Tensor:
    """`(runs, 1)`, by how much the feasible points have come nearer to each point of the front, on average."""
    front = -survey.scaled
    old, new = (shortfall(front, -survey.frame.scaled(each.f), each.violation == 0) for each in (before, after))
    return _mean((old - new).nan_to_num_(0, 1, 0).clamp_(min=0), survey.feasible_front)


def _lag(points: Points, survey: Survey) -> Tensor:
    """`(runs, 1)`, how far the feasible `points` lie behind the front, on average."""
    behind = shortfall(survey.frame.scaled(points.f), survey.scaled, survey.feasible_front)
    return _mean(behind.nan_to_num_(0, 0), points.violation == 0)


def _mean(values: Tensor, mask: Tensor) -> Tensor:
    return (values * mask).sum(1, keepdim=True) / mask.sum(1, keepdim=True).clamp(min=1)
