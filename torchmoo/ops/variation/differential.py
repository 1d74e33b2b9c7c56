"""Differential evolution in the unit cube: Storn and Price, Journal of Global Optimization 11, 1997."""

import torch
from torch import Tensor

from torchmoo.ops.core.random import Random
from torchmoo.ops.sorting import take_rows


def different_partners(size: Tensor | int, count: int, n: int, random: Random, besides: Tensor | None = None) -> Tensor:
    """Indices `(runs, count, n)` under `size`: for each of n children, `count` different ones in random order.

    Args:
        size: How many there are to choose from: a number, `(runs, 1)` or `(runs, n)`. It must suffice.
        count: The partners of one child.
        n: The number of children.
        random: The generator, which is called `count` times.
        besides: `(n,)` or `(runs, n)`, an index under `size` that the child must not get, such as its parent's.

    Examples:
        >>> random = Random(torch.tensor([[1, 2]], dtype=torch.int32), torch.float32)
        >>> different_partners(4, 3, 2, random, besides=torch.tensor([0, 2])).sort(1).values.mT.tolist()
        [[[1, 2, 3], [0, 1, 3]]]
    """
    taken = [] if besides is None else [besides]  # in rising order
    partners = []
    for _ in range(count):
        partner = random.integers(size - len(taken), n)
        for index in taken:
            partner += partner >= index
        partners.append(partner)
        for place, index in enumerate(taken):
            taken[place], partner = torch.minimum(index, partner), torch.maximum(index, partner)
        taken.append(partner)
    return torch.stack(partners, dim=1)


def differential_trials(
    targets: Tensor, x: Tensor, partners: Tensor, scale: Tensor, rate: Tensor, random: Random
) -> Tensor:
    """DE/rand/1/bin: `targets (runs, n, n_var)` with some variables taken from `a + scale * (b - c)`, clipped.

    Args:
        targets: The points whose other variables the trials keep.
        x: `(runs, m, n_var)`.
        partners: `(runs, 3, n)`, the rows a, b and c of `x`. Name the target as a to step away from the target itself.
        scale: `(runs, 1)`, the papers' F.
        rate: `(runs, 1)`, the papers' CR: the probability that a variable is taken. One random variable always is.
        random: The generator.

    Returns:
        A new contiguous `(runs, n, n_var)`.

    Examples:
        >>> random = Random(torch.tensor([[1, 2]], dtype=torch.int32), torch.float32)
        >>> x, partners = torch.tensor([[[0.5], [0.75], [0.25]]]), torch.tensor([[[0], [1], [2]]])
        >>> differential_trials(x[:, :1], x, partners, torch.tensor([[0.5]]), torch.tensor([[1.0]]), random).tolist()
        [[[0.75]]]
    """
    base, plus, minus = (take_rows(x, rows) for rows in partners.unbind(1))
    mutants = plus.sub_(minus).mul_(scale.unsqueeze(2)).add_(base).clamp_(0, 1)
    (taken,) = random.ahead(_taken_variables, rate, *targets.shape[1:])
    # Exact, since the weights are 0 and 1, and several times faster than `where` on the CPU.
    return mutants.mul_(taken).add_((1 - taken).mul_(targets))


def _taken_variables(random: Random, rate: Tensor, n: int, n_var: int) -> tuple[Tensor]:
    """`(runs, n, n_var)`, 1 where a trial takes the mutant's value and else 0."""
    taken = random.uniform(n, n_var).lt_(rate.unsqueeze(2))
    return (taken.scatter_(2, random.integers(n_var, n, 1), 1.0),)
