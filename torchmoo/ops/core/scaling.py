"""Scaling objectives by their range, so that a penalty such as 1e10 does not flatten all other values.

A penalty shows as a vast gap among the sorted values of one objective. A long tail has no such gap: the more the values
under a gap trail off themselves, the wider it must be to count. Nothing is dropped for lying beyond a gap, so a real
cluster of far values keeps its place in the order.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.ops.numerics import nonzero_or_one, operand
from torchmoo.ops.sorting import ascending

_VAST = 50  # a gap is at least this many times the range of the values under it
_FEWEST = 3  # values under a gap
_LARGE = 1e3  # far values that differ widely count from here on; smaller ones are what lies above a heap of near zeros
_CLOSED_GAP, _FAR_ROOM = 0.1, 0.2  # as shares of the range under the gap


class _Gap(NamedTuple):
    """Four values of each objective, `(..., 1, d)`. Without a gap, `under` is infinite and the others mean nothing."""

    least: Tensor
    under: Tensor
    over: Tensor
    greatest: Tensor


def value_range(values: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
    """Least and greatest `(..., 1, d)` of the rows of `values (..., n, d)` in `mask (..., n)`; zeros for no rows."""
    # Reductions are several times faster along the last axis.
    columns, outside = values.mT.contiguous(), ~mask.unsqueeze(-2)
    low = columns.masked_fill(outside, torch.inf).amin(-1).nan_to_num_(posinf=0.0)
    high = columns.masked_fill(outside, -torch.inf).amax(-1).nan_to_num_(neginf=0.0)
    return low.unsqueeze(-2), high.unsqueeze(-2)


def scale_to_range(values: Tensor, mask: Tensor) -> Tensor:
    """`values (..., n, d)` shifted and scaled so that the rows in `mask (..., n)` span [0, 1]; a constant gives 0."""
    low, high = value_range(values, mask)
    return ((values - low) / nonzero_or_one(high - low)).nan_to_num_()


def scale_robustly(values: Tensor, mask: Tensor) -> Tensor:
    """`scale_to_range` after `close_gaps`."""
    return scaled_columns(values, mask).mT.contiguous()


def scaled_columns(values: Tensor, mask: Tensor) -> Tensor:
    """`scale_robustly` as `(..., d, n)`, in which the work is several times faster."""
    columns = values.mT.contiguous()
    rising = _rising(columns, mask)
    gap = _lowest_gap(rising, mask)
    if gap is not None or not columns.shape[-1]:
        return scale_to_range(_closed(values, gap), mask).mT.contiguous()
    low, high = rising[..., :1].nan_to_num(posinf=0.0), _at(rising, _last(mask)).nan_to_num_(neginf=0.0)
    return (columns - low).div_(nonzero_or_one(high - low)).nan_to_num_()


def far_values(values: Tensor, mask: Tensor) -> Tensor:
    """Which entries `(..., n, d)` of the minimised `values (..., n, d)` in `mask (..., n)` lie beyond a vast gap.

    Examples:
        >>> values = torch.tensor([[0.0, 1e10], [0.1, 1.0], [0.5, 0.3], [1.0, 0.0]])
        >>> far_values(values, torch.ones(4, dtype=torch.bool)).nonzero().tolist()
        [[0, 1]]
    """
    gap = _lowest_gap(_rising(values.mT, mask), mask)
    return torch.zeros_like(values, dtype=torch.bool) if gap is None else (values > gap.under) & mask.unsqueeze(-1)


def close_gaps(values: Tensor, mask: Tensor) -> Tensor:
    """Minimised `values (..., n, d)`, with those beyond a vast gap among `mask (..., n)` moved next to the rest.

    All other values keep their bits.

    Examples:
        >>> values = torch.tensor([[0.0], [4.0], [10.0], [1e10]])
        >>> close_gaps(values, torch.ones(4, dtype=torch.bool)).flatten().tolist()
        [0.0, 4.0, 10.0, 11.0]
    """
    return _closed(values, _lowest_gap(_rising(values.mT, mask), mask))


def _closed(values: Tensor, gap: _Gap | None) -> Tensor:
    if gap is None:
        return values
    span = gap.under - gap.least
    place = ((values - gap.over) / torch.maximum(gap.greatest - gap.over, span)).clamp_(0, 1)
    return torch.where(values > gap.under, place.mul_(_FAR_ROOM).add_(_CLOSED_GAP).mul_(span).add_(gap.under), values)


def _rising(columns: Tensor, mask: Tensor) -> Tensor:
    """`columns (..., d, n)` in order. Rows outside the mask become NaN, which comes last and fails every test."""
    return ascending(torch.where(mask.unsqueeze(-2), columns, operand(torch.nan, columns.dtype)))


def _at(rising: Tensor, place: Tensor) -> Tensor:
    return rising.gather(-1, place.expand(*rising.shape[:-1], 1))


def _last(mask: Tensor) -> Tensor:
    return mask.unsqueeze(-2).sum(-1, keepdim=True).sub_(1).relu_()


def _lowest_gap(columns: Tensor, mask: Tensor) -> _Gap | None:
    """For what `_rising` gave; None if it is plain at a glance that no set has a gap."""
    n = columns.shape[-1]
    if n <= _FEWEST:
        return None
    least, under, over = columns[..., :1], columns[..., _FEWEST - 1 : -1], columns[..., _FEWEST:]
    span, width = under - least, (over - under).div_(_VAST)
    vast = (width > span) & (span > 0)
    if not vast.any():  # a host wait
        return None

    place = torch.arange(_FEWEST - 1, n - 1, device=columns.device)
    upper_quartile = columns.index_select(-1, place * 3 // 4) - least
    tail = span / (4 * upper_quartile)  # over 1 where three values in four lie in the first quarter of the span
    last = _last(mask)
    greatest = _at(columns, last)
    far_span = greatest - over
    alike, few, apart = far_span < width, 2 * place >= last, far_span < over - under
    vast &= (width > span * tail) & (alike | ((few | apart) & (over >= _LARGE)))
    if not vast.any():  # a host wait
        return None

    def lowest(candidates: Tensor) -> Tensor:
        return torch.where(vast, candidates, torch.inf).amin(-1).unsqueeze(-2)

    return _Gap(least.mT, lowest(under), lowest(over), greatest.mT)
