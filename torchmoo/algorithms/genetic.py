"""The settings and the breeding step that genetic algorithms share."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoo.algorithms.protocol import Algorithm, Context
from torchmoo.algorithms.settings import Real, highest, rate, real
from torchmoo.ops.sorting import take_rows
from torchmoo.ops.variation.genetic import cross_unclipped_, polynomial_mutation_
from torchmoo.problem.moves import Moving


@dataclass(frozen=True, kw_only=True)
class Genetic(Algorithm):
    """An algorithm that breeds by simulated binary crossover and polynomial mutation.

    Bits get uniform crossover and flips instead, and orders get order crossover and the reversal of a stretch.

    Args:
        crossover_rate: The probability that a pair of parents crosses.
        crossover_eta: The crossover's distribution index; higher keeps children nearer their parents.
        mutation_rate: The probability that a variable mutates; None is `1 / n_var`, and 1/2 for one variable.
        mutation_eta: The mutation's distribution index.
    """

    crossover_rate: Real = rate(0.9)
    crossover_eta: Real = real(20.0)
    mutation_rate: Real | None = rate(None)
    mutation_eta: Real = real(20.0)

    @staticmethod
    def parents_for(children: int) -> int:
        return children + children % 2

    def breed(self, x: Tensor, parents: Tensor, children: int, context: Context) -> Tensor:
        """`(runs, children, n_var)` from the rows of `x` at `parents (runs, 2 * pairs)`, whose two halves mate."""
        pairs, random, rate = take_rows(x, parents), context.random, context.real(self.crossover_rate)
        eta, encoding = context.real(self.crossover_eta), context.traits.encoding
        has_own_moves = encoding is not None and bool(encoding.moving)
        crossed = cross_unclipped_(pairs.clone() if has_own_moves else pairs, rate, eta, random)

        def by_own_crossover(kind: Moving, part: Tensor) -> Tensor:
            crosses = (random.uniform(part.shape[1] // 2) < rate).repeat(1, 2).unsqueeze(2)
            return torch.where(crosses, kind.crossed(part, part.roll(part.shape[1] // 2, 1), random), part)

        if encoding is not None and has_own_moves:
            crossed = encoding.by_kind(by_own_crossover, crossed, pairs)
        return mutate_(crossed[:, :children].contiguous(), self.mutation_rate, self.mutation_eta, context)


def mutate_(x: Tensor, mutation_rate: Real | None, mutation_eta: Real, context: Context) -> Tensor:
    """Mutate the contiguous `x (runs, n, n_var)`, perhaps in place, by the settings that `Genetic` describes."""
    chance = 1 / max(context.n_var, 2) if mutation_rate is None else mutation_rate
    rate, eta = context.real(chance), context.real(mutation_eta)
    encoding, random = context.traits.encoding, context.random
    if encoding is None or not encoding.moving:
        return polynomial_mutation_(x, rate, highest(chance), eta, random)
    numbers = polynomial_mutation_(x.clone(), rate, highest(chance), eta, random)
    return encoding.by_kind(lambda kind, part: kind.mutated(part, rate, random), numbers, x)
