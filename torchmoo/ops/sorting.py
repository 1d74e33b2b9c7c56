"""Stable sorts along the last axis, and picking rows by index."""

import numpy as np
import torch
from torch import Tensor

_MOST_WITH_GROUPS = 1 << 14  # group, value and index then share 63 bits
_MOST_SCATTERED = 1 << 9  # in longer rows, high bits are often equal
_MANY_ROWS = 2048  # below this, the calls of a faster way cost more than it saves
_FEW_VALUES = 400  # up to here, even packing the values costs more than NumPy's own stable sort
_FEW_TIES = 16  # one value in so many


def argsort(values: Tensor, groups: Tensor | None = None) -> Tensor:
    """The stable ascending order `(..., n)` of `values (..., n)`, by `groups` first if they are given.

    Values must not be NaN, and integers must fit 32 bits. Groups are integers in [0, n] that broadcast to `values`.
    """
    on_cpu = values.device.type == "cpu"
    if on_cpu and groups is None and values.numel() <= _FEW_VALUES:
        return torch.from_numpy(values.numpy().argsort(kind="stable"))
    if on_cpu and (groups is None or values.shape[-1] <= _MOST_WITH_GROUPS):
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


def argsort_scattered(words: Tensor) -> Tensor:
    """`argsort` of int32 `words (..., n)`, which is twice as fast when their high bits nearly always differ."""
    n = words.shape[-1]
    if words.device.type != "cpu" or n > _MOST_SCATTERED or words.numel() < _MANY_ROWS:
        return argsort(words)
    index_mask = (1 << n.bit_length()) - 1
    keys = words.numpy() & ~index_mask
    keys |= np.arange(n, dtype=np.int32)
    keys.sort()
    order, flat = (keys & index_mask).astype(np.int64), keys.reshape(-1)
    tied = np.flatnonzero((flat[1:] ^ flat[:-1]).view(np.uint32) <= index_mask) // n
    order.reshape(-1, n)[tied] = _packed_argsort(words.numpy().reshape(-1, n)[tied], None)
    return torch.from_numpy(order)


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
    if len(keys) > 2 and keys[0].device.type == "cpu" and keys[0].numel() >= _MANY_ROWS:
        order = _with_few_ties(*keys)
        if order is not None:
            return order
    order = argsort(keys[-1])
    for key in keys[-2::-1]:
        order = order.gather(-1, argsort(key.gather(-1, order)))
    return order


def _with_few_ties(first: Tensor, *others: Tensor) -> Tensor | None:
    """`lexsort` by one sort and a repair of its ties, or None if those are many."""
    order, n = argsort(first), first.shape[-1]
    rising = first.gather(-1, order).numpy().reshape(-1)
    repeats = np.flatnonzero(rising[1:] == rising[:-1])
    if len(repeats) * _FEW_TIES > len(rising):
        return None
    tied, flat = np.union1d(repeats, repeats + 1), order.numpy().reshape(-1)
    rows, index = tied // n, flat[tied]
    keys = [key.numpy().reshape(-1, n)[rows, index] for key in reversed(others)]
    flat[tied] = index[np.lexsort([*keys, rising[tied], rows])]
    return order


def unsort(values: Tensor, order: Tensor) -> Tensor:
    """Undo `gather(-1, order)` on `values (..., n)`."""
    return torch.empty_like(order, dtype=values.dtype).scatter_(-1, order, values)


def places(order: Tensor) -> Tensor:
    """Each element's place `(..., n)` in `order (..., n)`: the inverse permutation."""
    if order.device.type == "cpu" and order.numel() <= _FEW_VALUES:
        return torch.from_numpy(order.numpy().argsort())
    return unsort(torch.arange(order.shape[-1], device=order.device).expand_as(order), order)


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
    if isinstance(index, tuple):
        raise TypeError("rows are taken by one tensor (runs, k), got a tuple; unpack it, as in rows, _ = select(...)")
    if rows.ndim == 2:
        return rows.gather(1, index)
    runs, n = rows.shape[:2]
    if runs == 1 == index.shape[0]:
        return rows.index_select(1, index.flatten())
    return rows_at(rows.flatten(0, 1), index + torch.arange(0, runs * n, n, device=index.device).unsqueeze(1))


def rows_at(table: Tensor, index: Tensor) -> Tensor:
    """`table[index]` for `table (n, ...)` and an `index` of any shape, whose entries lie from 0 to n - 1."""
    if index.numel() < _MANY_ROWS or table.device.type != "cpu" or table.requires_grad:
        # On the CPU this copies whole rows, ten times faster than gather.
        if index.ndim == 1:
            return table.index_select(0, index)
        return table.index_select(0, index.flatten()).view(*index.shape, *table.shape[1:])
    # NumPy copies short rows up to four times as fast again. The memory is torch's, whose alignment BLAS relies on.
    taken = table.new_empty(index.shape + table.shape[1:])
    table.numpy().take(index.numpy(), 0, taken.numpy(), "clip")
    return taken
