"""Classic single-objective functions. But for `ripple`, each maps `(..., k)` to `(...)`, and is 0 at best."""

import math
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

_KNOTS = 64
_GRID = 101


def ripple(y: Tensor, waves: int = 1) -> Tensor:
    """`1 - cos(2 pi waves y)` for each value, without its cancellation near the optimum."""
    return 2 * (waves * math.pi * y).sin().square()


def rippled_sphere(y: Tensor) -> Tensor:
    """The form of Rastrigin's function that DTLZ and DAS-CMOP use."""
    return (y.square() + ripple(y, 10)).sum(-1)


def sphere(y: Tensor) -> Tensor:
    return y.square().sum(-1)


def schwefel(y: Tensor) -> Tensor:
    """Schwefel's problem 2.21."""
    return y.abs().amax(-1)


def rastrigin(y: Tensor) -> Tensor:
    return (y.square() + 10 * ripple(y)).sum(-1)


def griewank(y: Tensor) -> Tensor:
    numbers = torch.arange(1, y.shape[-1] + 1, dtype=y.dtype, device=y.device)
    return sphere(y) / 4000 + (1 - (y / numbers.sqrt()).cos().prod(-1))


def ackley(y: Tensor) -> Tensor:
    # Unlike the root of a sum, a norm has a finite gradient at the optimum.
    funnel = 1 - (y.norm(dim=-1) * (-0.2 / math.sqrt(y.shape[-1]))).exp()
    return 20 * funnel + math.e * (1 - (-ripple(y).mean(-1)).exp())


def rosenbrock(y: Tensor) -> Tensor:
    """Least where every variable is 1; the others are least at 0."""
    before, after = y[..., :-1], y[..., 1:]
    return (100 * (after - before.square()).square() + (before - 1).square()).sum(-1)


def least_rosenbrock(upper: Tensor, shifts: Tensor) -> Tensor:
    """`(n,)` minima of `rosenbrock` over `y <= upper - shift`, for `upper (k,)` and `shifts (n,)`, on the CPU.

    They are searched for at up to 64 of the shifts. Between those, their roots are interpolated, being nearly linear.
    """
    onset = float(upper.min()) - 1  # up to this shift, the free optimum is within the limits
    distinct = np.unique(shifts[shifts > onset].numpy())
    if len(distinct) == 0 or len(upper) == 1:
        return torch.zeros_like(shifts)
    knots = distinct[np.linspace(0, len(distinct) - 1, min(len(distinct), _KNOTS)).round().astype(int)]
    roots = np.sqrt([_limited_minimum(upper.numpy() - knot) for knot in knots])
    return torch.from_numpy(np.interp(shifts.numpy(), [onset, *knots], [0, *roots])).square()


def _limited_minimum(limits: np.ndarray) -> float:
    """The least `rosenbrock` over `y <= limits`, which are not negative.

    Limits make local minima. Each term joins two neighbours only, so dynamic programming finds the best point of a
    grid, and a descent starts from there.
    """
    from scipy.optimize import Bounds, minimize, rosen, rosen_der

    grids = np.linspace(-1, limits.clip(max=1), _GRID, axis=1)
    costs, choices = np.zeros(_GRID), []
    for before, after in pairwise(grids):
        totals = costs + (before - 1) ** 2 + 100 * (after[:, None] - before**2) ** 2
        choices.append(totals.argmin(1))
        costs = totals[np.arange(_GRID), choices[-1]]
    path = [costs.argmin()]
    for choice in reversed(choices):
        path.append(choice[path[-1]])
    start = grids[np.arange(len(limits)), path[::-1]]
    return minimize(rosen, start, jac=rosen_der, bounds=Bounds(ub=limits), options={"ftol": 1e-13, "gtol": 1e-8}).fun
