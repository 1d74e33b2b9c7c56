"""Gradients of a function of one point.

A point's gradients travel as further constraint values, so they go to and from an executor, into the memory of
answers and into the file of evaluations as all values do.
"""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import islice
from typing import Any

import torch
from torch import Tensor

from torchmoo.problem.evaluation import Evaluator, Values
from torchmoo.problem.gradients import derivatives, recording, traced, with_graph
from torchmoo.problem.names import Names
from torchmoo.problem.pointwise import Answer, PointEvaluator, checked_parts

_MOST_REMEMBERED = 1 << 25  # numbers, or 268 MB; beyond them the oldest points are forgotten


def _columns(returned: Any, n_obj: int, n_con: int, like: Tensor) -> list[Tensor]:
    """f and then g as columns `(1,)` with their graphs, from what a function returned for one point."""
    parts = checked_parts(returned, n_obj, n_con)
    return [column for part, numbers in parts for column in with_graph(part, numbers.unsqueeze(0).to(like))]


def point_by_point(evaluator: Evaluator, x: Tensor, run: Tensor | None) -> Values:
    """The values of `x (n, n_var)` with their graph, which cannot leave this process."""
    fn, n_obj, n_con = evaluator.fn, evaluator.n_obj, evaluator.n_con
    if fn is None or not len(x):
        return evaluator.evaluate(x.detach(), run)
    returned = map(partial(traced, fn), x) if run is None else map(partial(traced, fn), x, run.tolist())
    table = torch.stack([torch.cat(_columns(each, n_obj, n_con, x)) for each in returned])
    return Values(table[:, :n_obj], table[:, n_obj:] if n_con else None)


def _with_gradients(fn: Callable[..., Any], n_obj: int, n_con: int, x: Tensor, *run: int) -> tuple[Tensor, Tensor]:
    """f, and as one vector g, whether each value is connected to `x (n_var,)`, and the Jacobian."""
    with recording(x) as leaf:
        columns = _columns(traced(fn, leaf, *run), n_obj, n_con, x)
        jacobian, connected = derivatives(columns, leaf, thorough=True)
        values = torch.cat(columns).detach()
    return values[:n_obj], torch.cat([values[n_obj:], values.new_tensor(connected), jacobian.flatten()])


class _Compact(dict[Any, Sequence[float] | None]):
    """Holds numbers in a quarter of a list's memory."""

    def __setitem__(self, key: Any, numbers: Sequence[float] | None) -> None:
        super().__setitem__(key, None if numbers is None else array("d", numbers))


class PointDifferentiator(PointEvaluator):
    """Evaluates the function of `plain` point by point, always with its gradients, since a point may come again."""

    def __init__(self, plain: Evaluator, names: Names, executor: Executor | None, noisy: bool) -> None:
        self._plain, self._is_checked = plain, False
        fn = None if plain.fn is None else partial(_with_gradients, plain.fn, plain.n_obj, plain.n_con)
        width = plain.n_con + (plain.n_obj + plain.n_con) * (1 + plain.n_var)
        super().__init__(fn, plain.n_var, plain.n_obj, width, plain.per_run, None, False, names, executor, noisy)
        self._memory = _Compact()

    def remember(self, answers: Iterable[Answer]) -> None:
        """The points of a warm start have no gradients, so they are not remembered."""
        width = self.n_obj + self.n_con
        super().remember(answer for answer in answers if answer.values is None or len(answer.values) == width)

    def evaluate(self, x: Tensor, run: Tensor | None, step: int = 0) -> Values:
        n_con, count = self._plain.n_con, self.n_obj + self._plain.n_con
        f, rest, _ = super().evaluate(x, run, step)
        for key in list(islice(self._memory, max(len(self._memory) - _MOST_REMEMBERED // self.n_con, 0))):
            del self._memory[key]
        assert rest is not None
        g, connected, jacobian = rest.tensor_split([n_con, n_con + count], dim=1)
        values = Values(f, g if n_con else None, jacobian.unflatten(1, (count, self.n_var)))
        if not self._is_checked:
            self._plain.check_graph(values, (connected == 1).any(0).tolist(), self.names)
            self._is_checked = True
        return values

    def differentiate(self, x: Tensor, run: Tensor | None, step: int, names: Names) -> Values:
        return self.evaluate(x, run, step)

    def told(self, f: Any, g: Any, jacobian: Any, count: int, dtype: torch.dtype, device: torch.device) -> Values:
        return self._plain.told(f, g, jacobian, count, dtype, device)
