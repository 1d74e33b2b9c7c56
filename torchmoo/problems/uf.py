"""The unconstrained problems of the CEC 2009 competition, whose optimal sets are curved.

Zhang, Zhou, Zhao, Suganthan, Liu and Tiwari (2008), "Multiobjective optimization test instances for the CEC 2009
special session and competition".

The first `n_obj - 1` variables give a position on the front. Every other variable has an optimal value that depends
on that position. These variables are dealt out to the objectives in turn, and each objective pays a penalty for the
offsets of its own from their optimal values. As in the report, j numbers the variables from 1.
"""

import math

import torch
from torch import Tensor

from torchmoo._support.checks import whole_number
from torchmoo.ops.numerics import doubles, power
from torchmoo.problems._landscapes import ripple
from torchmoo.problems._shapes import nested_products, quarter_circle, sphere_front
from torchmoo.problems.benchmark import Benchmark
from torchmoo.problems.fronts import along_curves, candidates, steps, thinned


class _UF(Benchmark):
    _options = ("n_var",)
    _positions = 1
    _tail_bounds = (-1.0, 1.0)

    def __init__(self, n_var: int = 30, *, differentiable: bool = False) -> None:
        n_obj = self._positions + 1
        tail = whole_number("n_var", n_var, self._positions + n_obj) - self._positions
        low, high = self._tail_bounds
        lower, upper = [0.0] * self._positions + [low] * tail, [1.0] * self._positions + [high] * tail
        super().__init__(self._objectives, lower=lower, upper=upper, n_obj=n_obj, differentiable=differentiable)

    def _objectives(self, x: Tensor) -> Tensor:
        position, tail = x[:, : self._positions], x[:, self._positions :]
        j = torch.arange(self.n_obj, self.n_var + 1, dtype=x.dtype, device=x.device)
        offset = tail - self._optimal_tail(position, j)
        # The first variable of the tail belongs to the last objective.
        groups = [slice((index + 1) % self.n_obj, None, self.n_obj) for index in range(self.n_obj)]
        penalties = [self._penalty(offset[:, group], j[group]) for group in groups]
        return self._shape(position) + 2 * torch.stack(penalties, -1)

    def _shape(self, position: Tensor) -> Tensor:
        """The objectives `(n, n_obj)` at `position (n, n_obj - 1)` when nothing is paid."""
        return torch.cat([position, 1 - position.sqrt()], -1)

    def _optimal_tail(self, position: Tensor, j: Tensor) -> Tensor:
        """The optimal values `(n, k)` of the variables `j (k,)`."""
        return self._phase(position, j).sin()

    def _phase(self, position: Tensor, j: Tensor) -> Tensor:
        return 6 * math.pi * position + j * (math.pi / self.n_var)

    def _penalty(self, offset: Tensor, j: Tensor) -> Tensor:
        """`(n,)`, for the `offset (n, k)` of one objective's variables `j (k,)`."""
        return offset.square().mean(-1)

    def _front(self, n: int) -> Tensor:
        return along_curves(n, lambda t: self._shape(t.square()[:, None]))  # squared, since a root is steep at 0


class UF1(_UF):
    """The convex front f2 = 1 - sqrt(f1), reached where the variables follow sine waves of the first.

    Examples:
        >>> UF1(n_var=3).evaluate(torch.tensor([[0.25, 0.5, 1.0]]))
        tensor([[0.2500, 0.5000]])
    """


class UF2(_UF):
    """`UF1`'s front, with an optimal set that is a widening, rippled spiral."""

    def _optimal_tail(self, position: Tensor, j: Tensor) -> Tensor:
        phase = self._phase(position, j)
        radius = 0.3 * position * (position * (4 * phase).cos() + 2)
        return radius * torch.where(j % 2 == 0, phase.sin(), phase.cos())


class UF3(_UF):
    """`UF1`'s front behind many local ones, reached where the variables are powers of the first."""

    _tail_bounds = (0.0, 1.0)

    def _optimal_tail(self, position: Tensor, j: Tensor) -> Tensor:
        return power(position, 0.5 + (j - 2) * (1.5 / (self.n_var - 2)))

    def _penalty(self, offset: Tensor, j: Tensor) -> Tensor:
        return _coupled_ripples(offset, j)


class UF4(_UF):
    """The concave front f2 = 1 - f1^2, with a penalty that falls again far from the optimum."""

    _tail_bounds = (-2.0, 2.0)

    def _shape(self, position: Tensor) -> Tensor:
        return torch.cat([position, 1 - position.square()], -1)

    def _penalty(self, offset: Tensor, j: Tensor) -> Tensor:
        size = offset.abs()
        return (size / (1 + (2 * size).exp())).mean(-1)


class UF5(_UF):
    """A front of 21 points on the line f2 = 1 - f1, behind many local ones. `pareto_front` gives at most those 21."""

    def _shape(self, position: Tensor) -> Tensor:
        return _line(position) + 0.15 * (20 * math.pi * position).sin().abs()

    def _penalty(self, offset: Tensor, j: Tensor) -> Tensor:
        return _ripples(offset, 2)

    def _front(self, n: int) -> Tensor:
        return _line(steps(min(n, 21), 0, 20).round()[:, None] / 20)


class UF6(_UF):
    """A front of one point and two pieces of the line f2 = 1 - f1, behind many local ones."""

    def _shape(self, position: Tensor) -> Tensor:
        return _line(position) + 0.7 * (4 * math.pi * position).sin().clamp(min=0)

    def _penalty(self, offset: Tensor, j: Tensor) -> Tensor:
        return _coupled_ripples(offset, j)

    def _front(self, n: int) -> Tensor:
        f1 = steps(n - 1, 0.75, 0.25).flip(0)
        f1 = torch.where(f1 > 0.5, f1 + 0.25, f1)  # over the gap between the pieces
        return _line(torch.cat([f1.new_zeros(1), f1])[:, None])


class UF7(_UF):
    """The straight front f2 = 1 - f1, with most of the box mapped to one end."""

    def _shape(self, position: Tensor) -> Tensor:
        return _line(power(position, 0.2))

    def _front(self, n: int) -> Tensor:
        return _line(steps(n)[:, None])


class UF8(_UF):
    """Three objectives, with a front on the unit sphere."""

    _positions = 2
    _tail_bounds = (-2.0, 2.0)

    def _shape(self, position: Tensor) -> Tensor:
        return nested_products(*quarter_circle(position))

    def _optimal_tail(self, position: Tensor, j: Tensor) -> Tensor:
        return 2 * position[:, 1:] * (2 * math.pi * position[:, :1] + j * (math.pi / self.n_var)).sin()

    def _front(self, n: int) -> Tensor:
        return sphere_front(n, 3)


class UF9(UF8):
    """Three objectives, with a front of two flat triangles that meet at (0, 0, 1)."""

    def _shape(self, position: Tensor) -> Tensor:
        share, size = position[:, :1], position[:, 1:]
        ridge = 0.55 * (1 - 4 * (2 * share - 1).square()).clamp(min=0)
        return torch.cat([(_line(share) + ridge) * size, 1 - size], -1)

    def _front(self, n: int) -> Tensor:
        corners = doubles([[0, 0], [0, 1], [1, 1], [0.25, 1], [0.75, 1]])
        u = candidates(n, 2)
        share = u[:, 0] / 2 + (u[:, 0] > 0.5) / 2
        return thinned(n, self._shape(corners), self._shape(torch.stack([share, u[:, 1].sqrt()], -1)))


class UF10(UF8):
    """`UF8`'s front behind many local ones."""

    def _penalty(self, offset: Tensor, j: Tensor) -> Tensor:
        return _ripples(offset, 4)


def _line(f1: Tensor) -> Tensor:
    return torch.cat([f1, 1 - f1], -1)


def _ripples(offset: Tensor, steepness: int) -> Tensor:
    return (steepness * offset.square() + ripple(offset, steepness)).mean(-1)


def _coupled_ripples(offset: Tensor, j: Tensor) -> Tensor:
    waves = (offset * (20 * math.pi / j.sqrt())).cos().prod(-1)
    return (4 * offset.square().sum(-1) + 2 * (1 - waves)) / len(j)
