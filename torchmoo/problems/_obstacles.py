"""The forms of constraint that MW, LIR-CMOP and DAS-CMOP share. Each is feasible where it is at most 0."""

from torch import Tensor


def between(value: Tensor, edge: Tensor | float, other_edge: Tensor | float) -> Tensor:
    """Feasible where `value` lies between two edges, whichever of them is the higher. Its negative excludes them."""
    return (value - edge) * (value - other_edge)


def outside_ellipse(f1: Tensor, f2: Tensor, centre: tuple[float, float], a: float, b: float, level: float) -> Tensor:
    """Feasible outside an ellipse, whose half-axes are `sqrt(level)` times `a` along the diagonal and `b` across it."""
    along, across = f1 + f2 - (centre[0] + centre[1]), f2 - f1 - (centre[1] - centre[0])
    return level - along.square() / (2 * a * a) - across.square() / (2 * b * b)
