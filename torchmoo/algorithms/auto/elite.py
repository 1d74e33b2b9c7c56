"""On a small budget, an elite breeds a few children at a time, so that each evaluation builds on more of the others."""

import torch
from torch import Tensor

from torchmoo.algorithms.auto import survival
from torchmoo.algorithms.protocol import Context
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import argsort

_SMALL_BUDGET = 2000  # evaluations
_VAST = 10_000  # variables with gradients
_SIZE = 20


def parts(pop_size: int, evaluations: int | None, n_weights: int = 0) -> int:
    # For a network's weights any budget is small, and whole generations of children would double the memory.
    is_small = n_weights >= _VAST or (evaluations is not None and evaluations <= _SMALL_BUDGET)
    return max(pop_size // _SIZE, 1) if is_small else 1


def breeders(pop_size: int, context: Context) -> Tensor:
    """`(runs, 1)`, how many of the population breed: the elite while a small first budget lasts, and else all."""
    everyone = torch.full_like(context.generation, pop_size)
    return everyone if context.traits.parts == 1 else everyone.masked_fill_(context.progress < 1, _SIZE)


def are_breeders(order: Tensor, count: int, context: Context) -> Tensor:
    """Which of the first `count` rows `(runs, count)` will breed, given the next population's `order (runs, size)`."""
    size = order.shape[1]
    chosen = order.new_zeros(len(order), count + size, dtype=torch.bool)
    if context.traits.parts == 1:
        return chosen.scatter_(1, order, True)[:, :count]
    return chosen.scatter_(1, order, torch.arange(size, device=order.device) < breeders(size, context))[:, :count]


def in_front(points: Points, order: Tensor, leaders: Tensor, context: Context) -> tuple[Tensor, Tensor]:
    """What `survival.survivors` gave for `points`, with any elite first: those that a small population would keep."""
    if context.traits.parts == 1:
        return order, leaders
    elite, its_leaders = survival.survivors(points.take(order), _SIZE, context)
    turn = torch.full_like(order, _SIZE).scatter_(1, elite, torch.arange(_SIZE, device=order.device).expand_as(elite))
    applies = context.progress < 1
    return order.gather(1, argsort(turn * applies)), torch.where(applies, its_leaders, leaders)
