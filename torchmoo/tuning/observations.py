"""What the trials so far have shown, as tensors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo.ops.core.scaling import close_gaps, far_values
from torchmoo.ops.dominance import non_dominated
from torchmoo.ops.numerics import doubles
from torchmoo.ops.points import Points
from torchmoo.ops.selection import crowded_order
from torchmoo.problem.goals import Goals

_HUGE = 1e100  # differences and squares of anything larger could overflow
Rows = Sequence[Sequence[float]]


class Observations(NamedTuple):
    """Points are rows of codes. Finished trials come in the order in which they finished.

    Attributes:
        x: `(n, n_var)`, the complete and the stopped trials without a penalty.
        f: `(n, n_obj)`, finite and minimised.
        g: `(n, n_con)`, finite, and feasible where `g <= 0`.
        doubt: `(n, n_obj + n_con)`, the standard deviation of values that are only a stopped trial's forecast.
        complete: `(n,)`, which trials ran to their end.
        failed: `(k, n_var)`, the failed trials, and then those with a penalty.
        awaited: `(k, n_var)`, the running trials whose results can still be expected.
        lost: `(k, n_var)`, points that tell nothing, but are not to be repeated.
    """

    x: Tensor
    f: Tensor
    g: Tensor
    doubt: Tensor
    complete: Tensor
    failed: Tensor
    awaited: Tensor
    lost: Tensor

    @staticmethod
    def of(
        n_var: int,
        x: Rows,
        f: Rows,
        g: Rows,
        failed: Rows,
        running: Mapping[int, Sequence[float]],
        number: int,
        doubts: Mapping[int, Sequence[float]] | None = None,
    ) -> Observations:
        """What is known before trial `number`, given the points of the `running` trials by their numbers.

        `doubts` has the rows of `x` that are stopped trials.
        """
        # A trial that so many later ones have overtaken has probably lost its worker.
        oldest = number - 10 - 4 * len(running)
        awaited = [point for started, point in running.items() if started >= oldest]
        lost = [point for started, point in running.items() if started < oldest]
        points, *others = (doubles(rows).view(len(rows), n_var) for rows in (x, failed, awaited, lost))
        objectives, limits = _table(f), _table(g)
        doubt = points.new_zeros(len(x), objectives.shape[1] + limits.shape[1])
        complete = points.new_ones(len(x), dtype=torch.bool)
        if doubts:
            doubt[list(doubts)], complete[list(doubts)] = doubles(list(doubts.values())), False
        told = Observations(points, objectives, limits, doubt, complete, *others)
        observed = told._without_penalties() if x else told
        return observed._replace(f=bounded(observed.f), g=bounded(observed.g))

    def _without_penalties(self) -> Observations:
        """A value such as 1e10 stands for a failure, and would flatten all others in the model.

        A far value may also be real, such as the size of the one large network. So a trial that no ordinary one beats
        stays, with that value moved next to the rest.
        """
        finite = self.f.isfinite().all(1)
        far = far_values(self.f, finite).any(1)
        penalised = torch.zeros_like(far)
        if self.g.shape[1]:
            penalised = (far_values(self.g, self.g.isfinite().all(1)) & (self.g > 0)).any(1)
        if not (far | penalised).any():
            return self
        f, violation, ordinary = self.f.nan_to_num(), self.violation, ~(far | penalised)
        if ordinary.any():
            best = ordinary.nonzero()[:, 0][non_dominated(f[None, ordinary], violation[None, ordinary])[0]]
            beaten = (f[best] <= f[far, None]).all(2) & (violation[best] <= violation[far, None])
            penalised[far] |= beaten.any(1)
        kept, failed = ~penalised, torch.cat([self.failed, self.x[penalised]])
        return self._replace(f=close_gaps(self.f, finite), failed=failed).only(kept)

    def only(self, kept: Tensor) -> Observations:
        """With those of the trials with values that are `kept (n,)`."""
        x, f, g, doubt, complete = (part[kept] for part in (self.x, self.f, self.g, self.doubt, self.complete))
        return self._replace(x=x, f=f, g=g, doubt=doubt, complete=complete)

    @property
    def violation(self) -> Tensor:
        """`(n,)`, 0 for a feasible trial."""
        return self.g.clamp(min=0).sum(1)

    @property
    def outputs(self) -> int:
        """How many objectives and constraints there are."""
        return self.doubt.shape[1]

    @property
    def bottom(self) -> Tensor:
        """`(n_var,)`, the best point for a single objective."""
        return self.x[self.best(1)[0]]

    def best(self, count: int, among: int | None = None) -> Tensor:
        """The indices of up to `count` trials `among` the first: by violation, front and crowding."""
        points = Points(*(part[:among].unsqueeze(0) for part in (self.x, self.f, self.violation)))
        return crowded_order(points, min(count, points.size))[0]


def goal_row(goals: Goals, values: Mapping[str, float]) -> list[float]:
    """The minimised objectives, and then each constraint's excess."""
    return goals.f(values) + goals.excess(values)


def _table(rows: Rows) -> Tensor:
    return doubles(rows).view(len(rows), len(rows[0]) if rows else 0)


def bounded(values: Tensor) -> Tensor:
    """`values (n, k)`, with each infinite one a step beyond the finite ones of its column."""
    infinite = values.isinf()
    if infinite.any():
        beyond = 2 * values.masked_fill(infinite, 0).abs().amax(0) + 1
        values = torch.where(infinite, values.sign() * beyond, values)
    return values.clamp_(-_HUGE, _HUGE)
