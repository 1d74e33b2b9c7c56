"""The LSMOP problems, for hundreds or thousands of variables and any number of objectives.

Cheng, Jin, Olhofer and Sendhoff (2017), "Test problems for large-scale multiobjective and many-objective optimization".

The first `n_obj - 1` variables give a position on the front. The rest are stretched, shifted by the first variable,
and cut into `n_obj` groups of unequal size, each of five equal parts. A group's distance g is a classic
single-objective function, summed over its parts and divided by the group's size.
"""

import math
from collections.abc import Callable, Iterator
from itertools import cycle

import torch
from torch import Tensor
from torch.nn.functional import pad

from torchmoo._support.checks import whole_number
from torchmoo.ops.directions.simplex import reference_directions
from torchmoo.problems._landscapes import ackley, griewank, least_rosenbrock, rastrigin, rosenbrock, schwefel, sphere
from torchmoo.problems._shapes import hilly_surface, nested_products, quarter_circle, sphere_front
from torchmoo.problems.benchmark import Benchmark
from torchmoo.problems.dtlz import DTLZ7
from torchmoo.problems.fronts import along_curves

_Landscape = Callable[[Tensor], Tensor]

_PARTS = 5
_UPPER = 10.0  # of every variable but the positions


class _LSMOP(Benchmark):
    _options = ("n_obj", "n_var")
    _landscapes: tuple[_Landscape, _Landscape]  # the groups take them in turn

    def __init__(self, n_obj: int = 3, n_var: int | None = None, *, differentiable: bool = False) -> None:
        n_obj = whole_number("n_obj", n_obj, 2)
        least = n_obj - 1 + math.ceil(_PARTS / min(_group_shares(n_obj)))  # one variable in the smallest part
        n_var = 100 * n_obj if n_var is None else whole_number("n_var", n_var, least)
        upper = [1.0] * (n_obj - 1) + [_UPPER] * (n_var - n_obj + 1)
        super().__init__(self._objectives, lower=0.0, upper=upper, n_obj=n_obj, differentiable=differentiable)

    def _objectives(self, x: Tensor) -> Tensor:
        position, tail = x[:, : self.n_obj - 1], x[:, self.n_obj - 1 :]
        linked = self._stretches(x) * tail - _UPPER * x[:, :1]
        g = [landscape(parts).mean(-1) / parts.shape[-1] for landscape, parts in self._groups(linked)]
        return self._surface(position, torch.stack(g, -1))

    def _stretches(self, like: Tensor) -> Tensor:
        """The factor in [1, 2] of each variable after the positions, in the dtype and on the device of `like`."""
        numbers = torch.arange(self.n_obj, self.n_var + 1, dtype=like.dtype, device=like.device)
        return 1 + self._linkage(numbers / self.n_var)

    def _groups(self, tail: Tensor) -> Iterator[tuple[_Landscape, Tensor]]:
        """Each group's function and its parts `(..., 5, size)` of `tail (..., k)`. A few last columns go unused."""
        start = 0
        for landscape, share in zip(cycle(self._landscapes), _group_shares(self.n_obj)):
            size = math.floor(share * tail.shape[-1] / _PARTS)
            yield landscape, tail[..., start : start + _PARTS * size].unflatten(-1, (_PARTS, size))
            start += _PARTS * size

    def _least_distances(self, first: Tensor) -> Tensor:
        """The least g `(n, n_obj)` that the box allows where the first variable is `first (n,)`.

        It is 0, except that Rosenbrock's optimum leaves the box if `first` is near 1 and a stretch is under 1.1.
        """
        g = first.new_zeros(len(first), self.n_obj)
        for index, (landscape, parts) in enumerate(self._groups(self._stretches(first))):
            if landscape is rosenbrock:
                g[:, index] = sum(least_rosenbrock(_UPPER * part, _UPPER * first) for part in parts) / parts.numel()
        return g

    def _linkage(self, place: Tensor) -> Tensor:
        raise NotImplementedError

    def _surface(self, position: Tensor, g: Tensor) -> Tensor:
        """The objectives `(n, n_obj)` at `position (n, n_obj - 1)` and the groups' distances `g (n, n_obj)`."""
        raise NotImplementedError


class _Flat(_LSMOP):
    def _linkage(self, place: Tensor) -> Tensor:
        return place

    def _surface(self, position: Tensor, g: Tensor) -> Tensor:
        return nested_products(position, 1 - position) * (1 + g)

    def _front(self, n: int) -> Tensor:
        simplex = reference_directions(n, self.n_obj)
        return simplex * (1 + self._least_distances(1 - simplex[:, -1]))


class _Round(_LSMOP):
    def _linkage(self, place: Tensor) -> Tensor:
        return quarter_circle(place)[0]

    def _surface(self, position: Tensor, g: Tensor) -> Tensor:
        return nested_products(*quarter_circle(position)) * _overlapping(g)

    def _front(self, n: int) -> Tensor:
        if self.n_obj == 2:
            return along_curves(n, lambda t: self._surface(t[:, None], self._least_distances(t)))
        unit = sphere_front(n, self.n_obj)
        return unit * _overlapping(self._least_distances(unit[:, -1].asin() / (math.pi / 2)))


class LSMOP1(_Flat):
    """A flat front, where the objectives sum to 1, with sphere functions. `n_var` defaults to `100 * n_obj`.

    Examples:
        >>> LSMOP1(n_obj=2, n_var=300).evaluate(torch.zeros(1, 300))
        tensor([[0., 1.]])
    """

    _landscapes = (sphere, sphere)


class LSMOP2(_Flat):
    """`LSMOP1`'s front, with Griewank's and Schwefel's functions."""

    _landscapes = (griewank, schwefel)


class LSMOP3(_Flat):
    """`LSMOP1`'s front, with Rastrigin's and Rosenbrock's functions."""

    _landscapes = (rastrigin, rosenbrock)


class LSMOP4(_Flat):
    """`LSMOP1`'s front, with Ackley's and Griewank's functions."""

    _landscapes = (ackley, griewank)


class LSMOP5(_Round):
    """A front on the unit sphere, with sphere functions. Each objective but the last depends on two groups."""

    _landscapes = (sphere, sphere)


class LSMOP6(_Round):
    """`LSMOP5`'s front, with Rosenbrock's and Schwefel's functions."""

    _landscapes = (rosenbrock, schwefel)


class LSMOP7(_Round):
    """`LSMOP5`'s front, with Ackley's and Rosenbrock's functions."""

    _landscapes = (ackley, rosenbrock)


class LSMOP8(_Round):
    """`LSMOP5`'s front, with Griewank's and sphere functions."""

    _landscapes = (griewank, sphere)


class LSMOP9(_Round):
    """`DTLZ7`'s front in pieces, with sphere and Ackley's functions. The last objective depends on every group."""

    _landscapes = (sphere, ackley)

    def _surface(self, position: Tensor, g: Tensor) -> Tensor:
        return hilly_surface(position, 1 + g.sum(-1, keepdim=True))

    def _front(self, n: int) -> Tensor:
        return DTLZ7(self.n_obj).pareto_front(n)


def _group_shares(n_obj: int) -> list[float]:
    """The groups' shares of the variables, which follow a chaotic logistic map."""
    sizes, size = [], 0.1
    for _ in range(n_obj):
        size = 3.8 * size * (1 - size)
        sizes.append(size)
    return [size / sum(sizes) for size in sizes]


def _overlapping(g: Tensor) -> Tensor:
    """Each objective's factor `(n, n_obj)`: one plus the distances of its own group and of the next."""
    return 1 + g + pad(g[:, 1:], (0, 1))
