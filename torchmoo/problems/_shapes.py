"""The surfaces that several suites share. Each maps positions `(n, n_obj - 1)` in [0, 1] to `(n, n_obj)`."""

import math

import torch
from torch import Tensor

from torchmoo.ops.directions.simplex import reference_directions
from torchmoo.ops.numerics import running


def quarter_circle(position: Tensor) -> tuple[Tensor, Tensor]:
    """Cosine and sine of `position` right angles. The cosine is taken as a sine, to be exactly 0 at the end."""
    return ((1 - position) * (math.pi / 2)).sin(), (position * (math.pi / 2)).sin()


def nested_products(along: Tensor, across: Tensor) -> Tensor:
    """The columns `a_1 ... a_k`, `a_1 ... a_(k-1) b_k` and so on to `a_1 b_2` and `b_1`, for `a` and `b (n, k)`."""
    if along.shape[1] == 1:
        return torch.cat([along, across], -1)
    if along.shape[1] == 2:  # a scan would cost more than all the rest
        (a_1, a_2), (b_1, b_2) = along.unbind(1), across.unbind(1)
        return torch.stack([a_1 * a_2, a_1 * b_2, b_1], -1)
    products = running(torch.cumprod, along)
    return torch.cat([across[:, :1], products[:, :-1] * across[:, 1:], products[:, -1:]], -1).flip(-1)


def hills(position: Tensor) -> Tensor:
    """What each position variable takes off the last objective of `hilly_surface`, in the shape of `position`."""
    return position * (1 + (3 * math.pi * position).sin())


def hilly_surface(position: Tensor, g: Tensor | float) -> Tensor:
    """DTLZ7's objectives at the distance `g (n, 1)`, which is 1 on its front."""
    n_obj = position.shape[-1] + 1
    return torch.cat([position, (1 + g) * n_obj - hills(position).sum(-1, keepdim=True)], -1)


def sphere_front(n: int, n_obj: int) -> Tensor:
    """`(n, n_obj)` points of the unit sphere: evenly spread directions, or equal angles for two objectives."""
    directions = reference_directions(n, n_obj)
    if n_obj == 2:
        return torch.stack(quarter_circle(directions[:, 1]), -1)
    return directions / directions.norm(dim=-1, keepdim=True)
