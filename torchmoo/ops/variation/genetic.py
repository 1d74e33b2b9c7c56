"""Crossover and mutation in the unit cube. Rates and indices are `(runs, 1)`."""

import math

import torch
from torch import Tensor

from torchmoo.ops.core.random import Random, shifted, to_uniform
from torchmoo.ops.numerics import operand


def cross_unclipped_(parents: Tensor, rate: Tensor, eta: Tensor, random: Random) -> Tensor:
    """Simulated binary crossover, in place, of `parents (runs, 2 * pairs, n_var)`, whose two halves mate.

    A pair crosses with probability `rate`, and then each variable with probability 1/2. The two values are spread
    about their mean by Deb and Agrawal's factor, and handed to the children in random order. The clipping is left to
    `polynomial_mutation_`.
    """
    first, second = parents.chunk(2, dim=1)
    (share,) = random.ahead(crossover_shares, rate, eta, *first.shape[1:])
    shift = (second - first).mul_(share)
    first.add_(shift)
    second.sub_(shift)
    return parents


def crossover_shares(random: Random, rate: Tensor, eta: Tensor, pairs: int, n_var: int) -> tuple[Tensor]:
    """`(runs, pairs, n_var)`: how far each child lies from its parent, as a share of the way to the other parent."""
    dtype, half = eta.dtype, (pairs + 1) // 2
    crossing = (random.uniform(pairs) < rate).to(dtype).unsqueeze(2)
    # One word serves a variable of two pairs, since a coin gives it to just one of them. The word's top three bits
    # are coins, and the rest is the uniform number.
    bits = random.bits(half, n_var)
    spread = to_uniform(shifted(bits, -3), dtype).log_().copysign_(_signs(bits, dtype))
    spread.mul_((eta.unsqueeze(2) + 1).reciprocal_().neg_()).exp_()
    spread.copysign_(_signs(bits.add_(bits), dtype)).add_(operand(1, dtype))
    share = spread.new_empty(len(spread), 2 * half, n_var)
    taken, left = share.chunk(2, dim=1)
    torch.mul(spread, shifted(bits, 30).bitwise_and_(operand(1, bits.dtype)), out=taken)
    torch.sub(spread, taken, out=left)
    return (share[:, :pairs].mul_(crossing.mul_(operand(0.5, dtype))),)


def _signs(bits: Tensor, dtype: torch.dtype) -> Tensor:
    """Anything whose sign is the top bit, for `copysign`."""
    return bits.view(dtype) if dtype == torch.float32 else bits.to(dtype)


def polynomial_mutation_(
    x: Tensor, rate: Tensor, highest_rate: float, eta: Tensor, random: Random, rows: Tensor | None = None
) -> Tensor:
    """Mutate each variable of the contiguous `x (runs, n, n_var)` with probability `rate`, in place, and clip.

    This is Deb's bounded form. Numbers are drawn only for the variables that mutate, whose gaps are geometric.
    `highest_rate`, the greatest of `rate`, sets how many: over seven standard deviations more than are expected.
    If a mask of `rows (runs, n)` is given, only those mutate.
    """
    genes = x.view(x.shape[0], -1)
    position, direction, bound, u, index, way_back = random.ahead(_mutations, rate, highest_rate, eta, genes.shape[1])
    clipped = genes.gather(1, position).clamp_(0, 1)
    genes.scatter_(1, position, clipped)
    overshoot = clipped.mul_(direction).sub_(bound)  # minus the room left in that direction
    # Minus the step, through log1p and expm1: in float32, plain powers cannot approach a bound beyond 1e-7.
    back = overshoot.log1p_().mul_(index).expm1_().mul_(u).log1p_().div_(index).expm1_()
    if rows is not None:
        back.mul_(rows.gather(1, position // x.shape[2]))
    # Draws past the end add zero to the last variable, so the order of the additions cannot matter.
    genes.scatter_add_(1, position, back.mul_(way_back))
    return x.clamp_(0, 1)


def _mutations(random: Random, rate: Tensor, highest_rate: float, eta: Tensor, total: int) -> tuple[Tensor, ...]:
    """All that the mutation of `total` variables needs besides their values."""
    dtype, expected = eta.dtype, total * highest_rate
    draws = min(total, math.ceil(expected + 7 * math.sqrt(expected) + 16))
    # Rate 0 gives an infinite gap, and rate 1 a gap of one.
    gaps = random.uniform(draws).log_().div_(rate.neg().log1p_().clamp_(max=-1e-30))
    position = gaps.clamp_(max=total).long().add_(1).cumsum_(1)
    bits = random.bits(draws)
    direction = shifted(bits, 31).bitwise_or_(operand(1, bits.dtype)).to(dtype)
    u = to_uniform(shifted(bits, -1), dtype)
    way_back = (direction * (position <= total)).neg_()
    return position.clamp_(max=total).sub_(1), direction, direction.clamp(min=0), u, eta + 1, way_back
