"""DTLZ problems with constraints on their objectives. C2-DTLZ2 is in `dtlz`.

Jain and Deb (2014), "An evolutionary many-objective optimization algorithm using reference-point based nondominated
sorting approach, part II".
"""

from collections.abc import Callable

import torch
from torch import Tensor

from torchmoo.ops.directions.simplex import reference_directions
from torchmoo.problems.dtlz import DTLZ1, DTLZ3, DTLZ4
from torchmoo.problems.fronts import along_curves


class C1DTLZ1(DTLZ1):
    """`DTLZ1`, feasible only in a thin wedge behind the front.

    Examples:
        >>> f, g = C1DTLZ1(n_obj=2, n_var=2).evaluate(torch.tensor([[0.25, 0.5]]))
        >>> f, g
        (tensor([[0.1250, 0.3750]]), tensor([[-0.1250]]))
    """

    def _constraint_count(self, n_obj: int) -> int:
        return 1

    def _objectives(self, x: Tensor) -> tuple[Tensor, Tensor]:
        f = super()._objectives(x)
        return f, 2 * f[:, :-1].sum(-1, keepdim=True) + f[:, -1:] / 0.6 - 1


class C1DTLZ3(DTLZ3):
    """`DTLZ3`, with an infeasible shell that bars the way to the front.

    The shell starts at radius 4. It ends at 9 for up to four objectives, at 12.5 for up to nine and at 15 for more.
    """

    def _constraint_count(self, n_obj: int) -> int:
        return 1

    @property
    def _outer_radius(self) -> float:
        if self.n_obj < 5:
            return 9.0
        return 12.5 if self.n_obj < 10 else 15.0

    def _objectives(self, x: Tensor) -> tuple[Tensor, Tensor]:
        f = super()._objectives(x)
        squared_radius = f.square().sum(-1, keepdim=True)
        return f, (squared_radius - 16) * (self._outer_radius**2 - squared_radius)


class C3DTLZ1(DTLZ1):
    """`DTLZ1`, with a plane for each objective that cuts off the front. The new front lies on these planes."""

    def _constraint_count(self, n_obj: int) -> int:
        return n_obj

    def _objectives(self, x: Tensor) -> tuple[Tensor, Tensor]:
        f = super()._objectives(x)
        return f, 1 - f.sum(-1, keepdim=True) - f

    def _front(self, n: int) -> Tensor:
        return _boundary(n, self.n_obj, lambda f: f.sum(-1) + f.amin(-1))


class C3DTLZ4(DTLZ4):
    """`DTLZ4`, with an ellipsoid for each objective that cuts off the front. The new front lies on these ellipsoids.

    `n_var` defaults to `n_obj + 4`, and is at least `n_obj + 3`.
    """

    _distance_variables = 5
    _least_distance_variables = 4  # each adds at most 0.25 to g, which is 1 at the front's corners

    def _constraint_count(self, n_obj: int) -> int:
        return n_obj

    def _objectives(self, x: Tensor) -> tuple[Tensor, Tensor]:
        f = super()._objectives(x)
        squares = f.square()
        return f, 1 - squares.sum(-1, keepdim=True) + 0.75 * squares

    def _front(self, n: int) -> Tensor:
        return _boundary(n, self.n_obj, lambda f: (f.square().sum(-1) - 0.75 * f.amax(-1).square()).sqrt())


def _boundary(n: int, n_obj: int, size: Callable[[Tensor], Tensor]) -> Tensor:
    """`(n, n_obj)` points at which `size` is 1. It maps `(count, n_obj)` to `(count,)`, and grows in proportion."""

    def scaled(directions: Tensor) -> Tensor:
        return directions / size(directions)[:, None]

    if n_obj == 2:
        return along_curves(n, lambda t: scaled(torch.stack([t, 1 - t], -1)))
    return scaled(reference_directions(n, n_obj))
