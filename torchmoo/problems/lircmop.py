"""The LIR-CMOP problems, which have large infeasible regions. They are feasible where every g <= 0.

Fan, Li, Cai, Huang, Fang, You, Mo, Wei and Goodman (2019), "An improved epsilon constraint-handling method in MOEA/D
for CMOPs with large infeasible regions".

With two objectives, x_1 is the position. The other odd variables give the distance of f1, and the even ones that of f2.
"""

import math

import torch
from torch import Tensor

from torchmoo._support.checks import whole_number
from torchmoo.problems._obstacles import between, outside_ellipse
from torchmoo.problems._rays import Rays, curve_front
from torchmoo.problems._shapes import nested_products, quarter_circle, sphere_front
from torchmoo.problems.benchmark import Benchmark

_SHIFT = 0.7057
_SCALE = 1.7057
_FEWEST_VARIABLES = 5  # with fewer, the distances cannot grow as far as the true front needs

_Ellipse = tuple[tuple[float, float], float, float]  # the centre, and the sizes along the diagonal and across it


class _LIRCMOP(Benchmark):
    _options = ("n_var",)
    _objective_count = 2

    def __init__(self, n_var: int = 30, *, differentiable: bool = False) -> None:
        upper = [1.0] * whole_number("n_var", n_var, _FEWEST_VARIABLES)
        n_obj, n_con = self._objective_count, self._constraint_count()
        super().__init__(
            self._objectives, lower=0.0, upper=upper, n_obj=n_obj, n_con=n_con, differentiable=differentiable
        )

    def _constraint_count(self) -> int:
        raise NotImplementedError


class _TwoObjectives(_LIRCMOP):
    _convex = False
    _ray_span = (0.0, 0.4)

    def _objectives(self, x: Tensor) -> tuple[Tensor, Tensor]:
        angle = self._angles(x)
        odd = (x[:, 2::2] - angle.sin()[:, 2::2]).square().sum(-1)
        even = (x[:, 1::2] - angle.cos()[:, 1::2]).square().sum(-1)
        return self._values(x[:, 0], odd, even)

    def _angles(self, x: Tensor) -> Tensor:
        """`(n, n_var)`: at distance 0, an odd variable is the sine of its angle and an even one the cosine."""
        number = torch.arange(self.n_var, dtype=x.dtype, device=x.device)  # from 0, as in EvoMO and jMetalPy
        return x[:, :1] * (number * (math.pi / 2 / self.n_var))

    def _height(self, t: Tensor) -> Tensor:
        return 1 - t.sqrt() if self._convex else 1 - t.square()

    def _values(self, t: Tensor, odd: Tensor, even: Tensor) -> tuple[Tensor, Tensor]:
        """`f` and `g` at the position `t (n,)` and the two distances `(n,)`."""
        raise NotImplementedError

    def _ray_values(self, position: Tensor, distance: Tensor) -> tuple[Tensor, Tensor]:
        return self._values(position[:, 0], distance, distance)

    def _front(self, n: int) -> Tensor:
        return curve_front(n, Rays(self._ray_values, *self._ray_span))


class _ThinBand(_TwoObjectives):
    _ray_span = (0.5, 0.51)
    _in_pieces = False

    def _constraint_count(self) -> int:
        return 3 if self._in_pieces else 2

    def _angles(self, x: Tensor) -> Tensor:
        return (x[:, :1] * (math.pi / 2)).expand_as(x)

    def _values(self, t: Tensor, odd: Tensor, even: Tensor) -> tuple[Tensor, Tensor]:
        g = [between(odd, *self._ray_span), between(even, *self._ray_span)]
        if self._in_pieces:
            g.append(0.5 - (20 * math.pi * t).sin())
        return torch.stack([t + odd, self._height(t) + even], -1), torch.stack(g, -1)


class LIRCMOP1(_ThinBand):
    """A concave front. Only a thin band is feasible, where both distances lie in [0.5, 0.51].

    Examples:
        >>> f, g = LIRCMOP1(n_var=5).evaluate(torch.tensor([[0.0, 0.5, 0.5, 0.5, 0.5]]))
        >>> f, bool((g <= 0).all())
        (tensor([[0.5000, 1.5000]]), True)
    """


class LIRCMOP2(_ThinBand):
    """Like `LIRCMOP1`, with a convex front."""

    _convex = True


class LIRCMOP3(_ThinBand):
    """`LIRCMOP1` cut into ten pieces."""

    _in_pieces = True


class LIRCMOP4(_ThinBand):
    """`LIRCMOP2` cut into ten pieces."""

    _convex = True
    _in_pieces = True


class _Barriers(_TwoObjectives):
    _ellipses: tuple[_Ellipse, ...]

    def _constraint_count(self) -> int:
        return len(self._ellipses)

    def _values(self, t: Tensor, odd: Tensor, even: Tensor) -> tuple[Tensor, Tensor]:
        f1, f2 = t + 10 * odd + _SHIFT, self._height(t) + 10 * even + _SHIFT
        g = [outside_ellipse(f1, f2, *ellipse, level=0.1) for ellipse in self._ellipses]
        return torch.stack([f1, f2], -1), torch.stack(g, -1)

    def _ray_values(self, position: Tensor, distance: Tensor) -> tuple[Tensor, Tensor]:
        # These rays fan out from the ideal point. Parallel ones would miss what lies beyond the two ends.
        t = position[:, 0]
        return self._values(t, distance * t, distance * self._height(t))


class LIRCMOP5(_Barriers):
    """A convex front behind two infeasible ellipses."""

    _convex = True
    _ellipses = (((1.6, 1.6), 2, 4), ((2.5, 2.5), 2, 8))


class LIRCMOP6(_Barriers):
    """A concave front behind two infeasible ellipses."""

    _ellipses = (((1.8, 1.8), 2, 8), ((2.8, 2.8), 2, 8))


class LIRCMOP7(_Barriers):
    """Three infeasible ellipses. The first covers the convex unconstrained front, and its edge is the true one."""

    _convex = True
    _ellipses = (((1.2, 1.2), 2, 6), ((2.25, 2.25), 2.5, 12), ((3.5, 3.5), 2.5, 10))


class LIRCMOP8(LIRCMOP7):
    """Like `LIRCMOP7`, with a concave unconstrained front and the same true one."""

    _convex = False


class _Waves(_TwoObjectives):
    _ellipse: _Ellipse
    _wave_level: float

    def _constraint_count(self) -> int:
        return 2

    def _values(self, t: Tensor, odd: Tensor, even: Tensor) -> tuple[Tensor, Tensor]:
        f1, f2 = _SCALE * t * (1 + 10 * odd), _SCALE * self._height(t) * (1 + 10 * even)
        wave = self._wave_level - (f1 + f2) / math.sqrt(2) + (2 * math.sqrt(2) * math.pi * (f1 - f2)).sin()
        return torch.stack([f1, f2], -1), torch.stack([outside_ellipse(f1, f2, *self._ellipse, level=0.1), wave], -1)


class LIRCMOP9(_Waves):
    """Pieces of a concave front and a point on each axis, cut out by a wave and an ellipse."""

    _ellipse = ((1.4, 1.4), 1.5, 6)
    _wave_level = 2


class LIRCMOP10(_Waves):
    """Pieces of a convex front and a point on an axis, cut out by a wave and an ellipse."""

    _convex = True
    _ellipse = ((1.1, 1.2), 2, 4)
    _wave_level = 1


class LIRCMOP11(_Waves):
    """Seven separate points, in the troughs of a wave and on the axes, behind an infeasible ellipse."""

    _convex = True
    _ellipse = ((1.2, 1.2), 1.5, 5)
    _wave_level = 2.1


class LIRCMOP12(_Waves):
    """Eight separate points, in the troughs of a wave and on the axes, behind an infeasible ellipse."""

    _ellipse = ((1.6, 1.6), 1.5, 6)
    _wave_level = 2.5


class LIRCMOP13(_LIRCMOP):
    """Three objectives. The front is a sphere of radius 1.7057, inside two infeasible shells."""

    _objective_count = 3
    _shells: tuple[tuple[float, float], ...] = ((2, 3), (1.8, 1.9))  # inner and outer radii
    _front_radius = _SCALE

    def _constraint_count(self) -> int:
        return len(self._shells)

    def _objectives(self, x: Tensor) -> tuple[Tensor, Tensor]:
        radius = _SCALE + 10 * (x[:, 2:] - 0.5).square().sum(-1, keepdim=True)
        g = [-between(radius.square(), inner**2, outer**2) for inner, outer in self._shells]
        return nested_products(*quarter_circle(x[:, :2])) * radius, torch.cat(g, -1)

    def _front(self, n: int) -> Tensor:
        return sphere_front(n, 3) * self._front_radius


class LIRCMOP14(LIRCMOP13):
    """`LIRCMOP13` with a third shell, whose outside, of radius 1.75, is the front."""

    _shells = ((2, 3), (1.8, 1.9), (1.6, 1.75))
    _front_radius = 1.75
