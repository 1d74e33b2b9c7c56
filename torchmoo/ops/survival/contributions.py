"""The volume that each point of a front dominates alone.

Points lie in the unit cube and the reference point is (1, ..., 1), so a row of ones is padding. No result depends
on the amount of padding.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from torchmoo.ops.core.chunks import chunk_elements, chunks
from torchmoo.ops.numerics import fold, operand
from torchmoo.ops.sorting import argsort, least, places

_UNITS = 2.0**62  # in the whole cube
_ONE = 0x3F800000  # the bits of 1.0 in float32
_NEIGHBOURS = 16
_TINY = 1e-4
_INDEX_BITS = 12  # of a float32, which make room for a row's index
_STEPS = 1500  # to a unit of a logarithm in int16; those of _TINY and of its inverse then differ by under 2**15
_MOST_SCANNED = 512  # runs at once; with more, CUDA gives each short row of a scan 512 threads


def exact_contributions(f: Tensor) -> Tensor:
    """`(runs, n)` for a front `f (runs, n, 2 or 3)` in rising order of its first objective.

    Examples:
        >>> exact_contributions(torch.tensor([[[0.0, 0.5], [0.75, 0.0]]]))
        tensor([[0.3750, 0.1250]])
    """
    runs, n, n_obj = f.shape
    if n_obj == 2:
        across, down = pad(f.mT, (1, 1), value=1.0).diff().unbind(1)
        return (across[:, 1:] * down[:, :-1]).abs_()
    columns = f.mT.contiguous()
    widths = pad(columns[:, 0], (0, 1), value=1.0).diff()

    # The first two objectives cut the plane into n x n cells. Over a cell, the lowest point that covers it owns the
    # volume up to the next lowest. Heights are compared by their bits, since a running minimum of integers is faster.
    order = argsort(columns[:, 1])
    depths = pad(columns[:, 1].gather(1, order), (0, 1), value=1.0).diff().float().mul_(_UNITS).unsqueeze(2)
    widths, heights = widths.float().unsqueeze(1), columns[:, 2:].float().view(torch.int32)
    first_row, row = places(order).int().unsqueeze(1), torch.arange(n, dtype=torch.int32, device=f.device).unsqueeze(1)
    total = order.new_zeros(runs, n)  # whole numbers add up to the same bits in any order
    for some in chunks(runs, max(8 * n * n, chunk_elements(f.device) // _MOST_SCANNED), f.device):
        for rows in chunks(n, 8 * n, f.device):
            grid = (first_row[some] - row[rows]).clamp_(0, 1).mul_(_ONE).clamp_(min=heights[some])
            lowest, owner = grid.cummin(2)
            grid[..., 1:].clamp_(min=lowest[..., :-1])
            grid[..., 0].fill_(_ONE)
            volumes = grid.cummin(2).values.view(torch.float32).sub_(lowest.view(torch.float32))
            volumes.mul_(widths[some]).mul_(depths[some, rows])
            total[some].scatter_add_(1, owner.flatten(1), volumes.flatten(1).long())
    return total.to(f.dtype) / _UNITS


def even_points(count: int, n_obj: int) -> Tensor:
    """`(n_obj, count)` points that fill the unit cube evenly, also after any shift modulo 1 (a Kronecker sequence)."""
    root = 2.0
    for _ in range(64):
        root = (1 + root) ** (1 / (n_obj + 1))
    steps = torch.tensor([root ** -(k + 1) for k in range(n_obj)], dtype=torch.float64, device="cpu")
    return (steps.unsqueeze(1) * torch.arange(count, device="cpu")).frac()


def estimated_contributions(f: Tensor, samples: Tensor) -> tuple[Tensor, Tensor]:
    """An estimate for a front `f (runs, n, n_obj)` of two or more rows, in two or more objectives.

    Rays leave each point into the box between it and the reference point, and stop where one of the 16 neighbours
    that cover most of that box dominates them. A ray that gets a share t of the way stands for t ** n_obj of the box.
    After Shang, Ishibuchi and Ni, "R2-based hypervolume contribution approximation", arXiv:1805.06773.

    Args:
        f: The front.
        samples: `(runs, n_obj, rays)`, uniform in the unit cube. A ray passes through that place in each box.

    Returns:
        The contributions `(runs, n)`, and the neighbour `(runs, n)` that covers most of each box.
    """
    runs, n, n_obj = f.shape
    sides = (1 - f.mT).clamp_(min=_TINY**2)
    neighbours = _covering(sides.log().float())  # (runs, k, n)
    # Logarithms in int16 make the largest step of all a sum and a maximum of two-byte numbers.
    theirs = sides.gather(2, neighbours.flatten(1).unsqueeze(1).expand(-1, n_obj, -1)).unflatten(2, (-1, n))
    uncovered = torch.sub(operand(1, f.dtype), theirs.div_(sides.unsqueeze(2)), out=theirs)
    ahead = _logarithm(uncovered.clamp_(min=_TINY)).unsqueeze(2)
    samples = samples.clamp(min=_TINY)
    slowness = _logarithm(samples.amax(1, keepdim=True) / samples)[..., None, None]
    # The greatest of `ahead + slowness` is carried from one objective's slowness to the next, so one table serves.
    carries, each = slowness[:, :-1] - slowness[:, 1:], neighbours.shape[1] * n
    stops = ahead.new_empty(runs, samples.shape[2], n)
    for some in chunks(runs, each * samples.shape[2], f.device):
        for rays in chunks(samples.shape[2], each, f.device):
            (first, second, *others), (carry, *later) = ahead[some].unbind(1), carries[some, :, rays].unbind(1)
            stop = (first + carry).clamp_(min=second)  # (runs, rays, k, n)
            for term, carry in zip(others, later, strict=True):
                stop.add_(carry).clamp_(min=term)
            torch.add(_least_by_halves(stop), slowness[some, -1, rays, 0], out=stops[some, rays])
    shares = stops.clamp_(max=0).mT.contiguous().to(f.dtype).mul_(n_obj / _STEPS).clamp_(min=-80).exp_()
    return shares.mean(2) * fold(torch.mul, sides, 1) * (f[..., 0] < 1), neighbours[:, 0]


def _logarithm(values: Tensor) -> Tensor:
    return values.log_().mul_(_STEPS).short()


def _least_by_halves(values: Tensor) -> Tensor:
    """`values.amin(2)`, which overwrites them and is several times faster on the CPU."""
    while (count := values.shape[2]) > 1:
        values[:, :, : count // 2].clamp_(max=values[:, :, (count + 1) // 2 :])
        values = values[:, :, : (count + 1) // 2]
    return values.squeeze(2)


def _covering(logs: Tensor) -> Tensor:
    """The rows `(runs, k, n)` that cover most of each box, best first. The sides have `logs (runs, n_obj, n)`."""
    runs, _, n = logs.shape
    lengths, index_bits = -logs, max(n.bit_length(), _INDEX_BITS)
    own = fold(torch.add, lengths, 1).unsqueeze(2)
    index = torch.arange(n, dtype=torch.int32 if index_bits == _INDEX_BITS else torch.long, device=logs.device)
    found = index.new_empty(runs, n, min(_NEIGHBOURS, n - 1))
    for some in chunks(runs, 4 * n * n, logs.device):
        for rows in chunks(n, 4 * n, logs.device):
            terms = zip(lengths[some, :, rows, None].unbind(1), lengths[some, :, None].unbind(1), strict=True)
            shared = torch.maximum(*next(terms))  # minus the logarithm of the volume that both cover
            scratch = torch.empty_like(shared)
            for term in terms:
                shared += torch.maximum(*term, out=scratch)
            shared.sub_(own[some, rows]).diagonal(rows.start, 1, 2).fill_(torch.inf)
            keys = shared.view(torch.int32).bitwise_and_(-1 << _INDEX_BITS)
            if index_bits > _INDEX_BITS:
                keys = keys.long() << index_bits - _INDEX_BITS
            found[some, rows] = least(keys.bitwise_or_(index), found.shape[2])
    return found.bitwise_and_((1 << index_bits) - 1).mT.long()
