"""A cell of a comparison: one algorithm on one problem, as one batch of runs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from torchmoo._support.cores import limited_to
from torchmoo._version import __version__
from torchmoo.algorithms import Algorithm, settings
from torchmoo.engine import memory
from torchmoo.engine.history import Recorders
from torchmoo.engine.result import LeastViolating, Result
from torchmoo.engine.search import Search
from torchmoo.engine.setup import Setup
from torchmoo.engine.stopping import Budget
from torchmoo.engine.threads import with_threads
from torchmoo.problem import Problem

Place = tuple[str, str]
"""The labels of a cell's problem and algorithm."""


@dataclass(frozen=True)
class Cell:
    """All that determines a cell's result."""

    problem: Problem
    algorithm: Algorithm
    budget: Budget
    run_ids: Sequence[int]
    seed: int
    dtype: torch.dtype
    record: Recorders

    def solve(
        self,
        device: Any,
        after_round: Callable[[Search], None] = lambda search: None,
        is_due: Callable[[], bool] = lambda: False,
    ) -> Result:
        """The result, on the CPU. The other arguments are those of `Search.run`."""
        search = Search.start(with_threads(self._setup(device)))
        search.run(self.record, after_round, is_due=is_due)
        with limited_to(1):
            return joined([search.result()])

    def tasks(self, most_runs: int) -> list[Cell]:
        """The cell in about equal parts for an executor, each with its runs' own settings."""
        ids = self.run_ids if isinstance(self.run_ids, range) else list(self.run_ids)
        memory.check_fits(self._setup("cpu"))  # where the parts come together again
        count = -(-len(ids) // most_runs)
        parts = [slice(index * len(ids) // count, (index + 1) * len(ids) // count) for index in range(count)]
        return [replace(self, algorithm=settings.for_runs(self.algorithm, part), run_ids=ids[part]) for part in parts]

    def _setup(self, device: Any) -> Setup:
        return Setup.checked(self.problem, self.algorithm, self.budget, self.run_ids, self.seed, device, self.dtype)

    def facts(self, problem_label: str) -> dict[str, Any]:
        """The plain part of what determines the result, as JSON."""
        ids = self.run_ids
        counted = ids == range(len(ids)) if isinstance(ids, range) else list(ids) == list(range(len(ids)))
        # Two of a user's problems may differ only where a fingerprint cannot look, so their labels count too.
        built_in = type(self.problem).__module__.startswith("torchmoo.problems.")
        values = settings.values(self.algorithm)
        return {
            "torchmoo": __version__,
            "problem": repr(self.problem) if built_in else problem_label,
            "algorithm": type(self.algorithm).__name__,
            **{f"algorithm.{name}": _as_json(value) for name, value in values.items()},
            "evaluations": self.budget.evaluations,
            "generations": self.budget.generations,
            "runs": len(ids) if counted else list(ids),
            "seed": self.seed,
            "dtype": str(self.dtype).removeprefix("torch."),
            "record": list(self.record),
        }


def _as_json(setting: Any) -> Any:
    if isinstance(setting, tuple):
        return [_as_json(item) for item in setting]
    return setting if isinstance(setting, float | int | str | None) else type(setting).__name__


def joined(parts: Sequence[Result]) -> Result:
    """The result of all the tasks' runs on the CPU, as one batch would have given it."""

    def side_by_side(tensors: Sequence[Tensor], dim: int = 0) -> Tensor:
        return torch.cat([tensor.cpu() for tensor in tensors], dim)

    def history(name: str) -> Tensor:
        # In one batch, a run that has finished repeats its last record until the others finish.
        records = [part.history[name] for part in parts]
        longest = max(map(len, records))
        return side_by_side([torch.cat([each, each[-1:].expand(longest - len(each), -1)]) for each in records], 1)

    names = ("x", "f", "g", "mask", "evaluations", "failures", "run_ids", "least_violating_g")
    nearest = zip(*(part.least_violating for part in parts), strict=True)
    return Result(
        **{name: side_by_side([getattr(part, name) for part in parts]) for name in names},
        least_violating=LeastViolating(*map(side_by_side, nearest)),
        maximize=parts[0].maximize,
        evaluated=None,
        names=parts[0].names,
        seed=parts[0].seed,
        history={name: history(name) for name in parts[0].history},
    )
