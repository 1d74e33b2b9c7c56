"""An archive that is kept spread out by a grid over its objectives."""

import torch
from torch import Tensor

from torchmoo.ops.core.random import Random
from torchmoo.ops.core.scaling import scale_robustly
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import argsort, first_copies, histogram, lexsort, unsort
from torchmoo.ops.survival.archive import first_front
from torchmoo.ops.survival.queues import places_in_queues

_KEY_BITS = 31  # of an integer that can be sorted
_CELLS = 64


def fitting_divisions(n_obj: int, most: int) -> int:
    """Divisions that cut a front into some dozens of cells.

    On a finer grid nearly every member has a cell to itself, and nothing keeps the archive spread out.
    """
    return min(max(round(_CELLS ** (1 / max(n_obj - 1, 1))), 3), most)


def grid_cells(f: Tensor, mask: Tensor, divisions: int) -> Tensor:
    """Labels `(runs, n)` below n that are equal for rows in one cell, and n for the rows outside `mask (runs, n)`.

    The grid cuts the masked rows' range of each objective of `f (runs, n, n_obj)` into equal parts. Only occupied
    cells are ever named, so any number of objectives will do.
    """
    coordinates = scale_robustly(f, mask).mT.clamp(0, 1).mul_(divisions).long().clamp_(max=divisions - 1)
    bits = divisions.bit_length()
    keys = []
    for some in coordinates.split(max(_KEY_BITS // bits, 1), dim=1):
        shifts = torch.arange(0, some.shape[1] * bits, bits, device=f.device).unsqueeze(1)
        keys.append((some << shifts).sum(1, dtype=torch.int32))
    order = lexsort(*keys)
    label = unsort(first_copies(torch.stack([key.gather(1, order) for key in keys], dim=1)), order)
    return torch.where(mask, label, f.shape[1])


def grid_archive(points: Points, size: int, divisions: int, random: Random) -> tuple[Points, Tensor]:
    """The first front of `points`, from which a random member of a fullest cell leaves until `size` remain.

    That needs no loop: the members of each cell form a random queue, and those furthest back leave.

    Returns:
        An archive of `size` slots, and each member's occupancy `(runs, size)`: how many members its cell has.
        An empty slot has 0.
    """
    points = points.resized(max(points.size, size))
    n, front = points.size, first_front(points)
    cell = grid_cells(points.f, front, divisions)
    in_queue = places_in_queues(random.bits(n), cell, n + 1)
    kept = argsort(random.bits(n), groups=torch.where(front, in_queue, n))[:, :size]
    archive, cell = points.only(front).take(kept), cell.gather(1, kept)
    return archive, histogram(cell, n + 1, archive.valid).gather(1, cell)


def cell_roulette(occupancy: Tensor, count: int, random: Random) -> Tensor:
    """`(runs, count)` members: a cell is drawn with weight one over its occupancy, then one of its members."""
    return random.choice(_one_share_a_cell(occupancy).square_(), count)


def cell_tournament(occupancy: Tensor, count: int, random: Random) -> Tensor:
    """`(runs, count)` members, each a random one from the emptier of two random occupied cells."""
    rivals = random.choice(_one_share_a_cell(occupancy), 2 * count)
    first, second = occupancy.gather(1, rivals).chunk(2, dim=1)
    return torch.where(first <= second, rivals[:, :count], rivals[:, count:])


def _one_share_a_cell(occupancy: Tensor) -> Tensor:
    """Weights `(runs, size)` that add up to one in each occupied cell."""
    return occupancy.float().reciprocal_().nan_to_num_(posinf=0.0)
