"""IBEA: Zitzler and Künzli, "Indicator-based selection in multiobjective search", PPSN VIII, 2004."""

import itertools
import math
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.genetic import Genetic
from torchmoo.algorithms.protocol import Context, Proposal
from torchmoo.algorithms.settings import Real, rate, real
from torchmoo.ops.core.chunks import chunks
from torchmoo.ops.core.scaling import scale_robustly
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import argsort, first_greatest, lexsort, take_rows
from torchmoo.ops.variation.mating import tournaments_with_replacement

_NO_UNIT, _VAST = -1.0, 72.0  # logarithms of a pressure that rounds down to nothing, and of one near float32's greatest


@dataclass(frozen=True, kw_only=True)
class IBEA(Genetic):
    """A genetic algorithm that selects by the additive epsilon indicator, in the paper's adaptive form.

    Args:
        pop_size: The number of parents, and of children each generation.
        crossover_rate: The probability that a pair of parents crosses.
        crossover_eta: The crossover's distribution index; higher keeps children nearer their parents.
        mutation_rate: The probability that a variable mutates; None is `1 / n_var`.
        mutation_eta: The mutation's distribution index.
        kappa: The distance, as a share of an objective's range, over which one point's pressure on another falls by
            the factor e. It is at least 0.002.

    Examples:
        >>> import torchmoo as tm
        >>> tm.minimize(tm.problems.ZDT1(), IBEA(kappa=[0.02, 0.05]), generations=5, runs=2, seed=0).f.shape
        torch.Size([2, 100, 2])
    """

    crossover_rate: Real = rate(1.0)
    kappa: Real = real(0.05, 0.002)

    class State(NamedTuple):
        population: Points  # (runs, pop_size), fittest first

    def start(self, points: Points, context: Context) -> State:
        return self.State(points.take(indicator_order(points, context.real(self.kappa), self.pop_size)))

    def propose(self, state: State, context: Context) -> Proposal:
        members = state.population.valid.sum(1, keepdim=True)
        parents = tournaments_with_replacement(context.random, members, self.parents_for(self.pop_size))
        return Proposal(state, self.breed(state.population.x, parents, self.pop_size, context))

    def update(self, state: State, new: Points, context: Context) -> State:
        return self.start(state.population.join(new), context)

    def output(self, state: State, context: Context) -> Points:
        return state.population


def indicator_order(points: Points, kappa: Tensor, count: int) -> Tensor:
    """The indices `(runs, count)`, fittest first, that stay when the least fit row is removed again and again.

    A row's load, which is minus its fitness, is the sum of `exp(-epsilon / kappa)` over the other feasible rows, where
    epsilon is how far the other must move to dominate it. The paper also divides by the greatest epsilon, which is 1
    once the objectives span [0, 1]. Infeasible rows go first, by violation.
    """
    by_violation = argsort(-points.violation)  # of several infinite loads, the first goes
    f, violation = take_rows(points.f, by_violation), points.violation.gather(1, by_violation)
    feasible = violation == 0
    sources = scale_robustly(f, feasible).clamp_(0, 1).permute(2, 0, 1).contiguous().div_(kappa)  # (n_obj, runs, n)
    # Pressures up to 1 are summed as whole numbers, so nothing is lost when great ones are subtracted again. Only a row
    # that dominates another presses it harder, and outlasts it, so that surplus is never subtracted.
    log_unit = (62 - points.size.bit_length()) * math.log(2)
    targets = sources + log_unit
    sources.masked_fill_(~feasible, torch.inf)
    units, surplus = _loads(targets, sources, log_unit)
    surplus.masked_fill_(~feasible, torch.inf)

    terms = torch.empty_like(targets)
    relief, *others = terms.unbind(0)
    for _ in range(points.size - count):
        worst = first_greatest(surplus + units)
        torch.sub(targets, sources.gather(2, worst.expand(f.shape[2], -1, -1)), out=terms)
        for term in others:
            relief.clamp_max_(term)
        units.sub_(relief.clamp_(_NO_UNIT, log_unit).exp_().long())
        surplus.scatter_(1, worst, -torch.inf)
    load = surplus + units
    return by_violation.gather(1, lexsort(load == -torch.inf, violation, load)[:, :count])


def _loads(targets: Tensor, sources: Tensor, log_unit: float) -> tuple[Tensor, Tensor]:
    """The sum `(runs, n)` of the pressures on each row, as whole units up to a pressure of 1 and as the surplus.

    The logarithm of a pressure is the least, over the objectives, of `targets` less `sources (n_obj, runs, n)`.
    """
    _, runs, n = targets.shape
    units, surplus = torch.empty_like(targets[0], dtype=torch.long), torch.empty_like(targets[0])
    one = targets.new_full((), log_unit).exp_()
    for some in chunks(runs, 8 * n * n, targets.device):
        for rows in chunks(n, 8 * n, targets.device):
            terms = zip(targets[:, some, rows, None], sources[:, some, None], strict=True)
            logs = reduce(Tensor.clamp_max_, itertools.starmap(torch.sub, terms))
            logs.diagonal(rows.start, 1, 2).fill_(_NO_UNIT)
            shift = logs.amax(2, keepdim=True).sub_(_VAST + 1).clamp_(min=0)
            pressures = logs.sub_(shift).clamp_(min=_NO_UNIT).exp_()
            capped = pressures.minimum(one)
            units[some, rows] = capped.long().sum(2)
            total = pressures.sub_(capped).sum(2)
            # A vast load would overflow, so it rises with its logarithm, which keeps the order.
            beyond = total.clamp(min=1).log_().add_(shift.squeeze(2)).sub_(_VAST)
            surplus[some, rows] = torch.where(beyond > 0, (beyond + 1) * math.exp(_VAST), total)
    return units, surplus
