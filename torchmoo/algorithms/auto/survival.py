"""Survival by front, and then by contribution to the hypervolume."""

import torch
from torch import Tensor

from torchmoo.algorithms.auto import boxes
from torchmoo.algorithms.hypervolume import contribution_measure
from torchmoo.algorithms.protocol import Context
from torchmoo.ops.core.scaling import scaled_columns
from torchmoo.ops.dominance import last_admitted, pareto_rank
from torchmoo.ops.numerics import fold
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import argsort, first_least
from torchmoo.ops.survival.thinning import Measure, thin

_MARGIN = 0.1  # from the worst survivor to the reference point, as a share of the range
_TRADE_OFF = 0.05  # the weight of the other objectives in choosing the end of the front in one


def survivors(points: Points, count: int, context: Context) -> tuple[Tensor, Tensor]:
    """The best rows `(runs, count)`, best first, and the size `(runs, 1)` of their first front."""
    rank = pareto_rank(points.f, points.violation, distinct=True, enough=count)
    cut = last_admitted(rank, count)
    scaled = scaled_columns(points.f, (rank <= cut) & points.valid).clamp_(0, 1).mT
    front = (rank == cut) & points.violation.logical_not()
    stays, merit = thinned(scaled, front, count - (rank < cut).sum(1, keepdim=True), context)
    order = argsort(-merit, groups=rank + (front ^ stays))[:, :count].contiguous()
    rank = rank.gather(1, order)
    return order, (rank == rank[:, :1]).sum(1, keepdim=True)


def thinned(scaled: Tensor, front: Tensor, keep: Tensor, context: Context) -> tuple[Tensor, Tensor]:
    """Which rows of the `front (runs, n)` stay, and their contributions to its hypervolume."""
    return thin(scaled / (1 + _MARGIN), front, keep, measure(front.shape[1], context), ends(scaled, front))


def measure(size: int, context: Context) -> Measure:
    """For fronts among `size` rows. Asking for it in `start` uploads its constants."""
    if context.n_obj != 3:
        return contribution_measure(context)
    bits = context.constant(boxes.single_bits, size + 1)
    return boxes.Boxes(context.constant(boxes.others), context.constant(boxes.corners), bits).contributions


def ends(scaled: Tensor, front: Tensor) -> Tensor:
    """`(runs, n)`, 1 for the front's best row in each objective, unless it buys a tiny gain at a vast loss."""
    cost = fold(torch.add, scaled, 2).mul(_TRADE_OFF).add_(~front, alpha=2 * scaled.shape[2])
    return torch.zeros_like(cost).scatter_(1, first_least(scaled.mT + cost.unsqueeze(1)).squeeze(2), 1.0).mul_(front)
