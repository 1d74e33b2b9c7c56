"""The points that a trial may take: those that meet the known constraints, and have any enqueued values."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from torchmoo.ops.core.random import Random
from torchmoo.ops.numerics import doubles
from torchmoo.tuning.known import Known
from torchmoo.tuning.space import TrialSpace
from torchmoo.tuning.waiting import completed

_DRAWS_FIRST, _DRAWS_LAST = 16, 64  # rounds of random points, before and after a descent
_DESCENT_ROUNDS, _DESCENT_PARENTS, _DESCENT_STEPS = 80, 8, 8
_DESCENT_DECADES = 5  # that the lengths of its steps span


class Region:
    """`fixed` holds some or all parameters of an enqueued setting."""

    def __init__(self, space: TrialSpace, known: Known | None = None, fixed: Mapping[str, Any] | None = None) -> None:
        self.space, self.known = space, known
        self._columns = [column for name in fixed or () for column in space.columns[name]]
        if fixed:
            self._codes = doubles(space.point(completed(space, fixed)))[self._columns]

    def onto(self, points: Tensor) -> Tensor:
        """`points (n, n_var)` with the fixed values."""
        if self._columns:
            points = points.clone()
            points[:, self._columns] = self._codes
        return points

    def violation(self, points: Tensor) -> Tensor:
        """`(n,)`, 0 for the points that may be tried."""
        return points.new_zeros(len(points)) if self.known is None else self.known.violation(points)

    def unseen(self, seen: Tensor, random: Random) -> Tensor:
        """Random points `(n, n_var)` of the region that are not among `seen (k, n_var)`, as long as any are left."""
        space, keys = self.space, self.space.keys(seen)
        if self.known is None and not self._columns:
            return space.unseen(keys, random)
        met, avoided = self.onto(seen), keys
        for turn in range(_DRAWS_FIRST + 1 + _DRAWS_LAST * all(space.levels)):
            drawn = self._descended(met, keys, random) if turn == _DRAWS_FIRST else space.unseen(avoided, random)
            is_used_up = turn > _DRAWS_FIRST and bool(torch.isin(space.keys(drawn), avoided).all())
            points = self.onto(drawn)
            if len(fresh := self.fresh(points, keys)):
                return fresh
            met, avoided = torch.cat([met, points]), torch.cat([avoided, space.keys(drawn)])
            if is_used_up:
                break
        violation = self.violation(met)
        if violation.min() > 0:
            assert self.known is not None
            nearest = space.params(met[violation.argmin()].tolist())
            raise ValueError(
                f"no point was found at which the values of known are numbers and meet the constraints; "
                f"the nearest is {nearest}, with {self.known.values(nearest)}"
            )
        allowed = met[violation == 0]
        return allowed[random.permutation(len(allowed))[0]]

    def fresh(self, points: Tensor, keys: Tensor) -> Tensor:
        """Those of `points (n, n_var)` that may be tried, and have none of the `keys`."""
        return points[(self.violation(points) == 0) & ~torch.isin(self.space.keys(points), keys)]

    def _descended(self, points: Tensor, keys: Tensor, random: Random) -> Tensor:
        """Points that local steps reach from the least violating `points`, for a region too small to hit by chance."""
        points = points[random.permutation(len(points))[0]]
        for _ in range(_DESCENT_ROUNDS):
            parents = points[self.violation(points).argsort(stable=True)[:_DESCENT_PARENTS]]
            starts = parents.repeat(_DESCENT_STEPS, 1)
            lengths = 0.5 * 10 ** (-_DESCENT_DECADES * random.uniform(len(starts), 1)[0].square())
            points = torch.cat([self.onto(self.space.near(starts, lengths, random)), parents])
            if len(self.fresh(points, keys)):
                break
        return points
