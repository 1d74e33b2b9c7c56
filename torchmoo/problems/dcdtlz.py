"""DTLZ problems with constraints on their position variables and their distance g.

Li, Chen, Fu and Yao (2019), "Two-archive evolutionary algorithm for constrained multiobjective optimization". The
constants are those of the authors' program, as in pymoo, and differ from those printed in the paper.
"""

import math
from functools import partial

import torch
from torch import Tensor

from torchmoo.problems.dtlz import DTLZ, DTLZ1, DTLZ3
from torchmoo.problems.fronts import along_curves, candidates, steps, thinned

_WAVE = 5 * math.pi  # so the cosine of a variable peaks at 0, 0.4 and 0.8
_TABLE_STEPS = 1 << 16  # per unit of a variable


class _Banded(DTLZ):
    """A problem in which some position variables are feasible only in three bands, around the peaks of a cosine."""

    _threshold: float  # the least feasible cosine

    def _banded_count(self) -> int:
        """How many of the position variables, from the first, have bands."""
        raise NotImplementedError

    def _outside_bands(self, values: Tensor) -> Tensor:
        return self._threshold - (_WAVE * values).cos()

    def _feasible_ranges(self, index: int) -> list[tuple[float, float]]:
        if index >= self._banded_count():
            return [(0.0, 1.0)]
        reach = math.acos(self._threshold) / _WAVE - 1e-12  # so that rounding leaves the edges feasible
        return [(max(peak - reach, 0.0), peak + reach) for peak in (0.0, 0.4, 0.8)]

    def _front(self, n: int) -> Tensor:
        if self.n_obj == 2:
            return along_curves(n, *(partial(self._arc, *ends) for ends in self._feasible_ranges(0)))
        d = self.n_obj - 1
        u = candidates(n, d)
        corners, pool = u.new_empty(self.n_obj, d), torch.empty_like(u)
        for index in range(d):
            ranges = self._feasible_ranges(index)
            values = torch.cat([steps(round((high - low) * _TABLE_STEPS), low, high) for low, high in ranges])
            # A variable scales the part of the front that the later ones span, by the first objective of this curve.
            scale = self._surface(values[:, None], 0)[:, 0]
            corners[: index + 1, index], corners[index + 1 :, index] = values[scale.argmin()], values[scale.argmax()]
            pool[:, index] = values[_drawn(scale ** (d - 1 - index), u[:, index])]  # evenly by area
        return thinned(n, self._surface(corners, 0), self._surface(pool, 0))

    def _arc(self, start: float, end: float, t: Tensor) -> Tensor:
        return self._surface(start + (end - start) * t[:, None], 0)


class _DC1(_Banded):
    _threshold = 0.95

    def _constraint_count(self, n_obj: int) -> int:
        return 1

    def _banded_count(self) -> int:
        return 1

    def _objectives(self, x: Tensor) -> tuple[Tensor, Tensor]:
        return super()._objectives(x), self._outside_bands(x[:, :1])


class _DC2(DTLZ):
    def _constraint_count(self, n_obj: int) -> int:
        return 2

    def _objectives(self, x: Tensor) -> tuple[Tensor, Tensor]:
        position, tail = self._split(x)
        g = self._distance(tail)
        return self._surface(position, g), 0.9 - torch.cat([(0.03 * math.pi * g).cos(), (-0.01 * g).exp()], -1)


class _DC3(_Banded):
    _threshold = 0.5

    def _constraint_count(self, n_obj: int) -> int:
        return n_obj

    def _banded_count(self) -> int:
        return self.n_obj - 1

    def _objectives(self, x: Tensor) -> tuple[Tensor, Tensor]:
        position, tail = self._split(x)
        constraints = [self._outside_bands(_distance_within_wave(tail)), self._outside_bands(position)]
        return self._surface(position, self._distance(tail)), torch.cat(constraints, -1)


def _distance_within_wave(tail: Tensor) -> Tensor:
    """`DTLZ1`'s distance g `(n, 1)`, less a whole number of the cosine's periods, which are 0.4 long.

    g runs into the thousands and its bands are 0.13 wide, so float32 would blur their edges if it held g whole.
    """

    def rest(values: Tensor) -> Tensor:
        return values - values.round()

    ripple = (math.pi * rest(rest(8 * tail) + rest(2 * tail))).sin()  # unlike 10 x, its two parts are exact
    periods = rest(250 * (tail - 0.5).square()) + rest(500 * ripple.square())
    return 0.4 * rest(periods.sum(-1, keepdim=True))


class DC1DTLZ1(_DC1, DTLZ1):
    """`DTLZ1`, feasible only in three narrow bands of the first variable.

    Examples:
        >>> f, g = DC1DTLZ1(n_obj=2, n_var=2).evaluate(torch.tensor([[0.4, 0.5]]))
        >>> f, g
        (tensor([[0.2000, 0.3000]]), tensor([[-0.0500]]))
    """


class DC1DTLZ3(_DC1, DTLZ3):
    """`DTLZ3`, feasible only in three narrow bands of the first variable."""


class DC2DTLZ1(_DC2, DTLZ1):
    """`DTLZ1`, feasible only near the front, with a violation that rises and falls on the way there."""


class DC2DTLZ3(_DC2, DTLZ3):
    """`DTLZ3`, feasible only near the front, with a violation that rises and falls on the way there."""


class DC3DTLZ1(_DC3, DTLZ1):
    """`DTLZ1`, feasible only in bands of every position variable and of the distance from the front."""


class DC3DTLZ3(_DC3, DTLZ3):
    """`DTLZ3`, feasible only in bands of every position variable and of the distance from the front."""


def _drawn(weights: Tensor, u: Tensor) -> Tensor:
    """Indices into `weights (k,)` for uniform numbers `u (n,)`, each as frequent as its weight."""
    totals = weights.cumsum(0)
    return torch.searchsorted(totals, u * totals[-1])
