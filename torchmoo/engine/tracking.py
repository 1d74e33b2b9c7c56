"""What the engine keeps of evaluated points, beside the algorithm's state.

Algorithms carry only a point's place in the unit cube, its objectives and its violation. Here a point is "whole": its
`x` is the row in the user's units, followed by the constraint values g.

Each log is a tuple of pieces, to which a round adds one at no cost. They are merged once they have piled up, and no
answer depends on when.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchmoo.engine.keyed import Keyed, keys_of, looked_up
from torchmoo.engine.setup import Setup
from torchmoo.ops.core.hashing import salts
from torchmoo.ops.core.scaling import scale_robustly
from torchmoo.ops.core.trees import branches
from torchmoo.ops.points import Points
from torchmoo.ops.survival.archive import first_front
from torchmoo.ops.survival.crowding import prune
from torchmoo.problem.definition import details_of
from torchmoo.problem.encoding import Encoding

_PIECES, _PIECES_WITH_X = 32, 4  # that may pile up


class Logs(NamedTuple):
    """Those that a search does not need stay empty."""

    held: tuple[Keyed, ...] = ()  # for the points that the algorithm may still return
    best: tuple[Points, ...] = ()  # for `archive`: every point that no other beats
    evaluated: tuple[Points, ...] = ()  # for `keep_all`, with f in the user's signs; every evaluation is "valid"


class Tracker:
    """Keeps the logs of one block."""

    def __init__(self, setup: Setup, encoding: Encoding) -> None:
        self._setup, self._encoding, problem = setup, encoding, setup.problem
        self._n_var, self._holds_x = problem.n_var, details_of(problem).repair is not None
        self._holds = bool(problem.n_con or self._holds_x) and setup.archive is None
        self._salts = salts((problem.n_var + problem.n_obj + 1) * self._holds, setup.dtype).to(encoding.widths.device)
        self.needs_x = self._holds_x or setup.archive is not None or setup.keep_all
        self.is_needed = self._holds or self.needs_x

    def noted(self, logs: Logs, points: Points, x: Tensor | None, g: Tensor, in_use: Callable[[], Any]) -> Logs:
        """The logs with these `points` of the algorithm, whose rows are `x` (if `needs_x`) and constraints `g`.

        `in_use` gives the algorithm's state and its output, which has points that the state may keep in another form.
        """
        whole = g if x is None else torch.cat([x, g], dim=2)
        if self._holds:
            held = (*logs.held, Keyed(self._keys(points), whole if self._holds_x else g))
            if len(held) > (_PIECES_WITH_X if self._holds_x else _PIECES):
                held = self._still_held(held, *in_use())
            logs = logs._replace(held=held)
        if self._setup.archive is not None:
            logs = logs._replace(best=_extended(logs.best, points._replace(x=whole), first_front))
        return logs

    def compacted(self, logs: Logs, in_use: Callable[[], Any]) -> Logs:
        """The logs as short as they can be. `in_use` is as for `noted`."""
        return Logs(
            logs.held and self._still_held(logs.held, *in_use()),
            logs.best and (_merged(logs.best, first_front),),
            logs.evaluated and (all_evaluated(logs),),
        )

    def _still_held(self, held: tuple[Keyed, ...], state: Any, output: Points) -> tuple[Keyed, ...]:
        kept = filter(self._could_be_evaluated, _points_within(state))
        used = [output, *(points for points in kept if points is not output)]
        keys = torch.cat([self._keys(each) for each in used], dim=1)
        return (Keyed(keys, looked_up(joined(held), keys)),)

    def with_evaluations(self, logs: Logs, x: Tensor, f: Tensor, g: Tensor, wanted: Tensor | None) -> Logs:
        """The logs with the `wanted (runs, k)` rows of a round, as the user's function saw and answered them."""
        rows = Points(torch.cat([x, g], dim=2), f, torch.zeros_like(f[..., 0]))
        return logs._replace(evaluated=_extended(logs.evaluated, rows if wanted is None else rows.only(wanted), _valid))

    def _could_be_evaluated(self, points: Points) -> bool:
        """A user's algorithm may also keep points of its own making, with other columns or in another dtype."""
        rows, setup = points.violation.shape, self._setup
        has_columns = points.x.shape[-1] >= self._n_var and points.f.shape == (*rows, setup.problem.n_obj)
        return has_columns and points.x.shape[:-1] == rows and all(part.dtype == setup.dtype for part in points)

    def _keys(self, points: Points) -> Tensor:
        """`(runs, n)`, however the points of a run are grouped."""
        parts = [points.x[..., : self._n_var], points.f, points.violation.unsqueeze(-1)]
        return keys_of(parts, self._salts).unsqueeze(-1).flatten(1)

    def whole(self, logs: Logs, points: Points) -> Points:
        """The algorithm's `points`, whole. Where nothing is held of one, its g is NaN."""
        x = self._encoding.decode(points.x)
        if not logs.held:
            return points._replace(x=torch.nn.functional.pad(x, (0, self._setup.problem.n_con), value=torch.nan))
        columns = looked_up(joined(logs.held), self._keys(points))
        if self._holds_x:
            exact, columns = columns.tensor_split([self._n_var], dim=2)
            x = torch.where(exact.isnan(), x, exact)
        return points._replace(x=torch.cat([x, columns], dim=2))


def _points_within(tree: Any) -> list[Points]:
    if isinstance(tree, Points):
        return [tree]
    return [points for part in (branches(tree) or {}).values() for points in _points_within(part)]


def joined(log: tuple[Any, ...]) -> Any:
    """A log as one piece."""
    return log[0] if len(log) == 1 else type(log[0])(*(torch.cat(parts, dim=1) for parts in zip(*log, strict=True)))


def _extended(log: tuple[Points, ...], new: Points, keep: Callable[[Points], Tensor]) -> tuple[Points, ...]:
    """Merging waits until the new pieces outweigh the old, which keeps the total work in proportion."""
    log = (*log, new)
    return (_merged(log, keep),) if len(log) > max(_PIECES_WITH_X, log[0].size // new.size) else log


def _merged(log: tuple[Points, ...], keep: Callable[[Points], Tensor]) -> Points:
    points: Points = joined(log)
    kept = keep(points)
    return points.packed(kept, max(int(kept.sum(1).max()), 1))  # a host wait


def _valid(points: Points) -> Tensor:
    return points.valid


def all_evaluated(logs: Logs) -> Points:
    """Each run's evaluations in order, then empty slots."""
    return _merged(logs.evaluated, _valid)


def best_ever(logs: Logs, size: int) -> Points:
    """`size` slots with well spread points that no evaluated point beats."""
    front = _merged(logs.best, first_front)
    if front.size <= size:
        return front.resized(size)
    spread = prune if front.f.shape[2] <= 2 else _farthest_first
    return front.packed(spread(front.f, front.valid, size), size)


def _farthest_first(f: Tensor, mask: Tensor, size: int) -> Tensor:
    """The best row in each objective, then always the row farthest from those chosen; crowding spreads badly here."""
    columns = scale_robustly(f, mask).clamp_(0, 1).mT.contiguous()
    distance, chosen = torch.full_like(columns[:, 0], torch.inf).masked_fill_(~mask, -1.0), []
    for turn in range(size):
        is_end = turn < f.shape[2]
        row = (torch.where(distance > 0, -columns[:, turn], -2.0) if is_end else distance).argmax(1, keepdim=True)
        centre = columns.gather(2, row.unsqueeze(1).expand(-1, f.shape[2], -1))
        distance = distance.minimum((columns - centre).square_().sum(1)).scatter_(1, row, -1.0)
        chosen.append(row)
    kept = torch.zeros_like(mask).scatter_(1, torch.cat(chosen, dim=1), True) & mask
    return torch.where(mask.sum(1, keepdim=True) <= size, mask, kept)
