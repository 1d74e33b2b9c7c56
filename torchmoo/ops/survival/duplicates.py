"""Finding points that have the same values."""

import torch
from torch import Tensor

from torchmoo.ops.points import Points
from torchmoo.ops.sorting import first_copies, lexsort, unsort


def originals(points: Points) -> Tensor:
    """For each row, the index `(runs, n)` of the first row with the same violation and objectives."""
    columns = torch.cat([points.violation.unsqueeze(1), points.f.mT], dim=1)
    order = lexsort(*columns.unbind(1))
    first = first_copies(columns.gather(2, order.unsqueeze(1).expand_as(columns)))
    return unsort(order.gather(1, first), order)
