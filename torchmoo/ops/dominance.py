"""Pareto dominance and ranking, feasibility first.

Throughout, `f` is minimised and `violation` is 0 for a feasible row and infinite for a failed or empty one.
"""

import itertools
from collections.abc import Callable
from functools import partial, reduce

import torch
from torch import Tensor
from torch.nn.functional import pad

from torchmoo.ops.core.chunks import chunks, in_chunks, passes_between_tests
from torchmoo.ops.numerics import fold
from torchmoo.ops.sorting import argsort, first_copies, histogram, lexsort, places, unsort

_WORD = 63  # bits of an int64 that a sum can fill without overflow
_MANY_VALUES = 4096  # below this, the calls of a faster way cost more than it saves
_MOOCORE_FROM = 2048  # points; from here on its O(n log n) sorts win on the CPU


def dominates(f_a: Tensor, violation_a: Tensor, f_b: Tensor, violation_b: Tensor) -> Tensor:
    """Whether a beats b `(...)`, for `f (..., n_obj)` and `violation (...)` that broadcast."""
    gains = f_b - f_a
    by_objectives = (fold(torch.minimum, gains, -1) >= 0) & (fold(torch.maximum, gains, -1) > 0)
    return (violation_a < violation_b) | (by_objectives & (violation_a == 0))


def non_dominated(f: Tensor, violation: Tensor | None = None, *, distinct: bool = False) -> Tensor:
    """The first front of `f (runs, n, n_obj)` as a mask `(runs, n)`.

    With nothing feasible it holds the least violating rows. With `distinct`, only the first of equal rows is in it.
    """
    if violation is None or f.shape[1] == 0:
        return _feasible_rank(f, None, distinct, enough=1) == 0
    least = violation.amin(1, keepdim=True)
    first = _feasible_rank(f, violation == 0, distinct, enough=1) == 0
    return (violation == least) & (first | (least > 0)) & (least < torch.inf)


def pareto_rank(
    f: Tensor, violation: Tensor | None = None, *, distinct: bool = False, enough: int | None = None
) -> Tensor:
    """The front `(runs, n)` of each row of `f (runs, n, n_obj)`, from 0. Infeasible rows follow, by violation.

    Args:
        f: Objectives.
        violation: `(runs, n)`.
        distinct: Of equal rows only the first belongs to their front; each further copy drops to a later one.
        enough: Stop at the front that completes this many rows. The other feasible rows share the next rank.
    """
    if violation is None or not violation.any():  # a host wait, which spares most problems a sort
        return _feasible_rank(f, None, distinct, enough)
    feasible = violation == 0
    rank = _feasible_rank(f, feasible, distinct, enough)
    last_feasible = torch.where(feasible, rank, -1).amax(1, keepdim=True)
    order = argsort(violation)
    ascending = pad(violation.gather(1, order), (1, 0))
    level = unsort((ascending[:, 1:] > ascending[:, :-1]).cumsum(1), order)
    return torch.where(feasible, rank, last_feasible + level)


def last_admitted(rank: Tensor, count: int) -> Tensor:
    """The front `(runs, 1)` that completes `count` rows of `rank (runs, n)`."""
    return (histogram(rank, rank.shape[1] + 1).cumsum(1) < count).sum(1, keepdim=True)


def _feasible_rank(f: Tensor, feasible: Tensor | None, distinct: bool, enough: int | None) -> Tensor:
    """Ranks `(runs, n)` among the feasible rows; those of the other rows mean nothing."""
    runs, n, n_obj = f.shape
    if runs == 0 or n == 0:
        return torch.zeros((runs, n), dtype=torch.long, device=f.device)
    columns = f.mT.clamp(max=torch.finfo(f.dtype).max) if feasible is None else _masked_columns(f, feasible)
    # In lexicographic order, only earlier rows can dominate a row, and a copy counts as dominated by its original.
    order = lexsort(*columns.unbind(1))
    columns = columns.gather(2, order.unsqueeze(1).expand(-1, n_obj, -1))
    live = None if feasible is None else feasible.gather(1, order)
    if distinct:
        return unsort(_sorted_rank(columns, live, enough), order)
    original = first_copies(columns)
    is_first = original == torch.arange(n, device=f.device)
    rank = _sorted_rank(columns, is_first if live is None else is_first & live, enough).gather(1, original)
    return unsort(rank, order)


def _masked_columns(f: Tensor, feasible: Tensor) -> Tensor:
    """`(runs, n_obj, n)`, infinite exactly where a row is not feasible."""
    return torch.where(feasible.unsqueeze(1), f.mT.clamp(max=torch.finfo(f.dtype).max), torch.inf)


def _sorted_rank(columns: Tensor, live: Tensor | None, enough: int | None) -> Tensor:
    """Ranks of the `live (runs, n)` points, or all, of `columns (runs, n_obj, n)`, which are in lexicographic order."""
    _, n_obj, n = columns.shape
    if n_obj == 1 or (n >= _MOOCORE_FROM and columns.device.type == "cpu" and (n_obj, enough) != (2, 1)):
        live = torch.ones_like(columns[:, 0], dtype=torch.bool) if live is None else live
        return (live.cumsum(1) - 1).clamp_(0, enough) if n_obj == 1 else _rank_by_moocore(columns, live, enough)
    if n_obj == 2:
        return _peel(partial(_dominated_in_plane, columns[:, 1]), live, enough)

    def rank(part: Tensor, alive: Tensor | None = None) -> Tensor:
        return _peel(_bit_test(part), alive, enough)

    return in_chunks(rank, n * (n // _WORD + 1), *([columns] if live is None else [columns, live]))


def _peel(dominated_by: Callable[[Tensor | None], Tensor], first: Tensor | None, enough: int | None) -> Tensor:
    """Take off one front after another; a row's rank is the number of passes that it outlasts."""
    live = dominated_by(None) if first is None else first & dominated_by(first)
    if enough == 1:
        return live.long()
    rank, next_test = live.int(), passes_between_tests(live.device, 3 if enough is None else 1)
    spare: Tensor | int = 0  # the rows that may go without a rank of their own
    if enough is not None:
        spare = max(live.shape[1] - enough, 0) if first is None else (first.sum(1, keepdim=True) - enough).relu_()
    for done in itertools.count(1):
        unfinished = live.sum(1, keepdim=True, dtype=torch.int32) > spare
        if done == next_test:
            if not unfinished.any():  # a host wait
                break
            next_test += passes_between_tests(live.device, max(done, 2))
        live.view(torch.uint8).bitwise_and_(unfinished.view(torch.uint8))  # as bytes, ten times faster on the CPU
        live = live & dominated_by(live)
        rank += live
    return rank.long()


def _dominated_in_plane(second: Tensor, live: Tensor | None) -> Tensor:
    """With two objectives, a row is dominated if an earlier live one is no worse in the second."""
    best_so_far = (second if live is None else _infinite_unless(live, second)).cummin(1).values
    return pad(best_so_far[:, :-1] <= second[:, 1:], (1, 0))


def _infinite_unless(mask: Tensor, values: Tensor) -> Tensor:
    if values.device.type != "cpu" or values.numel() < _MANY_VALUES:
        return torch.where(mask, values, torch.inf)
    # On the CPU, `where` branches for each element, which takes four times as long as this.
    return mask.view(torch.uint8).to(values.dtype).sub_(0.5).mul_(-torch.inf).clamp_(min=values)


def _bit_test(columns: Tensor) -> Callable[[Tensor | None], Tensor]:
    """A test of which rows have a live dominator, on a dominance matrix packed 63 points to a word."""
    runs, _, n = columns.shape
    index = torch.arange(n, device=columns.device)
    word, bit = index // _WORD, 1 << (index % _WORD)
    n_words = (n - 1) // _WORD + 1
    orders = argsort(columns[:, 1:])
    positions = places(orders)

    def dominators(words: slice) -> Tensor:
        own = bit * (word == torch.arange(words.start, words.stop, device=index.device).unsqueeze(1))  # (words, n)
        return no_later_in_any(own, orders, positions, among=own.cumsum(1) - own)

    parts = [(words, dominators(words)) for words in chunks(n_words, runs * n, columns.device)]

    def dominated_by(live: Tensor | None) -> Tensor:
        if live is None:
            return reduce(torch.bitwise_or, (_any_word(matrix) for _, matrix in parts)) != 0
        live_words = pad(live * bit, (0, n_words * _WORD - n)).view(runs, n_words, _WORD).sum(2, keepdim=True)
        return reduce(torch.bitwise_or, (_any_word(matrix & live_words[:, words]) for words, matrix in parts)) != 0

    return dominated_by


def no_later_in_any(own: Tensor, orders: Tensor, positions: Tensor, among: Tensor) -> Tensor:
    """For each row, the bits `(runs, words, n)` of the rows `among` that come after it in none of the orders.

    Args:
        own: `(..., words, n)`, each row's one bit.
        orders: `(runs, k, n)`.
        positions: `(runs, k, n)`, their inverses.
        among: `(..., words, n)`.
    """
    own = own.expand(len(orders), -1, -1)
    for order, position in zip(orders.unsqueeze(2).unbind(1), positions.unsqueeze(2).unbind(1), strict=True):
        so_far = own.gather(2, order.expand_as(own)).cumsum_(2)
        among = so_far.gather(2, position.expand_as(own)).bitwise_and_(among)
    return among


def _any_word(matrix: Tensor) -> Tensor:
    """`(runs, n)`, not zero where any of the words `(runs, words, n)` is not."""
    return fold(torch.bitwise_or, matrix, 1) if matrix.device.type == "cpu" else matrix.amax(1)


def _rank_by_moocore(columns: Tensor, live: Tensor, enough: int | None) -> Tensor:
    import moocore

    # Places in stable sorts have no ties, and dominate exactly as the lexicographic rule says.
    coordinates = places(argsort(columns)).mT.double()
    rank = torch.full_like(live, live.shape[1], dtype=torch.long)
    for run in live.any(1).nonzero().flatten().tolist():
        points = coordinates[run, live[run]].numpy()
        fronts = ~moocore.is_nondominated(points) if enough == 1 else moocore.pareto_rank(points)
        rank[run, live[run]] = torch.from_numpy(fronts.astype("int64"))
    return rank if enough is None else rank.minimum(last_admitted(rank, enough) + 1)
