"""The volume of a union of boxes that share a corner at the origin."""

import torch
from torch import Tensor

from torchmoo.ops.core.chunks import chunks
from torchmoo.ops.numerics import running


def union_volume(corners: Tensor) -> Tensor:
    """The exact volume covered by the boxes from the origin to each corner, on the corners' device.

    A set costs n log n in two dimensions and n^2 in three.

    Args:
        corners: `(sets, n, d)`, finite and non-negative, with n >= 1 and d from 1 to 3. Zero rows are padding.

    Returns:
        `(sets,)`.

    Examples:
        >>> union_volume(torch.tensor([[[2.0, 1.0], [1.0, 2.0]]]))
        tensor([3.])
    """
    sets, n, d = corners.shape
    if d == 1:
        return corners.amax((-2, -1))
    order, widths = _slabs(corners[..., 0])
    heights = corners[..., 1].gather(-1, order)
    if d == 2:
        return (running(_greatest_so_far, heights) * widths).sum(-1)

    # Each slab along the third axis has the area of the boxes that reach through it.
    depths = corners[..., 2].gather(-1, order)
    order, thicknesses = _slabs(depths)
    levels = depths.gather(-1, order)
    areas = torch.empty_like(levels)
    for some in chunks(sets, 4 * n * n, corners.device):
        for slabs in chunks(n, 4 * n, corners.device):
            reaching = heights[some, None] * (depths[some, None] >= levels[some, slabs, None])
            areas[some, slabs] = running(_greatest_so_far, reaching).mul_(widths[some, None]).sum(-1)
    return (areas * thicknesses).sum(-1)


def _greatest_so_far(values: Tensor, dim: int) -> Tensor:
    return values.cummax(dim).values


def _slabs(extents: Tensor) -> tuple[Tensor, Tensor]:
    """The order of `extents (sets, n)` from the largest, and the step from each down to the next, or to 0."""
    extents, order = extents.sort(dim=-1, descending=True, stable=True)
    return order, extents - torch.nn.functional.pad(extents[:, 1:], (0, 1))
