"""The DTLZ problems, for any number of objectives.

Deb, Thiele, Laumanns and Zitzler (2005), "Scalable test problems for evolutionary multiobjective optimization".
C2-DTLZ2 is from Jain and Deb (2014), "An evolutionary many-objective optimization algorithm using reference-point
based nondominated sorting approach, part II".

The first `n_obj - 1` variables give a position on the front; the rest give the distance g from it.
"""

import math
from typing import Any

import torch
from torch import Tensor

from torchmoo._support.checks import whole_number
from torchmoo.ops.directions.simplex import reference_directions
from torchmoo.ops.numerics import nonzero_or_one, power, squared_difference
from torchmoo.problems._landscapes import rippled_sphere
from torchmoo.problems._shapes import hills, hilly_surface, nested_products, quarter_circle, sphere_front
from torchmoo.problems.benchmark import Benchmark
from torchmoo.problems.fronts import along_curves, axes, candidates, on_separable_surface, steps, thinned


class DTLZ(Benchmark):
    """The base of the DTLZ problems and of their constrained variants."""

    _options = ("n_obj", "n_var")
    _distance_variables = 10
    _least_distance_variables = 1

    def __init__(self, n_obj: int = 3, n_var: int | None = None, *, differentiable: bool = False) -> None:
        n_obj = whole_number("n_obj", n_obj, 2)
        if n_var is None:
            n_var = n_obj - 1 + self._distance_variables
        n_var = whole_number("n_var", n_var, n_obj - 1 + self._least_distance_variables)
        n_con = self._constraint_count(n_obj)
        super().__init__(
            self._objectives, lower=0.0, upper=[1.0] * n_var, n_obj=n_obj, n_con=n_con, differentiable=differentiable
        )

    def _constraint_count(self, n_obj: int) -> int:
        return 0

    def _objectives(self, x: Tensor) -> Any:
        position, tail = self._split(x)
        return self._surface(position, self._distance(tail))

    def _distance(self, tail: Tensor) -> Tensor:
        """g `(n, 1)`, from the variables `tail (n, n_var - n_obj + 1)`."""
        raise NotImplementedError

    def _surface(self, position: Tensor, g: Tensor | float) -> Tensor:
        """The objectives `(n, n_obj)` at `position (n, n_obj - 1)` and distance `g (n, 1)`."""
        raise NotImplementedError

    def _split(self, x: Tensor) -> tuple[Tensor, Tensor]:
        return x[:, : self.n_obj - 1], x[:, self.n_obj - 1 :]


class DTLZ1(DTLZ):
    """A flat front, where the objectives sum to 0.5, behind many local ones. `n_var` defaults to `n_obj + 4`."""

    _distance_variables = 5

    def _distance(self, tail: Tensor) -> Tensor:
        return _rippled_distance(tail)

    def _surface(self, position: Tensor, g: Tensor | float) -> Tensor:
        return nested_products(position, 1 - position) * (0.5 + 0.5 * g)

    def _front(self, n: int) -> Tensor:
        return reference_directions(n, self.n_obj) / 2


class DTLZ2(DTLZ):
    """A front on the unit sphere. `n_var` defaults to `n_obj + 9`, as for DTLZ3 to DTLZ6.

    Examples:
        >>> DTLZ2(n_obj=3, n_var=4).evaluate(torch.full((1, 4), 0.5))
        tensor([[0.5000, 0.5000, 0.7071]])
    """

    def _surface(self, position: Tensor, g: Tensor | float) -> Tensor:
        angles = self._angles(position, g).mT.contiguous().mT  # by column, since loops over short rows are slow
        return nested_products(*quarter_circle(angles)).contiguous() * (1 + g)

    def _distance(self, tail: Tensor) -> Tensor:
        return squared_difference(tail, tail.new_full((), 0.5)).sum(-1, keepdim=True)

    def _angles(self, position: Tensor, g: Tensor | float) -> Tensor:
        return position

    def _front(self, n: int) -> Tensor:
        return sphere_front(n, self.n_obj)


class DTLZ3(DTLZ2):
    """`DTLZ2`'s front behind many local ones."""

    def _distance(self, tail: Tensor) -> Tensor:
        return _rippled_distance(tail)


class DTLZ4(DTLZ2):
    """`DTLZ2` with positions raised to the power 100, so that points crowd at the front's edges."""

    def _angles(self, position: Tensor, g: Tensor | float) -> Tensor:
        return power(position, 100)


class DTLZ5(DTLZ2):
    """A front that is a curve. From four objectives there are also optimal points off it, which are not listed."""

    def _angles(self, position: Tensor, g: Tensor | float) -> Tensor:
        return torch.cat([position[:, :1], (0.5 + g * position[:, 1:]) / (1 + g)], -1)

    def _front(self, n: int) -> Tensor:
        first = steps(n, 1, 0)[:, None]
        return nested_products(*quarter_circle(torch.cat([first, first.new_full((n, self.n_obj - 2), 0.5)], -1)))


class DTLZ6(DTLZ5):
    """`DTLZ5` with a distance that falls only very near the optimum."""

    def _distance(self, tail: Tensor) -> Tensor:
        return power(tail, 0.1).sum(-1, keepdim=True)


class DTLZ7(DTLZ):
    """A front in `2^(n_obj - 1)` pieces. `n_var` defaults to `n_obj + 19`."""

    _distance_variables = 20

    def _distance(self, tail: Tensor) -> Tensor:
        return 1 + 9 * tail.mean(-1, keepdim=True)

    def _surface(self, position: Tensor, g: Tensor | float) -> Tensor:
        return hilly_surface(position, g)

    def _front(self, n: int) -> Tensor:
        return on_separable_surface(n, self.n_obj, lambda t: -hills(t), lambda position: self._surface(position, 1))


class C2DTLZ2(DTLZ2):
    """`DTLZ2`, feasible only near the front's corners and centre.

    The feasible balls have radius 0.2 for two objectives, 0.4 for three and 0.5 for more.
    """

    def _constraint_count(self, n_obj: int) -> int:
        return 1

    @property
    def _radius(self) -> float:
        return {2: 0.2, 3: 0.4}.get(self.n_obj, 0.5)

    def _objectives(self, x: Tensor) -> tuple[Tensor, Tensor]:
        f = super()._objectives(x)
        return f, self._constraint(f)

    def _constraint(self, f: Tensor) -> Tensor:
        # Every centre c has length 1, so |f - c|^2 = |f|^2 + 1 - 2 f.c, and the nearest has the largest product.
        product = torch.maximum(f.amax(-1), f.sum(-1) / math.sqrt(self.n_obj))
        return (f.square().sum(-1) + (1 - self._radius**2) - 2 * product)[:, None]

    def _front(self, n: int) -> Tensor:
        if self.n_obj == 2:
            return along_curves(n, self._feasible_arcs)
        # Caps are sampled directly, since with many objectives they are a tiny share of the sphere.
        corners = axes(self.n_obj)
        centres = torch.cat([corners, corners.new_full((1, self.n_obj), self.n_obj**-0.5)])
        u = candidates(n, self.n_obj + 2)
        centre = centres[(u[:, 0] * 2 * self.n_obj).long().clamp(max=self.n_obj)]  # half go to the middle cap
        target = torch.nn.functional.normalize(-u[:, 2:].log(), dim=-1)
        cosine = (target * centre).sum(-1, keepdim=True).clamp(max=1)
        sideways = target - cosine * centre
        sideways /= nonzero_or_one(sideways.norm(dim=-1, keepdim=True))
        angle = torch.minimum(2 * math.asin(self._radius / 2) * u[:, 1:2] ** (1 / (self.n_obj - 1)), cosine.acos())
        return thinned(n, centres, centre * angle.cos() + sideways * angle.sin())

    def _feasible_arcs(self, t: Tensor) -> Tensor:
        f = torch.stack(quarter_circle(t), -1)
        return f.masked_fill(self._constraint(f) > 0, math.nan)


def _rippled_distance(tail: Tensor) -> Tensor:
    return 100 * rippled_sphere(tail - 0.5)[:, None]
