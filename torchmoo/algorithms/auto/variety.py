"""What makes a child a new point: the moves of its kinds of variable, and a leap in place of a copy."""

import torch
from torch import Tensor

from torchmoo.algorithms.auto.brood import BORROW
from torchmoo.algorithms.protocol import Context
from torchmoo.ops.core.hashing import row_keys, salts
from torchmoo.ops.core.random import Random
from torchmoo.ops.sorting import argsort, first_copies, take_rows, unsort
from torchmoo.problem.moves import Moving

_LEAPING_BORROWERS, _LEAPING_OTHERS = 0.1, 0.02


def by_own_moves(children: Tensor, parents: Tensor, mates: Tensor, operator: Tensor, context: Context) -> Tensor:
    """`children (runs, k, n_var)`, in which bits and orders have made the move that stands for their `operator`."""
    encoding, count = context.traits.encoding, operator.shape[1]
    assert encoding is not None

    def move(kind: Moving, numbers: Tensor, own: Tensor, theirs: Tensor) -> Tensor:
        offers = [numbers if offer is None else offer for offer in kind.moves(own, theirs, context.random)]
        return take_rows(torch.cat(offers, 1), operator * count + torch.arange(count, device=operator.device))

    return encoding.partly(encoding.by_kind(move, children, children, parents, mates), parents, context.random)


def with_leaps(children: Tensor, parents: Tensor, population: Tensor, operator: Tensor, context: Context) -> Tensor:
    """A few `children` give way to their parent with one variable drawn afresh, and copies get such a leap too."""
    random, encoding, count = context.random, context.traits.encoding, children.shape[1]
    always, if_borrowing, variable, anywhere = random.ahead(_leaps, count, context.n_var)
    eager = always | (if_borrowing & (operator == BORROW))
    # At a weight of 0 or 1, lerp is exact, and four times as fast as `where` on the CPU.
    start = children.lerp(parents, eager.to(children.dtype).unsqueeze(2))
    if encoding is not None and encoding.is_discrete_anywhere:
        leaps = eager | _seen_before(encoding.decode(torch.cat([population, children], 1)), context)[:, -count:]
    else:
        leaps = (start - parents).abs_().sum(2) == 0
    leaps = leaps.unsqueeze(2)
    if encoding is None or not encoding.moving:
        return start.scatter_(2, variable, torch.where(leaps, anywhere, start.gather(2, variable)))
    leapt = encoding.by_kind(lambda kind, own: kind.nudged(own, random), start.scatter(2, variable, anywhere), start)
    return torch.where(leaps, encoding.partly(leapt, start, random), children)


def _leaps(random: Random, count: int, n_var: int) -> tuple[Tensor, ...]:
    chance, variable, place = random.uniform(3, count).unbind(1)
    anywhere = (place * 1.2 - 0.1).clamp_(0, 1)  # either bound one time in twelve
    variable = (variable * n_var).long()
    return chance < _LEAPING_OTHERS, chance < _LEAPING_BORROWERS, variable.unsqueeze(2), anywhere.unsqueeze(2)


def prepare(context: Context) -> Tensor:
    """The one constant that leaps need; asking for it in `start` uploads it."""
    return context.constant(salts, context.n_var, context.dtype)


def _seen_before(x: Tensor, context: Context) -> Tensor:
    """Which rows `(runs, n)` of `x (runs, n, n_var)` equal an earlier one, going by a hash."""
    keys = row_keys(x, prepare(context)) >> 32
    order = argsort(keys)
    first = first_copies(keys.gather(1, order).unsqueeze(1))
    return unsort(first != torch.arange(x.shape[1], device=x.device), order)
