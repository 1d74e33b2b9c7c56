"""How the children are shared among the operators, and how far a settler steps. Both follow recent success."""

import torch
from torch import Tensor

from torchmoo.algorithms.auto.brood import DRIFT, FLY, OPERATORS, SETTLE

FIRST_STEP = 0.1
_EVEN_SHARE = 0.1  # of the children, split evenly so that no operator dies out
_FLIGHTS_WORTH = 0.3  # they survive easily beside a leader, and cost diversity
_SCOUTS_DRIFT = 0.4  # of their children at least
_SETTLED = 0.31  # the share of settlers that should survive; the step grows while more do
_NONE = 1e-30
_STEP_RATE, _STEP_RANGE = 0.5, (1e-7, 0.3)


def weights(children: Tensor, survivors: Tensor) -> Tensor:
    """`(runs, 5)`, from a team's counts `(runs, 5)` of each operator's children and of those that survived."""
    merit = merit_of(survivors / children.clamp(min=_NONE))
    merit[:, FLY].mul_(_FLIGHTS_WORTH)
    return merit.div_(merit.sum(1, keepdim=True).clamp_(min=_NONE)).add_(_EVEN_SHARE / (1 - _EVEN_SHARE) / OPERATORS)


def of_scouts(children: Tensor, survivors: Tensor) -> Tensor:
    """Like `weights`, but they never settle and often drift."""
    theirs = weights(children, survivors)
    theirs[:, SETTLE] = 0
    theirs[:, DRIFT] += theirs.sum(1) * (_SCOUTS_DRIFT / (1 - _SCOUTS_DRIFT))
    return theirs


def merit_of(success: Tensor) -> Tensor:
    """Squared, since an operator that succeeds twice as often also tends to gain more each time."""
    return torch.square(success)


def adapted_step(step: Tensor, born: Tensor, lived: Tensor) -> Tensor:
    """The `step (runs, 1)` of settling after a round, from its counts `(runs, 10)` of children and survivors."""
    born, lived = born[:, SETTLE : SETTLE + 1], lived[:, SETTLE : SETTLE + 1]
    return ((lived - born * _SETTLED) / (born + 2)).mul_(_STEP_RATE).exp_().mul_(step).clamp_(*_STEP_RANGE)
