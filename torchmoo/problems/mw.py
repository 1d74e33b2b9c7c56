"""The MW problems, feasible where every g <= 0.

Ma and Wang (2019), "Evolutionary constrained multiobjective optimization: test suite construction and performance
comparisons".

The first `n_obj - 1` variables give a position. The rest give a distance, which is 1 on the unconstrained front.
"""

import math

import torch
from torch import Tensor

from torchmoo._support.checks import whole_number
from torchmoo.ops.directions.simplex import reference_directions
from torchmoo.ops.numerics import power
from torchmoo.problems._obstacles import between
from torchmoo.problems._rays import Rays, curve_front
from torchmoo.problems._shapes import nested_products, quarter_circle
from torchmoo.problems.benchmark import Benchmark
from torchmoo.problems.fronts import axes, candidates, on_separable_surface, steps, thinned, within

_Columns = tuple[list[Tensor], list[Tensor]]  # the objectives and the constraints, each `(n,)`


def _biased_distance(x: Tensor, n_obj: int) -> Tensor:
    offset = _whole_power(x[:, n_obj - 1 :], x.shape[1] - n_obj) - (0.5 + _places(x, n_obj) / 2)
    return 1 + _well(offset).sum(-1)


def _multimodal_distance(x: Tensor, n_obj: int) -> Tensor:
    z = _well(x[:, n_obj - 1 :] - _places(x, n_obj))
    return 1 + (0.1 / x.shape[1] * z.square() + 3 * (math.pi * z).sin().square()).sum(-1)


def _linked_distance(x: Tensor, n_obj: int) -> Tensor:
    return 1 + 2 * (x[:, n_obj - 1 :] + (x[:, n_obj - 2 : -1] - 0.5).square() - 1).square().sum(-1)


class _MW(Benchmark):
    _constraints = 1
    _upper_bound = 1.0
    _distance = staticmethod(_biased_distance)

    def __init__(self, n_obj: int, n_var: int, *, differentiable: bool = False) -> None:
        upper = [self._upper_bound] * whole_number("n_var", n_var, n_obj + 1)
        super().__init__(
            self._objectives,
            lower=0.0,
            upper=upper,
            n_obj=n_obj,
            n_con=self._constraints,
            differentiable=differentiable,
        )

    def _objectives(self, x: Tensor) -> tuple[Tensor, Tensor]:
        return self._values(self._position(x), self._distance(x, self.n_obj))

    def _position(self, x: Tensor) -> Tensor:
        return x[:, : self.n_obj - 1]

    def _values(self, position: Tensor, distance: Tensor) -> tuple[Tensor, Tensor]:
        """`f` and `g` at `position (n, n_obj - 1)` and `distance (n,)`."""
        raise NotImplementedError

    def _ray_values(self, share: Tensor, distance: Tensor) -> tuple[Tensor, Tensor]:
        return self._values(share * self._upper_bound, distance)

    def _front(self, n: int) -> Tensor:
        return curve_front(n, Rays(self._ray_values, 1, 2))


class _TwoObjectives(_MW):
    _options = ("n_var",)

    def __init__(self, n_var: int = 15, *, differentiable: bool = False) -> None:
        super().__init__(2, n_var, differentiable=differentiable)

    def _values(self, position: Tensor, distance: Tensor) -> tuple[Tensor, Tensor]:
        f, g = self._columns(position[:, 0], distance)
        return torch.stack(f, -1), torch.stack(g, -1)

    def _columns(self, t: Tensor, distance: Tensor) -> _Columns:
        raise NotImplementedError


class _AnyObjectives(_MW):
    _options = ("n_obj", "n_var")

    def __init__(self, n_obj: int = 3, n_var: int | None = None, *, differentiable: bool = False) -> None:
        n_obj = whole_number("n_obj", n_obj, 2)
        super().__init__(n_obj, n_obj + 12 if n_var is None else n_var, differentiable=differentiable)


class MW1(_TwoObjectives):
    """Pieces of a line, each at the end of a narrow feasible tooth.

    Examples:
        >>> f, g = MW1(n_var=3).evaluate(torch.tensor([[0.0, 2 / 3, 5 / 6]]))
        >>> f, bool((g <= 0).all())
        (tensor([[0., 1.]]), True)
    """

    def _columns(self, t: Tensor, distance: Tensor) -> _Columns:
        f2 = distance - 0.85 * t
        return [t, f2], [t + f2 - 1 - 0.5 * _wave(2 * math.sqrt(2) * math.pi * (f2 - t), 8)]


class MW2(_TwoObjectives):
    """A whole line, with narrow feasible teeth and many local fronts behind it."""

    _distance = staticmethod(_multimodal_distance)

    def _columns(self, t: Tensor, distance: Tensor) -> _Columns:
        f2 = distance - t
        return [t, f2], [distance - 1 - 0.5 * _wave(3 * math.sqrt(2) * math.pi * (f2 - t), 8)]


class MW3(_TwoObjectives):
    """A line that a constraint pushes back in two places, in a narrow feasible band."""

    _constraints = 2
    _distance = staticmethod(_linked_distance)

    def _columns(self, t: Tensor, distance: Tensor) -> _Columns:
        f2 = distance - t
        phase = 0.75 * math.sqrt(2) * math.pi * (f2 - t)
        return [t, f2], [distance - 1.05 - 0.45 * _wave(phase, 6), 0.85 - distance + 0.3 * _wave(phase, 2)]


class MW4(_AnyObjectives):
    """A simplex that sums to 1, with narrow feasible ridges behind it. `n_var` defaults to `n_obj + 12`."""

    def _values(self, position: Tensor, distance: Tensor) -> tuple[Tensor, Tensor]:
        f = nested_products(1 - position, position) * distance[:, None]
        # The objectives sum to the distance.
        return f, (distance - 1 - 0.4 * _wave(2.5 * math.pi * (2 * f[:, -1] - distance), 8))[:, None]

    def _front(self, n: int) -> Tensor:
        return reference_directions(n, self.n_obj)


class MW5(_TwoObjectives):
    """Sixteen separate points of the unit circle, each at the tip of a feasible spike."""

    _constraints = 3

    def _columns(self, t: Tensor, distance: Tensor) -> _Columns:
        angle, squared_radius = t.acos(), distance.square()
        spikes = (6 * _whole_power(math.pi / 2 - 2 * (angle - math.pi / 4).abs(), 3)).sin()
        return _on_circle(t, distance, 1), [
            squared_radius - (1.7 - 0.2 * (2 * angle).sin()).square(),
            (1 + 0.5 * spikes).square() - squared_radius,
            (1 - 0.45 * spikes).square() - squared_radius,
        ]


class MW6(_TwoObjectives):
    """Many pieces of a circle of radius 1.1, behind many local fronts. Variables lie in [0, 1.1]."""

    _upper_bound = 1.1
    _distance = staticmethod(_multimodal_distance)

    def _columns(self, t: Tensor, distance: Tensor) -> _Columns:
        f1, f2 = _on_circle(t, distance, 1.1 * 1.1)
        teeth = _whole_power((6 * _whole_power((t / 1.1).clamp(max=1).acos(), 4)).cos(), 10)
        return [f1, f2], [(f1 / (1 + 0.15 * teeth)).square() + (f2 / (1 + 0.75 * teeth)).square() - 1]


class MW7(_TwoObjectives):
    """Pieces of the unit circle and of the inner edge of a narrow, wavy band."""

    _constraints = 2
    _distance = staticmethod(_linked_distance)

    def _columns(self, t: Tensor, distance: Tensor) -> _Columns:
        bulge, squared_radius = _wave(4 * t.acos(), 8), distance.square()
        outer, inner = 1.2 + 0.4 * bulge.square(), 1.15 - 0.2 * bulge
        return _on_circle(t, distance, 1), [squared_radius - outer.square(), inner.square() - squared_radius]


class MW8(_AnyObjectives):
    """Four bands of the unit sphere, behind many local fronts. `n_var` defaults to `n_obj + 12`."""

    _distance = staticmethod(_multimodal_distance)

    def _values(self, position: Tensor, distance: Tensor) -> tuple[Tensor, Tensor]:
        f = nested_products(*quarter_circle(position)) * distance[:, None]
        # The distance is the length of f, and the first position is its latitude in right angles.
        return f, (distance.square() - (1.25 - 0.5 * _wave(3 * math.pi * position[:, 0], 2)).square())[:, None]

    def _front(self, n: int) -> Tensor:
        if self.n_obj == 2:
            return super()._front(n)
        # A greater distance only adds to the violation, so the front is the feasible part of the sphere.
        u = candidates(n, self.n_obj)
        cosine, sine = quarter_circle(within(u[:, 0], steps(4), 1 / 12)[:, None])
        around = torch.nn.functional.normalize(-u[:, 1:].log(), dim=-1)
        return thinned(n, axes(self.n_obj), torch.cat([cosine * around, sine], -1))


class MW9(_TwoObjectives):
    """A concave front on the edges of two thin feasible crescents."""

    def _columns(self, t: Tensor, distance: Tensor) -> _Columns:
        f1, f2 = distance * t, distance * (1 - power(t, 0.6))
        first = between(f2, 1 - 0.64 * f1.square(), 1 - 0.36 * f1.square())
        second = between(f2, 1.35**2 - (f1 + 0.35).square(), 1.15**2 - (f1 + 0.15).square())
        return [f1, f2], [torch.minimum(first, second)]


class MW10(_TwoObjectives):
    """The edges of two small feasible islands, which most of the box maps away from."""

    _constraints = 3
    _distance = staticmethod(_multimodal_distance)

    def _position(self, x: Tensor) -> Tensor:
        return _whole_power(x[:, :1], self.n_var)

    def _columns(self, t: Tensor, distance: Tensor) -> _Columns:
        f1, f2 = distance * t, distance * (1 - t.square())
        square = f1.square()
        return [f1, f2], [
            -between(f2, 2 - 4 * square, 2 - 8 * square),
            between(f2, 2 - 2 * square, 2 - 16 * square),
            between(f2, 1 - square, 1.2 - 1.2 * square),
        ]


class MW11(_TwoObjectives):
    """The edges of feasible islands, and the isolated feasible point (1, 1). Variables lie in [0, sqrt(2)]."""

    _constraints = 4
    _upper_bound = math.sqrt(2)
    _distance = staticmethod(_linked_distance)

    def _columns(self, t: Tensor, distance: Tensor) -> _Columns:
        f1, f2 = _on_circle(t, distance, 2)
        square = f1.square()
        return [f1, f2], [
            -between(f2, 3 - square, 3 - 2 * square),
            between(f2, 3 - 0.625 * square, 3 - 7 * square),
            -between(f2, 1.62 - 0.18 * square, 1.125 - 0.125 * square),
            between(f2, 2.07 - 0.23 * square, 0.63 - 0.07 * square),
        ]


class MW12(_TwoObjectives):
    """The wavy edge of a thin feasible band, behind a second band."""

    _constraints = 2

    def _columns(self, t: Tensor, distance: Tensor) -> _Columns:
        f1, f2 = distance * t, distance * (0.85 - 0.8 * t - 0.08 * (3.2 * math.pi * t).sin().abs())

        def edge(height: float, slope: float, period: float) -> Tensor:
            return height - slope * f1 + 0.08 * (2 * math.pi * (f2 / height - f1 / period)).sin()

        return [f1, f2], [
            -between(f2, edge(1, 0.625, 1.6), edge(1.4, 0.875, 1.6)),
            between(f2, edge(1, 0.8, 1.5), edge(1.8, 1.125, 1.6)),
        ]


class MW13(_TwoObjectives):
    """Pieces of a wavy curve and of a constraint, behind many local fronts. Variables lie in [0, 1.5]."""

    _constraints = 2
    _upper_bound = 1.5
    _distance = staticmethod(_multimodal_distance)

    def _columns(self, t: Tensor, distance: Tensor) -> _Columns:
        f1, f2 = distance * t, distance * (5 - t.exp() - 0.5 * (3 * math.pi * t).sin().abs())
        depth = 5 - 0.5 * (3 * math.pi * f1).sin() - f2
        return [f1, f2], [
            -between(depth, 1 + f1 + 0.5 * f1.square(), 1 + 0.7 * f1),
            between(depth, f1.exp(), 1 + 0.4 * f1),
        ]


class MW14(_AnyObjectives):
    """A front in `2^(n_obj - 1)` pieces. Variables lie in [0, 1.5], and `n_var` defaults to `n_obj + 12`."""

    _upper_bound = 1.5
    _distance = staticmethod(_linked_distance)

    def _values(self, position: Tensor, distance: Tensor) -> tuple[Tensor, Tensor]:
        ripple = 1.5 * (1.1 * math.pi * position.square()).sin()
        last = distance[:, None] * (6 - position.exp() - ripple).mean(-1, keepdim=True)
        ceiling = (5.1 - position - 0.5 * position.square() - ripple).mean(-1, keepdim=True)
        return torch.cat([position, last], -1), last - ceiling

    def _front(self, n: int) -> Tensor:
        def surface(share: Tensor) -> Tensor:  # all of it is feasible
            return self._ray_values(share, share.new_ones(len(share)))[0]

        return on_separable_surface(n, self.n_obj, lambda t: surface(t[:, None])[:, 1], surface)


def _places(x: Tensor, n_obj: int) -> Tensor:
    """The share of all variables that comes before each distance variable."""
    return torch.arange(n_obj - 1, x.shape[1], dtype=x.dtype, device=x.device) / x.shape[1]


def _well(offset: Tensor) -> Tensor:
    return 1 - (-10 * offset.square()).exp()


def _on_circle(t: Tensor, distance: Tensor, squared_radius: float) -> list[Tensor]:
    return [distance * t, distance * (squared_radius - t.square()).clamp(min=0).sqrt()]


def _wave(phase: Tensor, exponent: int) -> Tensor:
    return _whole_power(phase.sin(), exponent)


def _whole_power(base: Tensor, exponent: int) -> Tensor:
    """`base ** exponent` by squaring. Unlike `power`, it takes a negative base and has a gradient at 0."""
    if exponent == 1:
        return base
    even_part = _whole_power(base, exponent // 2).square()
    return even_part * base if exponent % 2 else even_part
