"""The snapshots of blocks in a form that depends neither on the device nor on the size of a block."""

import itertools
from collections.abc import Iterable

import torch
from torch import Tensor

from torchmoo.engine import tracking
from torchmoo.engine.block import Snapshot
from torchmoo.engine.tracking import Logs
from torchmoo.ops.core.trees import map_tensors


def merged(snapshots: Iterable[Snapshot], asked: bool = True) -> list[Snapshot]:
    """On the host, with neighbours at the same step joined. Proposals are kept only if they were `asked` for."""
    stored = (_as_stored(snapshot, asked) for snapshot in snapshots)
    return [_joined(list(group)) for _, group in itertools.groupby(stored, _outline)]


def _as_stored(snapshot: Snapshot, asked: bool) -> Snapshot:
    """On the host. A proposal that the user has not seen is left out, since proposing again gives the same."""
    pending = snapshot.pending if asked else None
    if pending is not None and pending.wanted is None:
        pending = pending._replace(wanted=torch.ones(pending.x.shape[:2], dtype=torch.bool, device="cpu"))
    logs = Logs(*((tracking.joined(log),) if log else () for log in snapshot.logs))
    snapshot = snapshot._replace(pending=pending, repaired=snapshot.repaired if asked else None, logs=logs)
    return map_tensors(Tensor.cpu, snapshot)


def _outline(snapshot: Snapshot) -> tuple[int, ...]:
    """Equal for snapshots that can be joined."""
    return snapshot.step, *(part is None for part in snapshot), *map(len, snapshot.logs)


def _joined(snapshots: list[Snapshot]) -> Snapshot:
    """One snapshot of all their runs. Logs differ in length, so the shorter ones get empty slots."""
    logs = []
    for same_logs in zip(*(snapshot.logs for snapshot in snapshots), strict=True):
        longest = max((piece.size for log in same_logs for piece in log), default=0)
        logs.append([tuple(piece.resized(longest) for piece in log) for log in same_logs])
    even = (snapshot._replace(logs=Logs(*own)) for snapshot, *own in zip(snapshots, *logs, strict=True))
    return map_tensors(lambda *parts: torch.cat(parts), *even)
