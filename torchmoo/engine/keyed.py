"""Columns that are kept, and found again, under a hash of their point."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchmoo.ops.core.hashing import row_keys
from torchmoo.ops.sorting import ascending, take_rows

_MANY_ROWS = 1000  # from which a pass over them costs more than a call


class Keyed(NamedTuple):
    """What cannot be derived from an algorithm's points: g, after the exact x if there is a repair."""

    key: Tensor  # (runs, n), a hash of the algorithm's point
    columns: Tensor  # (runs, n, k)

    @property
    def size(self) -> int:
        return self.key.shape[1]

    def resized(self, size: int) -> "Keyed":
        """With empty slots in front, up to `size` rows."""
        pad, extra = torch.nn.functional.pad, size - self.size
        return Keyed(pad(self.key, (extra, 0)), pad(self.columns, (0, 0, extra, 0), value=torch.nan))


def keys_of(parts: list[Tensor], salt: Tensor) -> Tensor:
    """A hash `(...)` of each row of the joined `parts (..., width)`."""
    if parts[0].device.type == "cpu" and parts[0].shape[:-1].numel() >= _MANY_ROWS:
        return _keys_by_parts(parts, salt)
    return row_keys(torch.cat(parts, dim=-1), salt)


def _keys_by_parts(parts: list[Tensor], salt: Tensor) -> Tensor:
    """`row_keys` of the joined `parts (..., width)` on the CPU, where NumPy needs no wider copy of them."""
    factors, keys = salt.numpy(), np.zeros(parts[0].shape[:-1], np.int64)
    for part in parts:
        words = part.contiguous().numpy().view(np.int32)
        own, factors = np.split(factors, [words.shape[-1]])
        if len(own) > 4:
            keys += np.einsum("...j,j->...", words, own)
        else:
            for column in range(len(own)):
                keys += words[..., column] * own[column : column + 1]
    return torch.from_numpy(keys)


def looked_up(log: Keyed, keys: Tensor) -> Tensor:
    """The latest columns `(runs, n, k)` under each of `keys (runs, n)`, or NaN."""
    known, columns = log
    # The row rides in the low bits of its key, so that one plain sort serves.
    low_bits = (1 << known.shape[1].bit_length()) - 1
    rows = torch.arange(known.shape[1], device=known.device)
    if known.device.type == "cpu" and known.shape[1] > 8 * keys.shape[1]:
        rows = _likely_rows(known, keys)
        known = known.gather(1, rows)
    rising = ascending((known & ~low_bits) | rows)
    found = rising.gather(1, torch.searchsorted(rising, keys | low_bits).sub_(1).clamp_(min=0))
    missing = (found | low_bits) != (keys | low_bits)
    return take_rows(columns, found & low_bits).masked_fill_(missing.unsqueeze(2), torch.nan)


def _likely_rows(known: Tensor, keys: Tensor) -> Tensor:
    """The rows `(runs, m)` of `known (runs, n)` that begin as one of `keys` does, padded with row 0."""
    runs, n = known.shape
    bits = n.bit_length()
    offsets = (np.arange(runs)[:, None] << bits) + (1 << (bits - 1))  # each run has its own table of beginnings
    is_sought = np.zeros(runs << bits, bool)
    is_sought[(keys.numpy() >> (64 - bits)) + offsets] = True
    places = known.numpy() >> (64 - bits)
    places += offsets
    run, row = np.divmod(np.flatnonzero(is_sought.take(places)), n)
    counts = np.bincount(run, minlength=runs)
    rows = np.zeros((runs, counts.max() + 1), np.int64)
    rows[np.arange(rows.shape[1]) < counts[:, None]] = row
    return torch.from_numpy(rows)
