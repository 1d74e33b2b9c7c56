"""The DAS-CMOP problems, whose constraints have an adjustable difficulty. They are feasible where every g <= 0.

Fan, Li, Cai, Li, Wei, Zhang, Deb and Goodman (2020), "Difficulty adjustable and scalable constrained multiobjective
test problem toolkit".

The first `n_obj - 1` variables give a position on a shape. The rest give a distance, which is added to every objective.
"""

import math
import reprlib
from collections.abc import Sequence

import torch
from torch import Tensor

from torchmoo._support.checks import plain, real_number, whole_number
from torchmoo.problems._landscapes import rippled_sphere
from torchmoo.problems._obstacles import between, outside_ellipse
from torchmoo.problems._rays import Rays, curve_front, surface_front
from torchmoo.problems._shapes import nested_products, quarter_circle
from torchmoo.problems.benchmark import Benchmark
from torchmoo.problems.fronts import steps, within

_NUMBERED_DIFFICULTIES = (
    (0.25, 0, 0), (0, 0.25, 0), (0, 0, 0.25), (0.25, 0.25, 0.25),
    (0.5, 0, 0), (0, 0.5, 0), (0, 0, 0.5), (0.5, 0.5, 0.5),
    (0.75, 0, 0), (0, 0.75, 0), (0, 0, 0.75), (0.75, 0.75, 0.75),
    (0, 1, 0), (0.5, 1, 0), (0, 1, 0.5), (0.5, 1, 0.5),
)  # fmt: skip
_ELLIPSE_CENTRES = ((0, 1.5), (1, 0.5), (0, 2.5), (1, 1.5), (2, 0.5), (0, 3.5), (1, 2.5), (2, 1.5), (3, 0.5))
_BALL_CENTRES = ((1, 0, 0), (0, 1, 0), (0, 0, 1), (1 / math.sqrt(3),) * 3)
_EQUALITY_TOLERANCE = 1e-4
_PAST_ALL_OBSTACLES = 2.0  # a distance
_FEWEST_VARIABLES = 10  # with fewer, the distance cannot grow that far at every position


def _sine_distance(x: Tensor, n_obj: int) -> Tensor:
    return (x[:, n_obj - 1 :] - (x[:, :1] * (math.pi / 2)).sin()).square().sum(-1)


def _multimodal_distance(x: Tensor, n_obj: int) -> Tensor:
    return rippled_sphere(x[:, n_obj - 1 :] - 0.5)


def _cosine_distance(x: Tensor, n_obj: int) -> Tensor:
    number = torch.arange(n_obj, x.shape[1] + 1, dtype=x.dtype, device=x.device)
    angle = (x[:, :1] + x[:, 1:2]) * (number * (math.pi / 4 / x.shape[1]))
    return (x[:, n_obj - 1 :] - angle.cos()).square().sum(-1)


def _triple(difficulty: int | Sequence[float]) -> tuple[float, ...]:
    given = plain(difficulty)
    if isinstance(given, int | float):
        given = _NUMBERED_DIFFICULTIES[whole_number("difficulty", given, 1, len(_NUMBERED_DIFFICULTIES)) - 1]
    expected = f"difficulty must be three numbers in [0, 1] or a whole number from 1 to 16, got {reprlib.repr(given)}"
    if not isinstance(given, list | tuple):
        raise TypeError(expected)
    if len(given) != 3:
        raise ValueError(expected)
    return tuple(real_number(f"difficulty[{index}]", level, 0, 1) for index, level in enumerate(given))


class _DASCMOP(Benchmark):
    _options = ("difficulty", "n_var")
    _objective_count: int
    _constraints: int
    _distance = staticmethod(_sine_distance)

    def __init__(
        self, difficulty: int | Sequence[float] = (0, 0.5, 0.5), n_var: int = 30, *, differentiable: bool = False
    ) -> None:
        self._difficulty = _triple(difficulty)
        upper = [1.0] * whole_number("n_var", n_var, _FEWEST_VARIABLES)
        super().__init__(
            self._objectives,
            lower=0.0,
            upper=upper,
            n_obj=self._objective_count,
            n_con=self._constraints,
            differentiable=differentiable,
        )

    @property
    def difficulty(self) -> tuple[float, ...]:
        """How hard the constraints make diversity, feasibility and convergence, each from 0 to 1."""
        return self._difficulty

    def _objectives(self, x: Tensor) -> tuple[Tensor, Tensor]:
        return self._values(x[:, : self.n_obj - 1], self._distance(x, self.n_obj))

    def _values(self, position: Tensor, distance: Tensor) -> tuple[Tensor, Tensor]:
        """`f` and `g` at `position (n, n_obj - 1)` and `distance (n,)`."""
        diversity, feasibility, convergence = self.difficulty
        f = self._shape(position) + distance[:, None]
        # Without whole turns the sine is exactly 0 at the upper bound, which a diversity of 0.5 leaves just feasible.
        phase = 2 * math.pi * (10 * position).frac()
        gaps = [2 * diversity - 1 - stripe for stripe in self._stripes(phase)]
        band = (distance - 0.5).abs() - _EQUALITY_TOLERANCE if feasibility == 1 else between(distance, *self._band())
        return f, torch.stack([*gaps, band, *self._obstacles(f, convergence / 2)], -1)

    def _band(self) -> tuple[float, float]:
        """The least and the greatest feasible distance."""
        feasibility = self.difficulty[1]
        if feasibility == 0:
            return 0.0, 1e30
        if feasibility == 1:
            return 0.5 - _EQUALITY_TOLERANCE, 0.5 + _EQUALITY_TOLERANCE
        return 0.5, 0.5 - math.log(feasibility)

    def _rays(self) -> Rays:
        nearest, farthest = self._band()
        return Rays(self._values, nearest, min(farthest, _PAST_ALL_OBSTACLES))

    def _shape(self, position: Tensor) -> Tensor:
        raise NotImplementedError

    def _stripes(self, phase: Tensor) -> list[Tensor]:
        raise NotImplementedError

    def _obstacles(self, f: Tensor, size: float) -> list[Tensor]:
        raise NotImplementedError


class _TwoObjectives(_DASCMOP):
    _objective_count = 2
    _constraints = 2 + len(_ELLIPSE_CENTRES)

    def _stripes(self, phase: Tensor) -> list[Tensor]:
        return [phase[:, 0].sin()]

    def _obstacles(self, f: Tensor, size: float) -> list[Tensor]:
        f1, f2 = f.unbind(-1)
        return [outside_ellipse(f1, f2, centre, math.sqrt(0.3), math.sqrt(1.2), size) for centre in _ELLIPSE_CENTRES]

    def _front(self, n: int) -> Tensor:
        return curve_front(n, self._rays())


class _ThreeObjectives(_DASCMOP):
    _objective_count = 3
    _constraints = 3 + len(_BALL_CENTRES)
    _distance = staticmethod(_multimodal_distance)

    def _stripes(self, phase: Tensor) -> list[Tensor]:
        return [phase[:, 0].sin(), phase[:, 1].cos()]

    def _obstacles(self, f: Tensor, size: float) -> list[Tensor]:
        f1, f2, f3 = f.unbind(-1)
        return [size**2 - (f1 - a).square() - (f2 - b).square() - (f3 - c).square() for a, b, c in _BALL_CENTRES]

    def _front(self, n: int) -> Tensor:
        crests, reach = steps(11), math.acos(2 * self.difficulty[0] - 1) / (20 * math.pi)

        def on_stripes(u: Tensor) -> Tensor:
            return torch.stack([within(u[:, 0], crests + 1 / 40, reach), within(u[:, 1], crests, reach)], -1)

        return surface_front(n, self._rays(), on_stripes)


class DASCMOP1(_TwoObjectives):
    """A concave shape with linked variables, under constraints of adjustable difficulty.

    `difficulty` is three numbers in [0, 1], or the number from 1 to 16 of a published triple. The first cuts the front
    into pieces, the second narrows the feasible band of distances, and the third enlarges the obstacles on the way.

    Examples:
        >>> DASCMOP1(difficulty=8)
        DASCMOP1(difficulty=(0.5, 0.5, 0.5), n_var=30)
    """

    def _shape(self, position: Tensor) -> Tensor:
        return torch.cat([position, 1 - position.square()], -1)


class DASCMOP2(_TwoObjectives):
    """Like `DASCMOP1`, with a convex shape."""

    def _shape(self, position: Tensor) -> Tensor:
        return torch.cat([position, 1 - position.sqrt()], -1)


class DASCMOP3(_TwoObjectives):
    """Like `DASCMOP1`, with a shape in pieces."""

    def _shape(self, position: Tensor) -> Tensor:
        return torch.cat([position, 1 - position.sqrt() + 0.5 * (5 * math.pi * position).sin().abs()], -1)


class DASCMOP4(DASCMOP1):
    """`DASCMOP1`'s front behind many local ones."""

    _distance = staticmethod(_multimodal_distance)


class DASCMOP5(DASCMOP2):
    """`DASCMOP2`'s front behind many local ones."""

    _distance = staticmethod(_multimodal_distance)


class DASCMOP6(DASCMOP3):
    """`DASCMOP3`'s front behind many local ones."""

    _distance = staticmethod(_multimodal_distance)


class DASCMOP7(_ThreeObjectives):
    """Three objectives on a simplex, behind many local fronts. `difficulty` is as for `DASCMOP1`."""

    def _shape(self, position: Tensor) -> Tensor:
        return nested_products(position.flip(-1), 1 - position.flip(-1))


class DASCMOP8(_ThreeObjectives):
    """Three objectives on a sphere, behind many local fronts. `difficulty` is as for `DASCMOP1`."""

    def _shape(self, position: Tensor) -> Tensor:
        return nested_products(*quarter_circle(position))


class DASCMOP9(DASCMOP8):
    """`DASCMOP8`'s front, with linked variables in place of the local fronts."""

    _distance = staticmethod(_cosine_distance)
