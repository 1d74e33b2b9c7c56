"""The ZDT problems and their shifted and linked variants.

Zitzler, Deb and Thiele (2000), "Comparison of multiobjective evolutionary algorithms: empirical results".
The linked ones are F1 to F3 of Zhang, Zhou and Jin (2008), "RM-MEDA: a regularity model-based multiobjective
estimation of distribution algorithm".

All have the form f2 = g h(f1, g), where the distance g is 1 on the true front.
"""

import math

import torch
from torch import Tensor

from torchmoo._support.checks import whole_number
from torchmoo.problems._landscapes import ripple
from torchmoo.problems.benchmark import Benchmark
from torchmoo.problems.fronts import along_curves


class _ZDT(Benchmark):
    _options = ("n_var",)
    _tail_bounds = (0.0, 1.0)  # of every variable but the first

    def __init__(self, n_var: int = 30, *, differentiable: bool = False) -> None:
        tail = whole_number("n_var", n_var, 2) - 1
        low, high = self._tail_bounds
        super().__init__(
            self._objectives,
            lower=[0.0] + [low] * tail,
            upper=[1.0] + [high] * tail,
            n_obj=2,
            differentiable=differentiable,
        )

    def _objectives(self, x: Tensor) -> Tensor:
        f1 = self._first(x[:, 0])
        return torch.stack([f1, self._second(f1, self._distance(x))], -1)

    def _first(self, x1: Tensor) -> Tensor:
        return x1

    def _distance(self, x: Tensor) -> Tensor:
        return 1 + x[:, 1:].sum(-1) * (9 / (self.n_var - 1))

    def _second(self, f1: Tensor, g: Tensor) -> Tensor:
        return g - (f1 * g).sqrt()

    def _least_first(self) -> float:
        return 0.0

    def _front(self, n: int) -> Tensor:
        def curve(t: Tensor) -> Tensor:
            f1 = self._least_first() * (1 - t.square()) + t.square()  # squared, since a root is steep at 0
            return torch.stack([f1, self._second(f1, torch.ones_like(f1))], -1)

        return along_curves(n, curve)


class ZDT1(_ZDT):
    """A convex front, f2 = 1 - sqrt(f1), reached where every variable but the first is 0.

    Examples:
        >>> ZDT1(n_var=3).evaluate(torch.tensor([[0.25, 0.0, 0.0]]))
        tensor([[0.2500, 0.5000]])
    """


class ZDT2(_ZDT):
    """Like `ZDT1`, with the concave front f2 = 1 - f1^2."""

    def _second(self, f1: Tensor, g: Tensor) -> Tensor:
        return g - f1.square() / g


class ZDT3(_ZDT):
    """Like `ZDT1`, with a front in five pieces."""

    def _second(self, f1: Tensor, g: Tensor) -> Tensor:
        return g - (f1 * g).sqrt() - f1 * (10 * math.pi * f1).sin()


class ZDT4(_ZDT):
    """`ZDT1`'s front behind many local ones. Every variable but the first lies in [-5, 5]."""

    _tail_bounds = (-5.0, 5.0)

    def __init__(self, n_var: int = 10, *, differentiable: bool = False) -> None:
        super().__init__(n_var, differentiable=differentiable)

    def _distance(self, x: Tensor) -> Tensor:
        tail = x[:, 1:]
        return 1 + (tail.square() + 10 * ripple(tail, 2)).sum(-1)


class ZDT6(ZDT2):
    """A concave front, onto which the variables map very unevenly."""

    def __init__(self, n_var: int = 10, *, differentiable: bool = False) -> None:
        super().__init__(n_var, differentiable=differentiable)

    def _first(self, x1: Tensor) -> Tensor:
        wave = (6 * math.pi * x1).sin().square()
        return 1 - (-4 * x1).exp() * wave.square() * wave

    def _distance(self, x: Tensor) -> Tensor:
        return 1 + 9 * x[:, 1:].mean(-1).sqrt().sqrt()

    def _least_first(self) -> float:
        angle = math.atan(9 * math.pi)  # where the derivative of f1 first vanishes
        return 1 - math.exp(-4 * angle / (6 * math.pi)) * math.sin(angle) ** 6


class ShiftedZDT1(ZDT1):
    """`ZDT1` with its optimum at 0.35 instead of on a bound, where clipping finds it for free."""

    def _distance(self, x: Tensor) -> Tensor:
        return 1 + 9 * (x[:, 1:] - 0.35).abs().mean(-1)


class LinkedZDT1(ZDT1):
    """`ZDT1` with its optimum where all variables are equal."""

    def _distance(self, x: Tensor) -> Tensor:
        return 1 + _disagreement(x) * (9 / (self.n_var - 1))


class LinkedZDT2(ZDT2):
    """`ZDT2` with its optimum where all variables are equal."""

    def _distance(self, x: Tensor) -> Tensor:
        return 1 + _disagreement(x) * (9 / (self.n_var - 1))


class LinkedZDT6(ZDT6):
    """`ZDT6` with its optimum where all variables are equal."""

    def _distance(self, x: Tensor) -> Tensor:
        return 1 + 9 * (_disagreement(x) / 9).sqrt().sqrt()


def _disagreement(x: Tensor) -> Tensor:
    return (x[:, 1:] - x[:, :1]).square().sum(-1)
