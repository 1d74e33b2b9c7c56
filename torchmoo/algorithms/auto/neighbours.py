"""The rows that lie near a parent along the front. They are looked up only for the children that need them."""

from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.auto.brood import Brood
from torchmoo.algorithms.protocol import Context
from torchmoo.ops.core.chunks import in_chunks
from torchmoo.ops.core.random import Random
from torchmoo.ops.numerics import fold
from torchmoo.ops.sorting import first_least, rows_at

_CANDIDATES = 8  # random members, the nearest of which counts as a neighbour
_SETS = 16  # of candidates. A few serve all children, since each counts on from its own parent.


class Near(NamedTuple):
    """For c children of the whole batch."""

    child: Tensor  # (c,), among all runs * k
    run: Tensor  # (c,)
    rows: Tensor  # (c, 4): the two that are nearest to the parent, and two neighbours, which are farther off


def of_parents(wanted: Tensor, places: Tensor, brood: Brood, context: Context) -> Near:
    """What lies near the parents of the `wanted (runs, k)` children.

    `places (runs, teams, n_obj, size)` say where each row lies along the front, and are far off if it does not breed.
    """
    _, teams, n_obj, size = places.shape
    run, place = wanted.nonzero().unbind(1)  # a host wait
    child = place.add(run, alpha=wanted.shape[1])
    team, parent = run, rows_at(brood.parent.reshape(-1, 1), child)
    if teams > 1:
        home = parent // size
        team, parent = run * teams + home.squeeze(1), parent - home * size
    (shares,) = context.random.ahead(_candidates)
    kin, table = rows_at(brood.kin, run), places.flatten(0, 1)
    others = rows_at(shares.flatten(0, 1), (place % _SETS).add_(run, alpha=_SETS)).mul_(kin - 1).long()
    others = others.add_(parent + 1).remainder_(kin)
    rows = in_chunks(lambda team, *rest: _near(rows_at(table, team), *rest), n_obj * size, team, parent, others)
    return Near(child, run, rows if teams == 1 else rows.add_(home, alpha=size))


def _candidates(random: Random) -> tuple[Tensor]:
    return (random.uniform(_SETS, 2 * _CANDIDATES),)


def _near(places: Tensor, parent: Tensor, others: Tensor) -> Tensor:
    """The four rows for each `parent (c, 1)` in its team's `places (c, n_obj, size)`, which are overwritten."""
    count, n_obj, _ = places.shape
    offsets = places.sub_(places.gather(2, parent.unsqueeze(1).expand(-1, n_obj, -1)))
    distance = fold(torch.add, offsets.square_(), 1).scatter_(1, parent, torch.inf)
    best = first_least(distance.gather(1, others).view(count, 2, _CANDIDATES))
    neighbours, nearest = others.view(count, 2, _CANDIDATES).gather(2, best).squeeze(2), first_least(distance)
    return torch.cat([nearest, first_least(distance.scatter_(1, nearest, torch.inf)), neighbours], 1)
