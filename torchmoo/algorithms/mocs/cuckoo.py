"""The moves of cuckoo search. Positions are `(runs, n, n_var)` and settings `(runs, 1)`."""

import math

import torch
from torch import Tensor

from torchmoo.ops.core.random import Random
from torchmoo.ops.numerics import power
from torchmoo.ops.sorting import take_rows


def mantegna_deviation(exponent: Tensor) -> Tensor:
    """The standard deviation of the numerator in Mantegna's method, for an exponent in (0, 2).

    Examples:
        >>> round(mantegna_deviation(torch.tensor(1.5)).item(), 4)
        0.6966
    """
    gammas = (1 + exponent).lgamma() - ((1 + exponent) / 2).lgamma()
    rest = ((exponent * (math.pi / 2)).sin() / exponent).log() - (exponent - 1) * (math.log(2) / 2)
    return ((gammas + rest) / exponent).exp_()


def levy_steps(count: int, n_var: int, exponent: Tensor, random: Random) -> Tensor:
    """Heavy-tailed steps `(runs, count, n_var)`: Mantegna's `s G / |G| ** (1 / exponent)`, times a third normal G."""
    exponent = exponent.unsqueeze(2)
    steps = power(random.normal(count, n_var).abs_(), -1 / exponent).mul_(mantegna_deviation(exponent))
    return steps.mul_(random.normal(count, n_var)).mul_(random.normal(count, n_var))


def redrawn_nests(x: Tensor, stay_rate: Tensor, random: Random) -> Tensor:
    """Each row stays with probability `stay_rate`, and else is drawn anew in the unit cube."""
    stays = random.uniform(x.shape[1]) < stay_rate
    return torch.where(stays.unsqueeze(2), x, random.uniform(*x.shape[1:]))


def shifted_nests(x: Tensor, stay_rate: Tensor, random: Random) -> Tensor:
    """Each coordinate stays with probability `stay_rate`, and else moves by `r (x_p - x_q)` and is clipped.

    p and q are random permutations of the rows, and r is one uniform number a row.
    """
    _, n, n_var = x.shape
    p, q = random.permutation(2, n).unbind(1)
    shift = take_rows(x, p).sub_(take_rows(x, q)).mul_(random.uniform(n, 1))
    return shift.mul_(random.bits(n, n_var) > _word_at(stay_rate).unsqueeze(2)).add_(x).clamp_(0, 1)


def _word_at(share: Tensor) -> Tensor:
    """The int32 that `share` of all words do not exceed. Comparing with it spares turning words into numbers."""
    steps = (share * (1 << 24)).long().add_(1).bitwise_right_shift_(1)  # rounded to the 23 bits of `uniform`
    return steps.bitwise_left_shift_(9).sub_(1).clamp_(min=0).sub_(1 << 31).int()
