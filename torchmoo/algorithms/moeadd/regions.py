"""Steady-state replacement and local mating among the regions around reference directions."""

import math
from functools import partial

import torch
from torch import Tensor
from torch.nn.functional import pad

from torchmoo.algorithms.moeadd.tracked_fronts import TrackedFronts
from torchmoo.ops.core.chunks import in_chunks
from torchmoo.ops.core.random import Random
from torchmoo.ops.dominance import no_later_in_any, pareto_rank
from torchmoo.ops.numerics import nonzero_or_one, running
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import argsort, argsort_small, histogram, lexsort, places, take_rows

_WORD = 50  # rows to an int64, which leaves room to add thousands of words
_TRACKED_FROM = 600  # rows, from which following each run's changes beats ranking all runs afresh
_LAST_FRONT, _INFEASIBLE = 1 << 61, 1 << 62  # the leading bits of a row's claim to be removed


def neighbouring_mates(region: Tensor, neighbours: Tensor, local: Tensor, draws: int, random: Random) -> Tensor:
    """`(runs, draws, 2, pairs)`: two different random rows from around a region, a different region for each pair.

    Args:
        region: `(runs, n)`, each row's region, or n for a row that lies in none.
        neighbours: `(n, size)`, the regions around each.
        local: `(runs, pairs)`. Where it is false, or fewer than two rows lie around, the rows come from anywhere.
        draws: How many times to draw for each pair.
        random: The generator.
    """
    (runs, n), pairs = region.shape, local.shape[1]
    centres = random.permutation(n)[:, :pairs]
    around = neighbours.index_select(0, centres.flatten()).view(runs, -1)
    sizes = histogram(region, n + 1)
    ends = running(torch.cumsum, sizes.gather(1, around).view(runs, pairs, -1))
    total = ends[..., -1:]
    local = local.unsqueeze(2) & (total > 1)
    choices = torch.where(local, total, n)
    first = random.integers(choices, pairs, draws)
    tickets = torch.cat([first, (first + 1 + random.integers(choices - 1, pairs, draws)) % choices], dim=2)

    # A ticket counts through the members of one region after another, and `argsort` lists the rows by region.
    nth = torch.searchsorted(ends, tickets, right=True).clamp_(max=ends.shape[2] - 1)
    position = (sizes.cumsum(1).gather(1, around).view_as(ends) - ends).gather(2, nth) + tickets
    rows = argsort_small(region, n + 1).gather(1, torch.where(local, position, tickets).flatten(1))
    return rows.view(runs, pairs, 2, draws).permute(0, 3, 2, 1)


def insert_in_turn(pool: Points, region: Tensor, cost: Tensor, size: int) -> Tensor:
    """The indices `(runs, size)` left when the rows after the first `size` join one by one, and each time one goes.

    The most violating row goes, if any is infeasible. Otherwise the loser is the most crowded region that has a
    member in the last front and more than one member, or the most crowded of all if there is none; on a tie, the one
    with the greatest total cost. It loses its costliest member of the latest front. Fronts are those of the rows
    present at that step, and a copy counts as dominated by its original.

    Args:
        pool: `(runs, n)` rows.
        region: `(runs, n)`, each under n.
        cost: `(runs, n)`, finite and not negative.
        size: How many rows are present between steps.
    """
    n = pool.size
    present = in_chunks(partial(_insert_in_turn, size), n * math.ceil(n / _WORD), pool.f, pool.violation, region, cost)
    return argsort(present == 0)[:, :size]


def _insert_in_turn(size: int, f: Tensor, violation: Tensor, region: Tensor, cost: Tensor) -> Tensor:
    """1 for the rows `(runs, n)` that stay, else 0. All that no step changes is worked out before the loop."""
    runs, n = region.shape
    feasible = violation == 0
    tracked = n >= _TRACKED_FROM and f.device.type == "cpu"
    fronts = TrackedFronts(_orders(f), feasible) if tracked else _Fronts(f, feasible)
    # One sum holds a region's count in its high bits and its total cost in the low ones.
    member = _LAST_FRONT >> n.bit_length()
    share = torch.where(feasible, cost, 0)
    share = (share / nonzero_or_one(share.amax(1, keepdim=True)) * (member >> n.bit_length())).long()
    # An infeasible row has a region to itself, which outweighs all others.
    weight = torch.where(feasible, share + member, places(argsort(violation)) + _INFEASIBLE)
    region = torch.where(feasible, region, torch.arange(n, 2 * n, device=f.device))
    costliness = places(argsort(cost)) + 1

    load = weight.new_zeros(runs, 2 * n).scatter_add_(1, region[:, :size], weight[:, :size])
    present = pad(torch.ones_like(weight[:, :size]), (0, n - size))
    relief, flag = -weight, torch.empty_like(weight)
    for arrives, its_region, its_weight in zip(
        *(t[:, size:].split(1, 1) for t in (present, region, weight)), strict=True
    ):
        arrives.fill_(1)
        load.scatter_add_(1, its_region, its_weight)
        rank = fronts.among(present)
        claim = load.gather(1, region)
        in_last_front = torch.eq(rank, rank.amax(1, keepdim=True), out=flag)
        claim.add_(in_last_front.mul_(claim >= 2 * member), alpha=_LAST_FRONT).mul_(present)
        in_loser = torch.eq(claim, claim.amax(1, keepdim=True), out=flag)
        goes = in_loser.mul_(costliness.add(rank, alpha=n)).argmax(1, keepdim=True)
        present.scatter_(1, goes, 0)
        load.scatter_add_(1, region.gather(1, goes), relief.gather(1, goes))
    return present


def _orders(f: Tensor) -> Tensor:
    """`(runs, n_obj, n)`, with ties in lexicographic order: a row's dominators precede it in every objective."""
    ties = lexsort(*f.unbind(2))
    return ties.unsqueeze(1).expand(-1, f.shape[2], -1).gather(2, argsort(take_rows(f, ties).mT))


class _Fronts:
    """Ranks many subsets of the feasible rows of `f (runs, n, n_obj)` from one bit-packed dominance matrix."""

    def __init__(self, f: Tensor, feasible: Tensor) -> None:
        runs, n, _ = f.shape
        words = math.ceil(n / _WORD)
        index = torch.arange(n, device=f.device)
        self._bit = (1 << (index % _WORD)) * feasible
        own = self._bit.unsqueeze(1) * (index // _WORD == torch.arange(words, device=f.device).unsqueeze(1))

        orders = _orders(f)
        self._dominators = no_later_in_any(own, orders, places(orders), among=~own * feasible.unsqueeze(1))

        padded = own.new_zeros(runs, words * _WORD)
        self._bits, self._words = padded[:, :n], padded.view(runs, words, _WORD)
        self._tests_are_free, self._passes = f.device.type == "cpu", n
        if not self._tests_are_free:
            # No subset has more fronts than the whole, which spares each step its host waits.
            self._passes = int(pareto_rank(f, (~feasible).to(f), distinct=True).mul_(feasible).max())  # a host wait

    def among(self, present: Tensor) -> Tensor:
        """The fronts `(runs, n)` of the rows where `present (runs, n)` is 1; 0 for the others."""
        bit = self._bit * present
        rank = torch.zeros_like(present)
        self._bits.copy_(bit)
        for _ in range(self._passes):
            left = self._words.sum(2, keepdim=True)
            if self._tests_are_free and not left.count_nonzero():
                break
            dominated = (self._dominators & left).sum(1).sign_()
            rank += dominated
            torch.mul(dominated, bit, out=self._bits)
        return rank.mul_(present)
