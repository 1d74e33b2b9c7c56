"""Archives: a fixed number of slots that hold a front."""

from torch import Tensor

from torchmoo.ops.core.scaling import scale_robustly
from torchmoo.ops.dominance import non_dominated
from torchmoo.ops.points import Points
from torchmoo.ops.survival.crowding import prune

_LEAST_TRADE_OFF = 1e-3


def first_front(points: Points) -> Tensor:
    """The mask `(runs, n)` of the non-dominated rows; of equal rows, the first."""
    return non_dominated(points.f, points.violation, distinct=True)


def pruned_front(points: Points, size: int) -> Tensor:
    """The mask `(runs, n)` of the first front, pruned by crowding to at most `size` rows."""
    return prune(points.f, first_front(points), size)


def archived(points: Points, size: int) -> Points:
    """An archive of `size` slots that holds the pruned first front of `points`, with its empty slots last."""
    return points.packed(pruned_front(points, size), size)


def trimmed(points: Points) -> Points:
    """The first front in place, without the rows that buy a tiny gain in one objective at a vast loss in others."""
    front = points.only(first_front(points))
    scaled = scale_robustly(front.f, front.valid)
    tilted = scaled + _LEAST_TRADE_OFF * (scaled.sum(2, keepdim=True) - scaled)
    return front.only(non_dominated(tilted, front.violation))
