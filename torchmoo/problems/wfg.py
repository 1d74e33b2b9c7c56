"""The WFG problems, for any number of objectives.

Huband, Hingston, Barone and While (2006), "A review of multiobjective test problems and a scalable test problem
toolkit". Variable i lies in [0, 2i]. The first k variables give a position on the front and the other l the distance
from it. Each problem passes them through shifts and biases, reduces them to `n_obj` numbers, and applies a shape.
"""

import math

import torch
from torch import Tensor

from torchmoo._support.checks import whole_number
from torchmoo.ops.numerics import nonzero_or_one, power, running
from torchmoo.problems._shapes import nested_products, quarter_circle, sphere_front
from torchmoo.problems.benchmark import Benchmark
from torchmoo.problems.fronts import along_curves, axes, candidates, steps, thinned

_OPTIMUM = 0.35  # of every distance variable, as a share of its range


class _WFG(Benchmark):
    _options = ("n_obj", "n_var", "k")
    _paired = False  # whether the distance variables are reduced in pairs

    def __init__(
        self, n_obj: int = 3, n_var: int | None = None, k: int | None = None, *, differentiable: bool = False
    ) -> None:
        n_obj = whole_number("n_obj", n_obj, 2)
        self.k = max(n_obj - 1, 2) if k is None else whole_number("k", k)
        if self.k % (n_obj - 1):
            raise ValueError(f"k must be a multiple of n_obj - 1 = {n_obj - 1}, got {self.k}")
        n_var = self.k + 10 if n_var is None else whole_number("n_var", n_var, self.k + 1)
        if self._paired and (n_var - self.k) % 2:
            raise ValueError(f"n_var - k must be even for {type(self).__name__}, got n_var={n_var} and k={self.k}")
        super().__init__(
            self._objectives,
            lower=0.0,
            upper=[2.0 * i for i in range(1, n_var + 1)],
            n_obj=n_obj,
            differentiable=differentiable,
        )

    def _objectives(self, x: Tensor) -> Tensor:
        position, distance = self._transform(x / _evens(self.n_var, x))
        return distance + self._scaled(self._shape(position.clamp(0, 1)))

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        """From `y (n, n_var)` in [0, 1] to the position `(n, n_obj - 1)` and the distance `(n, 1)`."""
        raise NotImplementedError

    def _groups(self, y: Tensor) -> tuple[Tensor, Tensor]:
        """The position variables as `(..., n_obj - 1, size)` and the distance variables as `(..., 1, l)`."""
        return y[..., : self.k].unflatten(-1, (self.n_obj - 1, -1)), y[..., None, self.k :]

    def _shape(self, position: Tensor) -> Tensor:
        cosine, sine = quarter_circle(position)
        return nested_products(sine, cosine)

    def _scaled(self, shape: Tensor) -> Tensor:
        return shape * _evens(self.n_obj, shape)

    def _front(self, n: int) -> Tensor:
        return self._scaled(sphere_front(n, self.n_obj))


class _ConvexWFG(_WFG):
    """A convex shape whose last objective follows a curve of its own."""

    def _last(self, first: Tensor) -> Tensor:
        raise NotImplementedError

    def _shape(self, position: Tensor) -> Tensor:
        cosine, sine = quarter_circle(position)
        return nested_products(1 - cosine, torch.cat([self._last(position[:, :1]), 1 - sine[:, 1:]], -1))

    def _front(self, n: int) -> Tensor:
        count = n if self.n_obj == 2 else 1 << 14
        profile = along_curves(count, lambda t: self._shape(t[:, None]))
        if self.n_obj == 2:
            return self._scaled(profile)
        # Rays from the origin, drawn towards the axes, along which a convex front has most of its extent.
        rays = torch.cat([axes(self.n_obj), candidates(n, self.n_obj).log().square()])
        # A ray (p, q) meets the arc (1 - cos, 1 - sin) at (p, q) / (p + q + sqrt(2pq)), and the shape nests such arcs.
        size = rays[:, 0]
        for column in rays[:, 1:-1].T:
            size = size + column + (2 * size * column).sqrt()
        met = torch.searchsorted(torch.atan2(*profile.T), torch.atan2(size, rays[:, -1])).clamp(max=count - 1)
        others = rays[:, :-1] / nonzero_or_one(size)[:, None] * profile[met, :1]
        points = self._scaled(torch.cat([others, profile[met, 1:]], -1))
        return thinned(n, points[: self.n_obj], points[self.n_obj :])


class WFG1(_ConvexWFG):
    """A front of convex and concave parts, behind a flat region and a strong bias."""

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        y = power(torch.cat([y[:, : self.k], _flat(_shifted(y[:, self.k :]))], -1), 0.02)
        weights = _evens(self.n_var, y)
        (position, distance), (position_weights, distance_weights) = self._groups(y * weights), self._groups(weights)
        return position.sum(-1) / position_weights.sum(-1), distance.sum(-1) / distance_weights.sum(-1)

    def _last(self, first: Tensor) -> Tensor:
        rest = 1 - first
        return (rest - (10 * math.pi * rest).sin() / (10 * math.pi)).clamp(min=0)


class WFG2(_ConvexWFG):
    """A convex front in pieces, with distance variables that interact in pairs. `n_var - k` must be even."""

    _paired = True

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        return self._groups(y)[0].mean(-1), _paired_distance(y[:, self.k :])

    def _last(self, first: Tensor) -> Tensor:
        return 1 - first * (5 * math.pi * first).cos().square()


class WFG3(_WFG):
    """`WFG2`'s variables under a linear shape. `n_var - k` must be even.

    `pareto_front` gives the line that the problem was designed to have. From three objectives that line is not the
    whole front (Ishibuchi, Masuda and Nojima 2016).
    """

    _paired = True

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        position, distance = self._groups(y)[0].mean(-1), _paired_distance(y[:, self.k :])
        return torch.cat([position[:, :1], distance * (position[:, 1:] - 0.5) + 0.5], -1), distance

    def _shape(self, position: Tensor) -> Tensor:
        return nested_products(position, 1 - position)

    def _front(self, n: int) -> Tensor:
        first = steps(n)[:, None]
        return self._scaled(self._shape(torch.cat([first, first.new_full((n, self.n_obj - 2), 0.5)], -1)))


class WFG4(_WFG):
    """A front on an ellipsoid with half-axes 2, 4, 6 and so on, behind many local ones.

    Like every WFG problem it takes `n_obj`, `n_var` (by default `k + 10`) and the number `k` of position variables,
    a multiple of `n_obj - 1` (by default `n_obj - 1`, and 2 for two objectives).

    Examples:
        >>> WFG4(n_obj=5)
        WFG4(n_obj=5, n_var=14, k=4)
    """

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        position, distance = self._groups(_multimodal(y, hill_size=10))
        return position.mean(-1), distance.mean(-1)


class WFG5(_WFG):
    """`WFG4`'s front at the bottom of a narrow valley, with wide false optima on the bounds."""

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        position, distance = self._groups(_deceptive(y))
        return position.mean(-1), distance.mean(-1)


class WFG6(_WFG):
    """`WFG4`'s front, with variables that cannot be optimised one at a time."""

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        position, distance = self._groups(y)
        return _inseparable(position), _inseparable(_shifted(distance))


class WFG7(_WFG):
    """`WFG4`'s front, with each position variable biased by the variables after it."""

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        position, _ = self._groups(_biased(y[:, : self.k], _mean_after(y)[:, : self.k]))
        return position.mean(-1), _shifted(y[:, self.k :]).mean(-1, keepdim=True)


class WFG8(_WFG):
    """`WFG4`'s front, with each distance variable biased by the variables before it."""

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        distance = _shifted(_biased(y[:, self.k :], _mean_before(y)[:, self.k - 1 :]))
        return self._groups(y)[0].mean(-1), distance.mean(-1, keepdim=True)


class WFG9(_WFG):
    """`WFG4`'s front, with the hardships of WFG4 to WFG7 together."""

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        position, distance = self._groups(torch.cat([_biased(y[:, :-1], _mean_after(y)), y[:, -1:]], -1))
        return _inseparable(_deceptive(position)), _inseparable(_multimodal(distance, hill_size=95))


def _evens(count: int, like: Tensor) -> Tensor:
    return torch.arange(2, 2 * count + 1, 2, dtype=like.dtype, device=like.device)


def _shifted(y: Tensor) -> Tensor:
    """s_linear: 0 at the optimum, rising straight to 1 at both bounds."""
    offset = y - _OPTIMUM
    return torch.maximum(offset / -_OPTIMUM, offset / (1 - _OPTIMUM))


def _flat(y: Tensor) -> Tensor:
    """b_flat: 0.8 all over [0.75, 0.85], and straight from there to 0 and 1."""
    return y.clamp(max=0.75) * (0.8 / 0.75) + (y - 0.85).clamp(min=0) * (0.2 / 0.15)


def _deceptive(y: Tensor) -> Tensor:
    """s_decept: a valley down to 0 within 0.001 of the optimum; from its rims, slopes down to 0.05 at the bounds."""
    valley = (y - _OPTIMUM).abs() / 0.001
    slopes = torch.minimum(y / (_OPTIMUM - 0.001), (1 - y) / (1 - _OPTIMUM - 0.001))
    return torch.minimum(valley, 0.05 + 0.95 * slopes)


def _multimodal(y: Tensor, hill_size: float) -> Tensor:
    """s_multi with 30 local minima on each side of the optimum."""
    away = _shifted(y)
    return (2 * (30.5 * math.pi * away).sin().square() + hill_size * away.square()) / (hill_size + 2)


def _biased(y: Tensor, by: Tensor) -> Tensor:
    """b_param: `y` to a power that runs from 0.02 through 1 to 50 as `by` runs from 0 through 0.5 to 1."""
    return power(y, torch.maximum(0.02 + 1.96 * by, 1 + 98 * (by - 0.5)))


def _mean_before(y: Tensor) -> Tensor:
    """For each variable but the first, the mean of those before it: `(n, n_var - 1)`."""
    return running(torch.cumsum, y[:, :-1]) / torch.arange(1, y.shape[-1], dtype=y.dtype, device=y.device)


def _mean_after(y: Tensor) -> Tensor:
    """For each variable but the last, the mean of those after it: `(n, n_var - 1)`."""
    return _mean_before(y.flip(-1)).flip(-1)


def _inseparable(y: Tensor) -> Tensor:
    """r_nonsep over the whole last axis: its values plus the differences of all ordered pairs, scaled to [0, 1]."""
    size = y.shape[-1]
    half = math.ceil(size / 2)
    # Once sorted, the value in place i is the larger in i pairs and the smaller in the rest.
    weights = torch.arange(3 - 2 * size, 2 * size, 4, dtype=y.dtype, device=y.device)
    return (y.sort().values * weights).sum(-1) / (half * (1 + 2 * size - 2 * half))


def _paired_distance(tail: Tensor) -> Tensor:
    """The mean of r_nonsep over neighbouring pairs of the shifted variables: `(n, 1)`."""
    shifted = _shifted(tail)
    left, right = shifted[:, 0::2], shifted[:, 1::2]
    return (left + right + 2 * (left - right).abs()).mean(-1, keepdim=True) / 3
