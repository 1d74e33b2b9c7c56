"""Contributions to the hypervolume in three objectives, from the nine points that border on each.

What a point dominates alone is a box, less three staircases. Each side of the box ends at the first point that is
better in the two other objectives. The points that are better in one objective cut a staircase out of the plane of the
other two, of which only the first and the last step are taken here. So the volume is exact unless a staircase has more
steps, and then it is too large.

All nine are answers to one question: which is the best point in an objective, among those under given places in the
two others? Sets of points are words of bits, in the order of that objective, so the answer is the lowest bit of an AND.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.ops.core.chunks import chunks, in_chunks
from torchmoo.ops.numerics import fold, operand, running
from torchmoo.ops.sorting import argsort, places

_WORD = 63  # bits of an int64 that a sum can fill without overflow
_BIAS = 127  # of the exponent of a float32
# The three questions for an objective. The answer is better than the point in both other objectives; or it is inside
# the point's box in the next objective and better in the previous one; or the other way round.
_SIDE, _FIRST, _LAST = range(3)


class Boxes(NamedTuple):
    """Measures fronts of up to `size` rows, given `others()`, `corners()` and `single_bits(size)` on their device.

    Examples:
        >>> boxes = Boxes(others(), corners(), single_bits(3))
        >>> boxes.contributions(torch.tensor([[[0.0, 0.5, 0.5], [0.75, 0.0, 0.5], [1.0, 1.0, 1.0]]]))[0]
        tensor([[0.1875, 0.0625, 0.0000]])
    """

    others: Tensor
    corners: Tensor
    bits: Tensor

    def contributions(self, f: Tensor) -> tuple[Tensor, Tensor]:
        """For a front `f (runs, n, 3)`, each row's contribution and the nearest row that borders on it: `(runs, n)`.

        The front lies in the unit cube. The reference point is a row of ones, as is any padding, and the last row must
        be padding.
        """
        columns, (runs, n, _) = f.mT, f.shape
        borders = in_chunks(self._borders, 6 * n * (n // _WORD + 1), columns)
        offsets = columns.gather(2, borders.view(runs, 1, -1).expand(-1, 3, -1)).view(runs, 3, 9, n)
        distance = fold(Tensor.add_, offsets.sub_(columns.unsqueeze(2)).square(), 1)
        is_nearest = distance.eq_(distance.amin(1, keepdim=True))  # as ones and zeros, which the CPU is faster with
        nearest = is_nearest.mul_(borders).amax(1).long()
        corners = offsets.clamp_(min=0).view(runs, 27, n).index_select(1, self.corners).view(runs, 2, 2, 3, 3, 1, n)
        edges, heights = torch.maximum(*corners.unbind(1)).unbind(1)
        return _volume(edges, heights), nearest

    def _borders(self, columns: Tensor) -> Tensor:
        """The answers `(runs, 3 * 3, n)` to each objective's questions; the last row where there is none."""
        runs, _, n = columns.shape
        order = argsort(columns)
        place = places(order)

        def of_others(values: Tensor) -> Tensor:
            return values.index_select(1, self.others).view(runs, 3, 2, 1, n)

        # Each row's place in an objective, with the rows in the order of another.
        crossed, own = place.gather(2, of_others(order).view(runs, 3, -1)).view(runs, 3, 2, 1, n), of_others(place)

        def sets(words: slice) -> _Sets:
            single = _at(self.bits[words].expand(runs, 3, 2, -1, -1), crossed)
            before, end = running(torch.cumsum, single).sub_(single), n - 1 + _BIAS
            tops = torch.arange(
                end - words.start * _WORD, end - words.stop * _WORD, -_WORD, device=own.device, dtype=torch.int32
            )
            return _Sets(before, _at(before, own), tops.unsqueeze(1))

        parts = chunks((n - 1) // _WORD + 1, 6 * runs * n, columns.device)
        whole = [sets(parts[0])] if len(parts) == 1 else None  # larger ones are made twice rather than kept

        def best(words_of: Callable[[_Sets], Tensor]) -> Tensor:
            found = (_from_the_end(words_of(part), part.tops) for part in whole or map(sets, parts))
            return operand(n - 1, torch.long) - reduce(torch.maximum, found).long()

        sides = best(lambda part: torch.bitwise_and(*part.better.chunk(2, 2)))
        bounds = of_others(sides)
        steps = best(lambda part: _at(part.before, bounds).bitwise_and_(part.better.flip(2)))
        return order.gather(2, torch.cat([sides, steps], 2).flatten(2)).view(runs, 9, n)


class _Sets(NamedTuple):
    """For some words of bits. The axes of a set are the objective whose order its bits have, and one of the others."""

    before: Tensor  # (runs, 3, 2, words, n), the rows before each place in the other objective
    better: Tensor  # likewise, those before each row
    tops: Tensor  # (words, 1), how far before the last row each word begins, plus the bias


def others() -> Tensor:
    """`(6,)`, the next and the previous of each objective."""
    return torch.tensor([1, 2, 2, 0, 0, 1], device="cpu")


def single_bits(size: int) -> Tensor:
    """`(words, size)`, the set that holds each place alone."""
    place = torch.arange(size, device="cpu")
    return (1 << place % _WORD) * (place // _WORD == torch.arange((size - 1) // _WORD + 1, device="cpu").unsqueeze(1))


def corners() -> Tensor:
    """`(2 * 2 * 3 * 3,)`, which of a point's 27 offsets from its borders are the edges and heights of its staircases.

    Along each objective there are three edges, of the plane that it shares with the next, and three heights, of the
    plane that it shares with the previous one. Each is the greater of two offsets: where a plane has no step, its two
    questions find the borders of the sides, and this puts both steps in the far corner.
    """

    def offset(objective: int, turn: int, question: int) -> int:
        return 9 * objective + 3 * ((objective + turn) % 3) + question

    edges = [[(0, _FIRST), (0, _FIRST), (0, _SIDE)], [(0, _FIRST), (1, _LAST), (0, _SIDE)]]
    heights = [[(0, _SIDE), (0, _LAST), (0, _LAST)], [(0, _SIDE), (-1, _FIRST), (0, _LAST)]]
    table = [
        [[[offset(k, *one) for one in row] for k in range(3)] for row in pair]
        for pair in zip(edges, heights, strict=True)
    ]
    return torch.tensor(table, device="cpu").flatten()


def _at(words: Tensor, index: Tensor) -> Tensor:
    return words.gather(4, index.expand(-1, -1, -1, words.shape[3], -1))


def _from_the_end(words: Tensor, tops: Tensor) -> Tensor:
    """How far before the last row the lowest bit of `words (..., words, n)` lies, or 0 for none. It overwrites them."""
    exponent = words.bitwise_and_(-words).float().view(torch.int32).bitwise_right_shift_(operand(23, torch.int32))
    return (tops - exponent).mul_(exponent.sign_()).amax(-2)


def _volume(edges: Tensor, heights: Tensor) -> Tensor:
    """`(runs, n)`, of the boxes less their staircases, from `edges (runs, 3, 3, 1, n)` and `heights` of that shape."""
    # How much of each stretch of an objective lies under each step of the plane before it.
    under = edges.minimum(edges[:, :, 2:]).minimum(heights.transpose(2, 3))
    first, second, third = under.unbind(2)
    third.sub_(second)
    second.sub_(first)
    x, y, z = under.unbind(1)
    # Stretch i of x, j of y and k of z make a box of the sides x[i, k], y[j, i] and z[k, j].
    areas = fold(torch.add, y.unsqueeze(3) * x.unsqueeze(1), 2).mul_(z.transpose(1, 2))
    return fold(torch.add, fold(torch.add, areas, 1), 1)
