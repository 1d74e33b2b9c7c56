"""Filling a mating pool by tournaments."""

import torch
from torch import Tensor

from torchmoo.ops.core.random import Random


def tournament_winners(rivals: Tensor, violation: Tensor, *costs: Tensor) -> Tensor:
    """The winner `(runs, k)` of each pair: the less violating, then the lower in each cost in turn, then the first.

    Args:
        rivals: `(runs, 2, k)`, indices of rows.
        violation: `(runs, n)`, of all rows.
        costs: Each `(runs, 2, k)`, of the rivals.
    """
    winner = rivals[:, 0]
    for cost in reversed((of_rivals(violation, rivals), *costs)):
        first, second = cost.unbind(1)
        winner = torch.where(first == second, winner, torch.where(first < second, rivals[:, 0], rivals[:, 1]))
    return winner


def tournaments_with_replacement(random: Random, size: Tensor | int, count: int) -> Tensor:
    """Winners `(runs, count)` of pairs drawn from the first `size (runs, 1)` rows of a population that is in order."""
    return torch.minimum(*random.integers(size, 2 * count).chunk(2, dim=1))


def of_rivals(values: Tensor, rivals: Tensor) -> Tensor:
    """`values (runs, n)` at `rivals (runs, 2, k)`."""
    return values.gather(1, rivals.flatten(1)).view(rivals.shape)


def ordered_tournaments(random: Random, size: int, count: int) -> tuple[Tensor]:
    """Winners `(runs, count)`. Each member plays twice, and in a population in order the lower index wins."""
    rivals = random.permutation(2, count)
    return (torch.minimum(*(rivals if count <= size else rivals % size).unbind(1)),)
