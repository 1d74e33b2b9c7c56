"""An archive ordered and pruned by the balanceable fitness estimation of Lin and others (2018)."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from torchmoo.ops.core.chunks import in_chunks
from torchmoo.ops.core.random import Random
from torchmoo.ops.core.scaling import close_gaps, value_range
from torchmoo.ops.distances import nearest, squared_leads
from torchmoo.ops.numerics import nonzero_or_one
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import argsort, take_rows
from torchmoo.ops.survival.archive import first_front

_FARTHEST = 1e6  # in ranges of the archive
_DRAWN = math.nan  # a weight that is uniform between 0.8 and 1.1
_TRAITS = 4
_TRACKED_FROM = 400  # slots, from which following the nearest neighbours beats searching all pairs at each step


def weight_table() -> Tensor:
    """`(2, 16)`: alpha and beta for each case, whose bits say which of Cd, Cv, d1 and d2 are above their means."""

    def weights(isolated: bool, converged: bool, far_along: bool, far_aside: bool) -> tuple[float, float]:
        if converged and not far_along:
            return (1, 1) if isolated else (_DRAWN, 1)
        if converged:
            return (0.9, 1) if isolated else (0.6, 1)
        if far_aside and not far_along:
            return (1, 1) if isolated else (_DRAWN, _DRAWN)
        return (1, 0.2) if isolated else (0.2, 0.2)

    cases = [weights(*(bool(case >> bit & 1) for bit in range(_TRAITS))) for case in range(1 << _TRAITS)]
    return torch.tensor(cases, dtype=torch.float64, device="cpu").T


def balanced_archive(archive: Points, new: Points, table: Tensor, random: Random) -> Points:
    """The archive after `new` has been offered to it, fittest first and with its empty slots last.

    Dominated rows and copies leave. The others enter in turn, and at each overflow the least fit row leaves.
    Objectives are scaled by the archive's ranges, or where it has none by those of the new front. A penalty
    sets no range, and counts as lying just beyond the other values.
    """
    size, pool = archive.size, archive.join(new)
    front = first_front(pool)
    f = close_gaps(pool.f, front | pad(archive.valid, (0, new.size)))
    low, _ = value_range(f[:, :size], archive.valid)
    _, high = value_range(torch.where(f == pool.f, f, low)[:, :size], archive.valid)
    no_range = high == low
    low, high = (torch.where(no_range, *ends) for ends in zip(value_range(f, front), (low, high), strict=True))
    order = argsort(~front)
    scaled = ((take_rows(f, order) - low) / nonzero_or_one(high - low)).nan_to_num_().clamp_(-_FARTHEST, _FARTHEST)
    drawn = random.uniform(pool.size, 2).mul_(0.3).add_(0.8)

    count = front.sum(1, keepdim=True)
    stays = torch.arange(pool.size, device=count.device) < count
    steps = int(count.max()) - size  # a host wait
    if steps > 0:
        prune = partial(_least_fit_in_turn, size, table)
        goes = in_chunks(prune, (size + 1) ** 2, scaled[:, : size + steps], drawn[:, : size + steps])
        # A run that needs fewer steps goes through the rest to no effect: they strike its last row, which is empty.
        stays.scatter_(1, torch.where(stays[:, size : size + steps], goes, pool.size - 1), False)
    kept = argsort(~stays)[:, :size]
    filled = stays.gather(1, kept)
    merit = balanced_fitness(take_rows(scaled, kept), filled, take_rows(drawn, kept), table)
    ranking = argsort(torch.where(filled, -merit, torch.inf))
    return pool.take(order.gather(1, kept.gather(1, ranking))).only(filled.gather(1, ranking))


def balanced_fitness(scaled: Tensor, mask: Tensor, drawn: Tensor, table: Tensor) -> Tensor:
    """`alpha Cd + beta Cv` `(runs, n)` among the rows of `scaled (runs, n, n_obj)` in `mask (runs, n)`.

    `drawn (runs, n, 2)` holds each row's alpha and beta for the cases in which `table` leaves them to chance.
    """
    gap = nearest(scaled, None, mask, measure=squared_leads).sqrt_().nan_to_num_(posinf=0.0).unsqueeze(2)
    low, high = value_range(gap, mask)
    traits = torch.cat([((gap - low) / nonzero_or_one(high - low)).mT, _convergence(scaled)], dim=1)
    traits = torch.where(mask.unsqueeze(1), traits, 0)
    means = traits.sum(2, keepdim=True) / nonzero_or_one(mask.sum(1))[:, None, None]
    return _weigher(traits, _weights(drawn, table))(means)


def _convergence(scaled: Tensor) -> Tensor:
    """Cv, d1 and d2 as `(runs, 3, n)`: nearness to the origin, and the distances along and from the diagonal."""
    columns, root = scaled.mT.contiguous(), math.sqrt(scaled.shape[2])
    mean = columns.mean(1, keepdim=True)
    norm, aside = (part.square().sum(1, keepdim=True).sqrt_() for part in (columns, columns - mean))
    return torch.cat([1 - norm, mean * root, aside], dim=1)


def _weights(drawn: Tensor, table: Tensor) -> Tensor:
    """`(runs, 32, n)`, each row's alpha in each case and then its beta in each."""
    by_chance = table.isnan().to(table).unsqueeze(2)
    return (drawn.mT.contiguous().unsqueeze(2) * by_chance).add_(table.nan_to_num().unsqueeze(2)).flatten(1, 2)


def _weigher(traits: Tensor, weights: Tensor) -> Callable[[Tensor], Tensor]:
    """The fitness `(runs, n)` as a function of the means of `traits (runs, 4, n)`, which are Cd, Cv, d1 and d2.

    It reads `traits` and `weights (runs, 32, n)` as they are at each call.
    """
    runs, _, n = traits.shape
    strides = (n << torch.arange(_TRAITS, device=traits.device)).to(traits).unsqueeze(1)
    first_case = torch.arange(weights[0].numel(), device=traits.device).view(2, -1, n)[:, 0]
    listed, terms, above = weights.view(runs, -1), traits[:, :2], torch.empty_like(traits)

    def fitness(means: Tensor) -> Tensor:
        index = torch.gt(traits, means, out=above).mul_(strides).sum(1, keepdim=True).long() + first_case
        return listed.gather(1, index.view(runs, -1)).view(runs, 2, n).mul_(terms).sum(1)

    return fitness


def _least_fit_in_turn(size: int, table: Tensor, scaled: Tensor, drawn: Tensor) -> Tensor:
    """The row `(runs, n - size)` that leaves as each row of `scaled (runs, n, n_obj)` after the first `size` enters.

    There are `size + 1` slots, and a newcomer takes the one vacated last: a step changes one column of what the
    slots hold, and one row and one column of their distances.
    """
    runs, _, n_obj = scaled.shape
    columns, convergence = scaled.mT, _convergence(scaled)
    rows = torch.cat([columns, -columns, convergence[:, :1], convergence, _weights(drawn, table)], dim=1)
    slots = rows[..., : size + 1].clone(memory_format=torch.contiguous_format)
    both_signs, traits, weights = slots.split([2 * n_obj, _TRAITS, 2 << _TRAITS], dim=1)
    isolation, fitness = traits[:, 0], _weigher(traits, weights)  # Cd is filled in at each step

    squares = squared_leads(scaled[:, : size + 1], scaled[:, : size + 1])
    squares.diagonal(0, 1, 2).fill_(math.inf)
    tracked = size >= _TRACKED_FROM and scaled.device.type == "cpu"
    nearest_after = _tracked_minima(squares) if tracked else _fresh_minima(squares)
    held = torch.arange(size + 1, device=scaled.device).repeat(runs, 1)
    vacant = torch.full((runs, 1), size, dtype=torch.long, device=scaled.device)

    goes, arrivals = [], rows[..., size:].permute(2, 0, 1).contiguous().unsqueeze(3)
    for row, (arrival, its_signs) in enumerate(zip(arrivals, arrivals[:, :, : 2 * n_obj], strict=True), size):
        held.scatter_(1, vacant, row)
        slots.scatter_(2, vacant.unsqueeze(2).expand_as(arrival), arrival)
        gaps = (both_signs - its_signs).relu_().square_().view(runs, 2, n_obj, -1).sum(2)
        gap = nearest_after(vacant, gaps).sqrt_()
        gap -= gap.amin(1, keepdim=True)
        torch.div(gap, gap.amax(1, keepdim=True).clamp_(min=1e-30), out=isolation)
        vacant = fitness(traits.mean(2, keepdim=True)).argmin(1, keepdim=True)
        goes.append(held.gather(1, vacant))
    return torch.cat(goes, dim=1)


def _fresh_minima(squares: Tensor) -> Callable[[Tensor, Tensor], Tensor]:
    """A function that rewrites the row and column of a slot `(runs, 1)` in `squares (runs, n, n)`.

    It takes them as `(runs, 2, n)`, keeps the diagonal infinite, and returns the least `(runs, n)` of each row.
    """
    runs, n, _ = squares.shape
    # Floats that are not negative compare as their bits do, and a minimum of integers is twice as fast.
    as_integers = squares.view(torch.int32 if squares.dtype == torch.float32 else torch.int64)
    cells = torch.arange(n * n, device=squares.device).view(n, n)
    crosses = torch.cat([cells, cells.T], dim=1)  # for each slot, the cells of its row and of its column

    def minima(slot: Tensor, gaps: Tensor) -> Tensor:
        cross = crosses.index_select(0, slot.view(-1))
        squares.view(runs, -1).scatter_(1, cross, gaps.view(runs, -1)).scatter_(1, slot * (n + 1), math.inf)
        return as_integers.amin(2).view(squares.dtype)

    return minima


def _tracked_minima(squares: Tensor) -> Callable[[Tensor, Tensor], Tensor]:
    """As `_fresh_minima`, on the CPU. Only the rows whose least lay in the slot's column are searched again."""
    table, runs = squares.numpy(), np.arange(len(squares))
    least, where = table.min(2), table.argmin(2)

    def minima(slot: Tensor, gaps: Tensor) -> Tensor:
        slots, row, column = slot.numpy(), *gaps.numpy().swapaxes(0, 1)
        own = runs, slots[:, 0]
        table[own], table[runs, :, own[1]] = row, column
        table[*own, own[1]] = math.inf
        stale, nearer = where == slots, column < least
        stale[own] = True
        np.copyto(least, column, where=nearer)
        np.copyto(where, slots, where=nearer)
        searched = table[stale]
        least[stale], where[stale] = searched.min(1), searched.argmin(1)
        return torch.from_numpy(least.copy())

    return minima
