"""Stable sorts along the last axis, and picking rows by index."""

import numpy as np
import torch
from torch import Tensor

_MOST_WITH_GROUPS = 1 << 14  # group, value and index then share 63 bits
_MANY_ROWS = 2048


def argsort(values: Tensor, groups: Tensor | None = None) -> Tensor:
    """The stable ascending order `(..., n)` of `values (..., n)`, by `groups` first if they are given.

    Values must not be NaN, and integers must fit 32 bits. Groups are integers in [0, n] that broadcast to `values`.
    """
    if values.device.type == "cpu" and (groups is None or values.shape[-1] <= _MOST_WITH_GROUPS):
        return torch.from_numpy(_packed_argsort(values.numpy(), None if groups is None else groups.numpy()))
    order = (values.byte() if values.dtype == torch.bool else values).argsort(dim=-1, stable=True)
    if groups is None:
        return order
    # A GPU's radix sort makes two passes for each byte.
    groups = groups.short() if groups.dtype != torch.bool and values.shape[-1] < 1 << 15 else groups
    return order.gather(-1, argsort(groups.expand_as(order).gather(-1, order)))


def argsort_small(values: Tensor, limit: int) -> Tensor:
    """`argsort` of whole `values (..., n)` from 0 to below `limit`, which is twice as fast when that is small."""
    index_bits = values.shape[-1].bit_length()
    if values.device.type == "cpu" and limit << index_bits <= 1 << 31:
        return torch.from_numpy(_order_of_words(np.left_shift(values.numpy(), index_bits, dtype=np.int32, order="C")))
    return argsort(values.short() if limit <= 1 << 15 else values)


def _packed_argsort(values: np.ndarray, groups: np.ndarray | None) -> np.ndarray:
    """Sorts words of (group, value, index) with NumPy's SIMD sort, ten times faster than torch's on the CPU."""
    index_bits = values.shape[-1].bit_length()
    narrow = values.dtype == np.bool_ and groups is None and index_bits < 31
    words = np.left_shift(_as_ordered_integers(values), index_bits, dtype=np.int32 if narrow else np.int64, order="C")
    if groups is not None:
        words += np.left_shift(groups, 32 + index_bits, dtype=np.int64)
    return _order_of_words(words)


def _order_of_words(words: np.ndarray) -> np.ndarray:
    """The order of `words`, whose low bits are free for the index. They are overwritten."""
    n = words.shape[-1]
    words |= np.arange(n, dtype=words.dtype)
    words.sort()
    words &= (1 << n.bit_length()) - 1
    return words.astype(np.int64, copy=False)


def _as_ordered_integers(values: np.ndarray) -> np.ndarray:
    """Integers of at most 32 bits that compare as `values` do."""
    if values.dtype == np.float32:
        bits = (values + np.float32(0)).view(np.int32)  # adding zero turns -0 into +0
        return bits if bits.min(initial=0) == 0 else bits ^ ((bits >> 31) & 0x7FFFFFFF)
    if values.dtype.kind != "f":
        return values
    order = values.argsort()
    rising = np.take_along_axis(values, order, -1)
    levels = np.zeros_like(order)
    np.put_along_axis(levels, order[..., 1:], (rising[..., 1:] != rising[..., :-1]).cumsum(-1), -1)
    return levels


def ascending(values: Tensor) -> Tensor:
    """The `values (..., n)` in rising order, with NaN last."""
    return (
        torch.from_numpy(np.sort(values.contiguous().numpy())) if values.device.type == "cpu" else values.sort().values
    )


def least(values: Tensor, count: int) -> Tensor:
    """The `count` least `(..., count)` of the contiguous `values (..., n)`, which may be reordered, in rising order."""
    if values.device.type != "cpu":
        return values.topk(count, largest=False).values
    values.numpy().sort()
    return values[..., :count]


def first_greatest(values: Tensor) -> Tensor:
    """The index `(..., 1)` of the first greatest of `values (..., n)`. NumPy is six times faster on the CPU."""
    if values.device.type == "cpu":
        return torch.from_numpy(values.numpy().argmax(-1, keepdims=True))
    return values.argmax(-1, keepdim=True)


def first_least(values: Tensor) -> Tensor:
    """Like `first_greatest`, for the least."""
    if values.device.type == "cpu":
        return torch.from_numpy(values.numpy().argmin(-1, keepdims=True))
    return values.argmin(-1, keepdim=True)


def lexsort(*keys: Tensor) -> Tensor:
    """The stable order `(..., n)` by the first of `keys (..., n)`, its ties by the second, and so on."""
    order = argsort(keys[-1])
    for key in keys[-2::-1]:
        order = order.gather(-1, argsort(key.gather(-1, order)))
    return order


def unsort(values: Tensor, order: Tensor) -> Tensor:
    """Undo `gather(-1, order)` on `values (..., n)`."""
    return torch.empty_like(values).scatter_(-1, order, values)


def places(order: Tensor) -> Tensor:
    """Each element's place `(..., n)` in `order (..., n)`: the inverse permutation."""
    return torch.empty_like(order).scatter_(
        -1, order, torch.arange(order.shape[-1], device=order.device).expand_as(order)
    )


def first_copies(columns: Tensor) -> Tensor:
    """For `columns (runs, d, n)` in lexicographic order, the place `(runs, n)` of each point's first copy."""
    differs = torch.nn.functional.pad((columns[..., 1:] != columns[..., :-1]).any(1), (1, 0))
    return (differs * torch.arange(columns.shape[-1], device=columns.device)).cummax(-1).values


def histogram(labels: Tensor, size: int, mask: Tensor | None = None) -> Tensor:
    """How often `(..., size)` each label occurs in `labels (..., n)`, counting those in `mask` only."""
    ones = torch.ones_like(labels) if mask is None else mask.long()
    return labels.new_zeros(*labels.shape[:-1], size).scatter_add_(-1, labels, ones)


def take_rows(rows: Tensor, index: Tensor) -> Tensor:
    """`rows (runs, n, ...)` at `index (runs, k)`, as `(runs, k, ...)`."""
    if rows.ndim == 2:
        return rows.gather(1, index)
    runs, n = rows.shape[:2]
    if runs > 1:
        index = index + torch.arange(0, runs * n, n, device=index.device).unsqueeze(1)
    return rows_at(rows.flatten(0, 1), index)


def rows_at(table: Tensor, index: Tensor) -> Tensor:
    """`table[index]` for `table (n, ...)` and an `index` of any shape, whose entries lie from 0 to n - 1."""
    shape = index.shape + table.shape[1:]
    if index.numel() < _MANY_ROWS or table.device.type != "cpu" or table.requires_grad:
        # On the CPU this copies whole rows, ten times faster than gather.
        return table.index_select(0, index.reshape(-1)).view(shape)
    # NumPy copies short rows up to four times as fast again. The memory is torch's, whose alignment BLAS relies on.
    taken = table.new_empty(shape)
    table.numpy().take(index.numpy(), 0, taken.numpy(), "clip")
    return taken
