"""Rows that stand in queues, which let a sort replace a loop that takes one row from a group at a time."""

import torch
from torch import Tensor

from torchmoo.ops.numerics import running
from torchmoo.ops.sorting import argsort, histogram, places


def places_in_queues(keys: Tensor, queue: Tensor, queues: int) -> Tensor:
    """How many rows `(runs, n)` stand before each in its `queue (runs, n)`, which is in order of `keys (runs, n)`.

    There are `queues` of them, at most n + 1, numbered from 0.

    Examples:
        >>> places_in_queues(torch.tensor([[7, 5, 3, 9]]), torch.tensor([[1, 0, 1, 1]]), 2).tolist()
        [[1, 0, 0, 2]]
    """
    sizes = histogram(queue, queues)
    return places(argsort(keys, groups=queue)) - (running(torch.cumsum, sizes) - sizes).gather(1, queue)
