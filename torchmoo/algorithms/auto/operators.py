"""The five operators, as one formula: a child is `x + pattern * (a * (A - x) + b * (B - C))` for its parent x.

| operator | pattern | A | B - C |
|---|---|---|---|
| cross | that of simulated binary crossover | a mate | |
| borrow | one variable and a tenth of the rest | a random row | two random rows, which makes it DE/rand/1 |
| fly | all | a leader, which it often passes | the parent's last step |
| drift | all | | two neighbours along the front, which suits linked variables |
| settle | all | the nearest row | the second nearest less x, which gives the mean of the three |

A settler then takes a normal step from that mean, in which the errors of the three cancel whatever the axes.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.auto import neighbours
from torchmoo.algorithms.auto.brood import CROSS, DRIFT, SETTLE, Brood, counted_as
from torchmoo.algorithms.auto.neighbours import Near
from torchmoo.algorithms.protocol import Context
from torchmoo.ops.core.random import Random
from torchmoo.ops.numerics import doubles
from torchmoo.ops.sorting import rows_at, take_rows
from torchmoo.ops.variation.genetic import crossover_shares, polynomial_mutation_

_ETA = 20.0  # the distribution index of crossover and mutation
_BORROWED = 0.1  # of the variables
_LEAST_STEP = 0.03  # of settling, as a share of the way between neighbours; less would win survivals but no ground
_WINDOWS = 512  # in a strip of random numbers


class Stock(NamedTuple):
    """What children are bred from."""

    teams: list[Tensor]  # each (runs, pop_size, n_var): the population, and the scouts if any are awake
    places: Tensor  # (runs, teams, n_obj, pop_size), where each row lies along the front
    velocity: Tensor  # (runs, pop_size, n_var), of the population
    step: Tensor  # (runs, 1), the standard deviation in settling


class _Chance(NamedTuple):
    """A round's random numbers. A child reads its own for all variables from a window on a short strip.

    Windows that overlap put other numbers on each variable, so a strip does for a whole brood.
    """

    patterns: Tensor  # (runs, 3, length): of crossover, of borrowing, and ones
    noise: Tensor  # (runs, length), normal
    window: Tensor  # (runs, k), where each child's begins
    variable: Tensor  # (runs, k, 1), which a borrower takes in any case
    reach: Tensor  # (runs, k, 1), uniform
    coin: Tensor  # (runs, k), uniform


def recipes() -> Tensor:
    """`(10, 7)`, for the population's operators and then the scouts'.

    The columns are a and b, what each gains for a child's uniform number, the chance of mutation, the strip of
    patterns, and the least pattern of one random variable. Moves in all variables mostly go without mutation, since it
    would break their link.
    """
    cross = [1.0, 0.0, 0.0, 0.0, 1.0, 0, -torch.inf]
    borrow = [1.0, 0.5, 0.0, 0.0, 1.0, 1, 1.0]
    fly = [0.0, 0.5, 2.5, 0.0, 0.0, 2, 1.0]
    drift = [0.0, 0.5, 0.0, 0.0, 0.0, 2, 1.0]
    settle = [1 / 3, 1 / 3, 0.0, 0.0, 0.0, 2, 1.0]
    scouts_fly = [0.0, 0.0, 2.5, 0.0, 0.0, 2, 1.0]
    scouts_drift = [0.0, 0.0, 0.0, 2.0, 0.5, 2, 1.0]
    return doubles([cross, borrow, fly, drift, settle, cross, borrow, scouts_fly, scouts_drift, settle])


def bred(stock: Stock, brood: Brood, with_mates: bool, context: Context) -> tuple[Tensor, Tensor, Tensor | None]:
    """The children `(runs, k, n_var)` as plain numbers, their parents, and if asked for a neighbour of each parent."""
    (runs, count), n_var, eta = brood.parent.shape, context.n_var, context.real(_ETA)
    chance = _Chance(*context.random.ahead(_chance, context.real(1.0), eta, count, n_var))
    near = neighbours.of_parents(brood.operator >= (CROSS if with_mates else DRIFT), stock.places, brood, context)
    nearby = near.rows.new_zeros(runs * count, 4).index_copy_(0, near.child, near.rows).view(runs, count, 4)
    table = torch.cat([*stock.teams, stock.velocity, stock.velocity.new_zeros(runs, 1, n_var)], 1)
    x = take_rows(table, brood.parent)
    first, plus, minus = (take_rows(table, rows) for rows in _partners(brood, nearby, stock))

    recipe = rows_at(context.constant(recipes), counted_as(brood))
    a, b, a_gain, b_gain, mutating, strip, least = recipe.unsqueeze(2).unbind(3)  # cheaper than split
    own_strip = strip.long().squeeze(2) + torch.arange(0, 3 * runs, 3, device=x.device).unsqueeze(1)
    pattern = _windows(chance.patterns, own_strip, chance.window, n_var)
    pattern.scatter_reduce_(2, chance.variable, least, "amax")
    first.sub_(x).mul_((a_gain * chance.reach).add_(a))
    children = plus.sub_(minus).mul_((b_gain * chance.reach).add_(b)).add_(first).mul_(pattern).add_(x)
    children.view(-1, n_var).index_add_(0, near.child, _settling(stock, brood, near, table, chance))

    rate, mutants = 0.5 / n_var, chance.coin < mutating.squeeze(2)
    polynomial_mutation_(children, context.real(rate), rate, eta, context.random, mutants)
    return children, x, take_rows(table, nearby[..., 2]) if with_mates else None


def _partners(brood: Brood, nearby: Tensor, stock: Stock) -> tuple[Tensor, ...]:
    """The rows A, B and C, each `(runs, k)`, of a table of the teams, the velocities and a row of zeros."""
    size, (one, two, three) = stock.velocity.shape[1], brood.partners.unbind(1)
    nearest, second, neighbour, other = nearby.unbind(2)
    velocities, own = size * len(stock.teams), brood.parent if brood.theirs is None else brood.parent % size
    by_operator = [
        (one.minimum(two), two, three),
        (one, two, three),
        (brood.leader, own + velocities, torch.full_like(own, velocities + size)),
        (one, neighbour, other),
        (nearest, second, brood.parent),
    ]
    choices = torch.stack([rows for three_rows in by_operator for rows in three_rows], 1).unflatten(1, (-1, 3))
    return choices.gather(1, brood.operator[:, None, None].expand(-1, -1, 3, -1)).squeeze(1).unbind(1)


def _settling(stock: Stock, brood: Brood, near: Near, table: Tensor, chance: _Chance) -> Tensor:
    """The normal steps `(c, n_var)` of the children that are `near`; zeros for those that do not settle."""
    _, rows, n_var = table.shape
    one, other = rows_at(table.flatten(0, 1), near.rows[:, 2:].T.add(near.run, alpha=rows))
    step = one.sub_(other).square_().mean(1, keepdim=True).sqrt_().mul_(_LEAST_STEP)
    step.clamp_(min=rows_at(stock.step, near.run)).mul_(rows_at(brood.operator.view(-1, 1), near.child) == SETTLE)
    return _windows(chance.noise, near.run, rows_at(chance.window.flatten(), near.child), n_var).mul_(step)


def _chance(random: Random, rate: Tensor, eta: Tensor, count: int, n_var: int) -> _Chance:
    half = (_WINDOWS + n_var + 1) // 2
    crossed = crossover_shares(random, rate, eta, 2, half)[0].flatten(1)
    borrowed = random.uniform(2 * half).add_(_BORROWED).floor_()
    patterns = torch.stack([crossed, borrowed, torch.ones_like(borrowed)], 1)
    window, variable, reach, coin = random.uniform(4, count).unbind(1)
    window, variable = (window * _WINDOWS).long(), (variable * n_var).long()
    return _Chance(patterns, random.normal(2 * half), window, variable.unsqueeze(2), reach.unsqueeze(2), coin)


def _windows(strips: Tensor, strip: Tensor, start: Tensor, width: int) -> Tensor:
    """`(..., width)` numbers from each `start (...)` on, in that `strip (...)` of all `strips (..., length)`."""
    starts = start.add(strip, alpha=strips.shape[-1]).flatten()
    return strips.flatten().unfold(0, width, 1).index_select(0, starts).view(*start.shape, width)
