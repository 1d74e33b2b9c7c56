"""The plan of a round: each child's operator and the rows that it is bred from."""

from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.protocol import Context
from torchmoo.ops.core.random import Random

CROSS, BORROW, FLY, DRIFT, SETTLE = range(5)
OPERATORS = 5
_FROM_ENDS = 0.1  # of the children, once all breeders are on one front; sooner, the ends would take over


class Brood(NamedTuple):
    """The plan for k children. Rows count through the population, and from `pop_size` on through the scouts."""

    operator: Tensor  # (runs, k)
    parent: Tensor  # (runs, k)
    partners: Tensor  # (runs, 3, k), random rows of the parent's own team
    leader: Tensor  # (runs, k)
    kin: Tensor  # (runs, 1), how many rows of a team breed
    theirs: Tensor | None = None  # (runs, k), the scouts' children; None while all scouts sleep


def of_population(weights: Tensor, kin: Tensor, leaders: Tensor, count: int, context: Context) -> Brood:
    """`count` children of the first `kin (runs, 1)` members, of which the first `leaders (runs, 1)` are a front.

    The operators have the `weights (runs, 5)`.
    """
    among_kin, among_leaders, among_ends, from_end = context.random.ahead(_picks, count)
    rows = (among_kin * kin.unsqueeze(2)).long()
    end = (among_ends * leaders.clamp(max=context.n_obj)).long()
    parent = torch.where(from_end & (leaders == kin), end, rows[:, 0])
    return Brood(context.random.choice(weights, count), parent, rows[:, 1:], (among_leaders * leaders).long(), kin)


def _picks(random: Random, count: int) -> tuple[Tensor, ...]:
    """Shares of the way down a list of rows."""
    shares = random.uniform(8, count)
    # The population is in order of merit, with the ends first, so the lower index wins a tournament.
    shares[:, 0].clamp_(max=shares[:, 4])
    return shares[:, :4], shares[:, 5], shares[:, 6], shares[:, 7] < _FROM_ENDS


def with_scouts(brood: Brood, awake: Tensor, operator: Tensor | int, parent: Tensor, size: int) -> Brood:
    """Every other child of the runs that are `awake (runs, 1)` gets this `operator` and scout as `parent (runs, k)`."""
    theirs = awake & (torch.arange(parent.shape[1], device=parent.device) % 2 == 1)
    partners = brood.partners + (theirs * size).unsqueeze(1)
    return Brood(
        torch.where(theirs, operator, brood.operator),
        torch.where(theirs, parent + size, brood.parent),
        partners,
        torch.where(theirs, partners[:, 0], brood.leader),
        brood.kin,
        theirs,
    )


def counted_as(brood: Brood) -> Tensor:
    """The operators `(runs, k)`, with those of the scouts numbered from 5."""
    return brood.operator if brood.theirs is None else brood.operator + OPERATORS * brood.theirs
