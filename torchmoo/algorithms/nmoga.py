"""NMOGA: Han Li-xia, "Novel Genetic Algorithm for Multi-objective Optimization Problem"."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.protocol import Algorithm, Context, Proposal
from torchmoo.algorithms.settings import Real, count, flag, option, rate, real
from torchmoo.ops.core.random import Random
from torchmoo.ops.dominance import dominates, pareto_rank
from torchmoo.ops.numerics import nonzero_or_one
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import argsort
from torchmoo.ops.survival.archive import archived
from torchmoo.ops.survival.crowding import prune
from torchmoo.ops.survival.duplicates import originals
from torchmoo.ops.variation.swarm import wins

_MOST_HALVINGS = 60


@dataclass(frozen=True, kw_only=True)
class NMOGA(Algorithm):
    """A genetic algorithm whose crossover searches along directions that point from the worse parent to the better.

    Args:
        pop_size: The number of individuals.
        archive_size: The most points that the archive holds; the paper's is unbounded.
        crossover_rate: The probability that an individual takes part in crossover.
        mutation_rate: The probability that an individual, not a variable, gives a mutant.
        trials: The number of directions tried for each child, the paper's s.
        step_size: The first step along a direction, as a multiple of it, the paper's R.
        directions: How those are drawn: "masked" zeroes half the coordinates of the parents' difference, and
            "uniform" draws from the half-sphere about it.
        mutate_one_variable: Move one random variable of a mutant; the paper moves all.
        select_by_rank: Fill the next population front by front; the paper draws it at random.

    Examples:
        >>> import torchmoo as tm
        >>> tm.minimize(tm.problems.ZDT1(), NMOGA(trials=3), evaluations=500, runs=3, seed=0).f.shape
        torch.Size([3, 100, 2])
    """

    archive_size: int = count(100)
    crossover_rate: Real = rate(0.8)
    mutation_rate: Real = rate(0.5)
    trials: int = count(2, minimum=2)
    step_size: Real = real(1.0, above=True)
    directions: str = option("masked", "uniform")
    mutate_one_variable: bool = flag(True)
    select_by_rank: bool = flag(True)

    published: ClassVar[dict[str, Any]] = {
        "archive_size": 1000,
        "mutation_rate": 0.02,  # the paper gives none, and its mutants are nearly random points
        "mutate_one_variable": False,
        "select_by_rank": False,
    }
    published_since_release: ClassVar[tuple[str, ...]] = ("mutation_rate",)

    class State(NamedTuple):
        population: Points  # (runs, pop_size)
        archive: Points  # (runs, archive_size)

    @property
    def most_rows(self) -> int:
        return max(self.pop_size * (self.trials + 1), self.archive_size)

    def start(self, points: Points, context: Context) -> State:
        return self.State(points, archived(points, self.archive_size))

    def propose(self, state: State, context: Context) -> Proposal:
        trials, tried = self._cross(state.population, context)
        mutants, mutated = self._mutate(state.population.x, context)
        return Proposal(state, torch.cat([trials, mutants], dim=1), torch.cat([tried, mutated], dim=1))

    def _cross(self, population: Points, context: Context) -> tuple[Tensor, Tensor]:
        """The trials of each child in turn, and which of them to evaluate."""
        random = context.random
        rows, mates, paired = random_pairs(self.pop_size, context.real(self.crossover_rate), random)
        parents = population.take(rows)
        direction = improving_direction(parents, population.take(mates), random)
        draw = masked_directions if self.directions == "masked" else uniform_directions
        trials, inside = line_trials(parents.x, draw(direction, self.trials, random), context.real(self.step_size))
        return trials.flatten(1, 2), (inside & paired.unsqueeze(2)).flatten(1)

    def _mutate(self, x: Tensor, context: Context) -> tuple[Tensor, Tensor]:
        random = context.random
        picked = random.uniform(self.pop_size) < context.real(self.mutation_rate)
        if not self.mutate_one_variable:
            return towards_a_bound(x, random), picked
        variable = random.integers(context.n_var, self.pop_size, 1)
        return x.scatter(2, variable, towards_a_bound(x.gather(2, variable), random)), picked

    def update(self, state: State, new: Points, context: Context) -> State:
        pool = without_copies(state.archive.join(state.population, self._offspring(new, context)))
        rank = pareto_rank(pool.f, pool.violation, distinct=True, enough=self.pop_size if self.select_by_rank else 1)
        archive = pool.packed(prune(pool.f, (rank == 0) & pool.valid, self.archive_size), self.archive_size)

        order = argsort(context.random.bits(pool.size), groups=rank if self.select_by_rank else (~pool.valid).long())
        # A pool that is too small is cycled through.
        place = torch.arange(self.pop_size, device=order.device) % pool.valid.sum(1, keepdim=True).clamp_(min=1)
        return self.State(pool.take(order.gather(1, place)), archive)

    def _offspring(self, new: Points, context: Context) -> Points:
        """The best trial of each child, then the mutants."""
        first_mutant = new.size - self.pop_size
        f, violation = (part[:, :first_mutant].unflatten(1, (-1, self.trials)) for part in (new.f, new.violation))
        rows = torch.arange(new.size, device=f.device).expand(len(f), -1)
        children = rows[:, : first_mutant : self.trials] + least_dominated(f, violation, context.random)
        return new.take(torch.cat([children, rows[:, first_mutant:]], dim=1))

    def output(self, state: State, context: Context) -> Points:
        return state.archive


def random_pairs(size: int, rate: Tensor, random: Random) -> tuple[Tensor, Tensor, Tensor]:
    """Pick each of `size` rows with probability `rate (runs, 1)`, shuffle them and pair them off.

    Returns:
        Rows, their mates, and whether they are paired, each `(runs, size - size % 2)`. A pair appears both ways round.
    """
    picked = random.uniform(size) < rate
    rows = argsort(random.bits(size), groups=(~picked).long())[:, : size - size % 2]
    slot = torch.arange(rows.shape[1], device=rows.device)
    return rows, rows.index_select(1, slot ^ 1), (slot | 1) < picked.sum(1, keepdim=True)


def improving_direction(own: Points, mate: Points, random: Random) -> Tensor:
    """`(runs, n, n_var)`, from the dominated parent to the other; a coin decides if neither dominates."""
    return (mate.x - own.x).mul_(wins(mate, own, random).unsqueeze(2) * 2 - 1)


def masked_directions(direction: Tensor, count: int, random: Random) -> Tensor:
    """`(runs, n, count, n_var)` copies of `direction (runs, n, n_var)`, each coordinate zeroed with probability 1/2.

    Where that would leave nothing, one of the non-zero coordinates stays, so that the angle is always acute.
    """
    _, n, n_var = direction.shape
    direction = direction.unsqueeze(2)
    draws = random.uniform(n, count, n_var).mul_(direction.sign().abs_())
    least_kept = draws.amax(3, keepdim=True).clamp_(max=0.5)
    return draws.sub_(least_kept).floor_().add_(1).mul_(direction)


def uniform_directions(direction: Tensor, count: int, random: Random) -> Tensor:
    """`(runs, n, count, n_var)` vectors as long as `direction (runs, n, n_var)`, uniform on its half-sphere."""
    _, n, n_var = direction.shape
    direction = direction.unsqueeze(2)
    drawn = random.normal(n, count, n_var)
    side = (drawn * direction).sum(3, keepdim=True).sign_()
    stretch = direction.square().sum(3, keepdim=True) / nonzero_or_one(drawn.square().sum(3, keepdim=True))
    return drawn.mul_(stretch.sqrt_().mul_(side))


def line_trials(x: Tensor, directions: Tensor, step: Tensor) -> tuple[Tensor, Tensor]:
    """The trials `x + step * direction`, with a row's step halved until one of its trials lies in the unit cube.

    Args:
        x: `(runs, n, n_var)`.
        directions: `(runs, n, count, n_var)`.
        step: `(runs, 1)`.

    Returns:
        The trials, shaped as `directions`, and which of them `(runs, n, count)` lie inside and differ from x.

    Examples:
        >>> directions = torch.tensor([[[[0.75], [-3.0]]]])
        >>> trials, inside = line_trials(torch.tensor([[[0.5]]]), directions, torch.tensor([[1.0]]))
        >>> trials[inside].tolist()
        [[0.875]]
    """
    x, step = x.unsqueeze(2), step.unsqueeze(2)
    # How many times over a whole step crosses the room up to the bound that it heads for.
    room = (directions.sign().clamp_(min=0) - x).abs_()
    overshoot = directions.abs().div_(room).nan_to_num_(0.0).amax(3).mul_(step)
    overshoot.masked_fill_(overshoot == 0, torch.inf)  # a zero direction leads nowhere
    halvings = overshoot.amin(2, keepdim=True).log2_().ceil_().clamp_(0, _MOST_HALVINGS)
    shrink = 1 / (1 << halvings.long()).to(x.dtype)
    trials = (directions * (step * shrink).unsqueeze(3)).add_(x).clamp_(0, 1)
    return trials, (overshoot * shrink <= 1) & ((trials - x).abs_().amax(3) > 0)


def least_dominated(f: Tensor, violation: Tensor, random: Random) -> Tensor:
    """In each group of `f (runs, n, count, n_obj)`, the row `(runs, n)` with fewest dominators; ties at random."""
    dominators = torch.zeros_like(violation, dtype=torch.long)
    for rival_f, rival_violation in zip(f.split(1, dim=2), violation.split(1, dim=2), strict=True):
        dominators += dominates(rival_f, rival_violation, f, violation)
    return ((dominators << 32) + random.bits(*violation.shape[1:])).argmin(2)


def towards_a_bound(x: Tensor, random: Random) -> Tensor:
    """Each value of `x (runs, n, k)` moved a uniform share of the way to 0 or 1: at even odds, but off a bound."""
    upwards = (random.coin(*x.shape[1:]) | (x == 0)) & (x < 1)
    return (upwards.to(x.dtype) - x).mul_(random.uniform(*x.shape[1:])).add_(x)


def without_copies(points: Points) -> Points:
    """The same rows, with each one emptied whose violation and objectives equal those of an earlier row."""
    return points.only(originals(points) == torch.arange(points.size, device=points.f.device))
