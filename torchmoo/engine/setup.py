"""The fixed facts of a search, from the user's checked arguments."""

from __future__ import annotations

import reprlib
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import torch

from torchmoo._support.checks import boolean, plain, whole_number
from torchmoo.algorithms import Algorithm, resolve, settings
from torchmoo.engine.stopping import DEFAULT_BUDGET, Budget
from torchmoo.problem import Problem
from torchmoo.problem.definition import details_of
from torchmoo.problem.parts import real_variables

_DTYPES = {"float32": torch.float32, "float64": torch.float64}


@dataclass(frozen=True)
class Setup:
    """What all blocks of one search share. Results and asked rows are gathered on `device`."""

    problem: Problem
    algorithm: Algorithm
    seed: int
    run_ids: range | list[int]
    dtype: torch.dtype
    device: torch.device
    budget: Budget
    first_budget: Budget  # schedules run over this one, also after an extension
    archive: int | None = None
    keep_all: bool = False
    stored_parts: int | None = None  # a resumed search splits its generations as it did before
    threads: int | None = None  # on which blocks advance side by side; None leaves the cores to torch

    def __post_init__(self) -> None:
        for name, values in settings.per_run_values(self.algorithm).items():
            if len(values) != len(self.run_ids):
                raise ValueError(
                    f"{name} must be one number or one per run, got {len(values)} values for {len(self.run_ids)} "
                    f"run(s); to sweep it, pass runs={len(values)}"
                )

    @property
    def slots(self) -> int:
        """The most points that a run returns."""
        return self.archive or self.algorithm.slots

    @property
    def parts(self) -> int:
        evaluations = self.first_budget.evaluations
        if self.gradient_rounds:
            return self.stored_parts or self.algorithm.parts_with_gradients(evaluations, self.problem.n_var)
        return self.stored_parts or self.algorithm.parts(evaluations)

    @cached_property
    def gradient_rounds(self) -> int:
        """How many rounds at the start of each generation need gradients."""
        has_gradients = details_of(self.problem).differentiable and bool(real_variables(self.problem).any())
        return self.algorithm.gradient_rounds if has_gradients else 0

    def with_options(self, patience: Any, archive: Any, keep_all: Any) -> Setup:
        """With a user's arguments of these names."""
        archive = None if archive is None else whole_number("archive", archive)
        budget = self.budget.with_patience(patience)
        return replace(self, budget=budget, archive=archive, keep_all=boolean("keep_all", keep_all))

    @staticmethod
    def checked(
        problem: Any, algorithm: Any, budget: Budget | None, runs: Any, seed: Any, device: Any, dtype: Any
    ) -> Setup:
        """A new search from a user's arguments, each of which has its default for None."""
        problem, budget = checked_problem(problem), budget or DEFAULT_BUDGET
        dtype = details_of(problem).dtype if dtype is None else checked_dtype(dtype)
        ids, device = checked_run_ids(runs), checked_device(device)
        return Setup(problem, resolve(algorithm), checked_seed(seed), ids, dtype, device, budget, budget)


def checked_problem(problem: Any) -> Problem:
    if isinstance(problem, Problem):
        if type(problem).evaluate is not Problem.evaluate:
            raise TypeError(f"{type(problem).__name__} overrides evaluate, which a search never calls; pass it as fn")
        return problem
    if isinstance(problem, type) and issubclass(problem, Problem):
        hint = f"write {problem.__name__}()"
    elif isinstance(problem, str):
        hint = f"write torchmoo.problems.get({problem!r})"
    elif hasattr(problem, "n_ieq_constr"):
        hint = "wrap it with Problem.from_pymoo"
    else:
        hint = "wrap a function as Problem(fn, lower=..., upper=..., n_obj=...)"
    raise TypeError(f"problem must be a Problem, got {reprlib.repr(problem)}; {hint}")


def checked_seed(seed: Any) -> int:
    return secrets.randbits(32) if seed is None else whole_number("seed", seed, 0, 2**64 - 1)


def checked_run_ids(runs: Any) -> range | list[int]:
    """The run ids. A range stays one, so that a vast request costs nothing before it is refused."""
    runs = plain(runs)
    if isinstance(runs, str) or not isinstance(runs, Iterable):
        return range(whole_number("runs", runs, 1, 2**62))
    if isinstance(runs, range) and runs and min(runs[0], runs[-1]) >= 0:
        return runs
    ids = [whole_number("a run id in runs", run, 0, 2**63 - 1) for run in runs]
    if not ids or len(set(ids)) < len(ids):
        raise ValueError(f"runs must be a count or a sequence of different run ids, got {reprlib.repr(ids)}")
    return ids


def checked_dtype(dtype: Any) -> torch.dtype:
    found = _DTYPES.get(str(dtype).removeprefix("torch."))
    if found is None:
        raise ValueError(f"dtype must be torch.float32 or torch.float64, got {dtype!r}")
    return found


def checked_device(device: Any) -> torch.device:
    """A device that works, with its index; CUDA by default when there is one."""
    if device is None:
        device = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        chosen = torch.device(device)
    except (RuntimeError, TypeError):
        raise ValueError(f"device must be a torch device such as 'cpu' or 'cuda:0', got {device!r}") from None
    if chosen.type == "cuda" and not torch.cuda.is_available():
        raise ValueError(f"device is {device!r}, but torch finds no CUDA GPU here; use device='cpu'")
    if chosen.type == "meta":
        raise ValueError("device must hold values, got 'meta'")
    try:
        return torch.empty(0, device=chosen).device
    except (RuntimeError, AssertionError, ImportError) as error:
        raise ValueError(f"device {device!r} is not available here: {str(error).splitlines()[0][:200]}") from None
