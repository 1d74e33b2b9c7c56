"""Fronts that other programs found, as results that stand beside ours."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from torchmoo._support.counts import counted, span
from torchmoo._support.fronts import padded
from torchmoo._support.registry import name_key
from torchmoo.engine.front import Front
from torchmoo.engine.result import LeastViolating, Result
from torchmoo.experiments import labels
from torchmoo.experiments.cells import Place
from torchmoo.experiments.scoring import front_of
from torchmoo.problem import Problem

NOT_GIVEN = "no fronts were given"
_UNKNOWN = -1  # as a count of evaluations


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExternalResult(Result):
    """A result that has only objective values: `x` has no columns, and `evaluations` is -1.

    Attributes:
        given: The points as they came, dominated ones included, `(runs, n, n_obj)` padded with NaN.
    """

    given: Tensor

    @staticmethod
    def of(given: Tensor, maximize: tuple[bool, ...]) -> ExternalResult:
        """Each run keeps its distinct non-dominated points, as a run of ours does."""
        runs, _, n_obj = given.shape
        fronts = [front_of(points, maximize) for points in given]
        f = given.new_full((runs, max(1, *map(len, fronts)), n_obj), math.nan)
        for run, front in enumerate(fronts):
            f[run, : len(front)] = front
        mask, run_ids = ~f[..., 0].isnan(), torch.arange(runs, device="cpu")
        return ExternalResult(
            x=f[..., :0],
            f=f,
            mask=mask,
            evaluations=torch.full_like(run_ids, _UNKNOWN),
            failures=torch.zeros_like(run_ids),
            run_ids=run_ids,
            least_violating=LeastViolating(f[:, 0, :0], f[:, 0], f.new_zeros(runs).masked_fill(~mask[:, 0], math.inf)),
            maximize=maximize,
            seed=0,
            history={},
            given=given,
        )

    def left_out(self) -> int:
        """How many of the given points are dominated, repeated or not finite. Rows of NaN alone are padding."""
        return int((~self.given.isnan().all(-1)).sum() - self.mask.sum())

    def __repr__(self) -> str:
        sizes = f"{counted(len(self), 'run')}, {self.f.shape[2]} objectives, {span(self.mask.sum(1).tolist())} points"
        return f"Result({sizes} a run, from another program)"


def checked_external(
    external: Any, problems: Mapping[str, Problem], algorithms: Collection[str], runs: int
) -> dict[Place, ExternalResult | None]:
    """`compare`'s argument as a result for each problem and label, or None where no fronts were given."""
    if external is None:
        return {}
    if not isinstance(external, Mapping):
        form = '{"label": {"problem": [front of run 0, ...]}}'
        raise TypeError(f"external must be a dict of the form {form}, got {reprlib.repr(external)}")
    results: dict[Place, ExternalResult | None] = {}
    for label, entries in external.items():
        _check_label(label, algorithms)
        argument = f"external[{label!r}]"
        if not isinstance(entries, Mapping):
            raise TypeError(f"{argument} must be a dict from problems to their fronts, got {reprlib.repr(entries)}")
        given = labels.by_problem(argument, entries, problems)
        if not given:
            raise ValueError(f"{argument} must hold the fronts of at least one problem, got none")
        for name, problem in problems.items():
            results[name, label] = _result(f"{argument}[{name!r}]", given[name], problem) if name in given else None
    for name in (name for name, problem in problems.items() if problem.per_run):
        counts = {label: len(result) for (row, label), result in results.items() if row == name and result}
        expected = runs if algorithms else next(iter(counts.values()), runs)
        for label, count in counts.items():
            if count != expected:
                raise ValueError(
                    f"external[{label!r}][{name!r}] must hold {counted(expected, 'front')}, got {count}: each run of "
                    "a per_run problem is another instance, so all need the same runs in the same order"
                )
    return results


def _check_label(label: Any, algorithms: Collection[str]) -> None:
    labels.check_label("external", label)
    for own in algorithms:
        if name_key(label) == name_key(own) != "" or label == own:  # a look-up by name would find the wrong one
            raise ValueError(
                f"the external label {label!r} cannot be told from the algorithm {own!r}; give one of them another "
                f"label, such as {f'their {label}'!r}"
            )


def _result(argument: str, fronts: Any, problem: Problem) -> ExternalResult:
    if not isinstance(fronts, Iterable) or isinstance(fronts, str | Mapping | set) or getattr(fronts, "ndim", 1) == 0:
        raise TypeError(f"{argument} must be a list with a front for each run, got {reprlib.repr(fronts)}")
    if getattr(fronts, "ndim", 1) == 2:
        raise ValueError(f"{argument} must be a list with a front for each run, got one table; put it in a list")
    each = [front.f if isinstance(front, Front) else front for front in fronts]
    if not each:
        raise ValueError(f"{argument} must hold at least one run, got none; a run without points is an empty front, []")
    return ExternalResult.of(padded(argument, each, problem.n_obj), problem.maximize)
