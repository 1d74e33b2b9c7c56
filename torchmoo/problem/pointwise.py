"""Evaluating a function of one point: here or on an executor, and never twice for the same point."""

from __future__ import annotations

import hashlib
import math
import reprlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchmoo._support.checks import as_tensor
from torchmoo._support.executors import outcomes
from torchmoo._support.packing import Packed, Raised
from torchmoo.problem.calling import works_on_host
from torchmoo.problem.errors import ErrorWatch
from torchmoo.problem.evaluation import Evaluator, Values, as_pair, warn_if_boolean
from torchmoo.problem.names import Names

_MOST_SHOWN = 30  # variables of a point that failed


class Answer(NamedTuple):
    """One finished call. `step` and `row` say where it stood in its run, which counts only for a noisy function."""

    run: int
    step: int
    row: int
    x: Sequence[float]
    values: Sequence[float] | None  # f and then g, or None if the function raised


@dataclass
class _Call:
    """All that a worker needs. It answers with plain numbers, which travel more cheaply than tensors."""

    fn: Callable[..., Any]
    names: Names
    n_obj: int
    n_con: int
    per_run: bool
    device: torch.device

    def __call__(self, task: tuple[np.ndarray, int]) -> list[float] | Raised:
        x, run = torch.tensor(task[0], device=self.device), task[1]
        try:
            returned = self.fn(x, run) if self.per_run else self.fn(x)
        except Exception as error:
            return Raised.of(error)
        goals = self.names.goals
        if goals is not None:
            told = goals.read(returned, "what fn returns")
            return [*(told[name] for name in goals.objectives), *goals.g(told)]
        parts = checked_parts(returned, self.n_obj, self.n_con)
        return [float(number) for _, numbers in parts for number in numbers.tolist()]


def checked_parts(returned: Any, n_obj: int, n_con: int) -> list[tuple[Any, Tensor]]:
    """f and any g of one point, each as it was `returned` and as a vector."""
    parts = [("the objectives f", returned, n_obj)]
    if n_con:
        f, g = as_pair(returned, n_con)
        warn_if_boolean(g)
        parts = [("the objectives f", f, n_obj), ("the constraints g", g, n_con)]
    return [(part, _numbers(name, part, count)) for name, part, count in parts]


def _numbers(name: str, values: Any, count: int) -> Tensor:
    numbers = as_tensor(f"{name} of one point", values)
    if numbers.numel() != count:
        raise ValueError(f"{name} of one point must be {count} number(s), got shape {tuple(numbers.shape)}")
    return numbers.flatten()


@dataclass
class PointEvaluator(Evaluator):
    """Calls the function point by point, and remembers the answers.

    Attributes:
        on_answer: Hears of each call as it finishes.
        rows_answered: How many of the rows that are being evaluated have their values.
    """

    names: Names
    executor: Executor | None
    noisy: bool
    errors: ErrorWatch = field(default_factory=ErrorWatch)
    on_answer: Callable[[Answer], None] | None = None
    rows_answered: int = 0
    _memory: dict[Any, Sequence[float] | None] = field(default_factory=dict)
    _is_warm: bool = False

    def remember(self, answers: Iterable[Answer]) -> None:
        """Take these calls of a warm start or an earlier process as made. They do not show that `fn` still works."""
        for answer in answers:
            self._memory[self._key(answer)], self._is_warm = answer.values, True

    def _key(self, answer: Answer) -> Any:
        row = answer.x if self.names.space is None else self.names.space.essence(answer.x)
        point = hashlib.blake2b((np.array(row, dtype=float) + 0.0).tobytes(), digest_size=16).digest()
        return (answer.run, point, answer.step, answer.row) if self.noisy else (answer.run, point)

    def evaluate(self, x: Tensor, run: Tensor | None, step: int = 0) -> Values:
        if self.fn is None:
            return super().evaluate(x, run)
        points, rows = x.cpu().numpy(), Counter[int]()
        asked = []
        for point, its_run in zip(points.tolist(), [0] * len(x) if run is None else run.tolist(), strict=True):
            asked.append(Answer(its_run, step, rows[its_run], point, None))
            rows[its_run] += 1
        keys = [self._key(answer) for answer in asked]
        new = list({key: row for row, key in enumerate(keys) if key not in self._memory}.values())  # one row a key

        device = torch.device("cpu") if works_on_host(self.fn) else x.device
        call = _Call(self.fn, self.names, self.n_obj, self.n_con, self.per_run, device)
        self.rows_answered = len(x) - len(new)
        with closing(outcomes(Packed(call), [(points[row], asked[row].run) for row in new], self.executor)) as answers:
            for place, outcome in answers:
                if isinstance(outcome, Raised) and self.errors.first is None:
                    self.errors.first = outcome._replace(note=self._shown(asked[new[place]]))
                answer = asked[new[place]]._replace(values=None if isinstance(outcome, Raised) else outcome)
                self._memory[keys[new[place]]] = answer.values
                self.errors.has_returned |= answer.values is not None
                self.rows_answered += 1
                if self.on_answer is not None:
                    self.on_answer(answer)
                if self.errors.has_returned:
                    self.errors.judge()
        self.rows_answered = 0
        # Beside points that are known to be good, the one bad point of a small space may come again and again.
        self.errors.judge(len(new) if self._is_warm else len(x))

        failed = [math.nan] * (self.n_obj + self.n_con)
        found = [(self._memory.pop(key) if self.noisy else self._memory[key]) or failed for key in keys]
        table = torch.tensor(found, dtype=torch.float64, device="cpu").view(len(x), len(failed))
        f, g = table.tensor_split([self.n_obj], dim=1)
        return self.accept(f, g if self.n_con else None, len(x), x.dtype, x.device)

    def _shown(self, answer: Answer) -> str:
        shortened = reprlib.Repr()
        shortened.maxdict = shortened.maxlist = _MOST_SHOWN
        return shortened.repr(answer.x if self.names.space is None else self.names.params([answer.x])[0])
