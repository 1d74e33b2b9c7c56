"""One call from a problem to its fronts."""

import math
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch

from torchmoo import algorithms
from torchmoo._support.checks import plain, real_number
from torchmoo._support.cores import limited_to
from torchmoo._support.executors import check_executor
from torchmoo._support.files import PathLike, remove_drafts, writable_path
from torchmoo._support.progress import Progress
from torchmoo.algorithms import Algorithm
from torchmoo.engine.checkpoint import Checkpoint
from torchmoo.engine.doubts import doubts
from torchmoo.engine.history import Recorders, checked_recorders
from torchmoo.engine.optimizer import Optimizer, WatchedOptimizer
from torchmoo.engine.result import Result
from torchmoo.engine.saving import Saver
from torchmoo.engine.search import Search
from torchmoo.engine.setup import Setup, checked_device, checked_dtype, checked_problem, checked_run_ids, checked_seed
from torchmoo.engine.spreading import Spreading
from torchmoo.engine.stopping import Budget
from torchmoo.engine.threads import with_threads
from torchmoo.problem import Problem
from torchmoo.problem.definition import details_of
from torchmoo.problem.pointwise import Answer


def minimize(
    problem: Problem,
    algorithm: Algorithm | str | None = None,
    *,
    evaluations: int | None = None,
    generations: int | None = None,
    seconds: float | None = None,
    patience: int | None = None,
    runs: int | Sequence[int] = 1,
    seed: int | None = None,
    device: torch.device | str | None = None,
    dtype: torch.dtype | None = None,
    initial: Any = None,
    archive: int | None = None,
    keep_all: bool = False,
    record: Recorders | None = None,
    callback: Callable[[Optimizer], Any] | None = None,
    checkpoint: PathLike | None = None,
    checkpoint_every: float = 60.0,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Result:
    """Search for the Pareto front of `problem` in many independent runs at once.

    Args:
        problem: What to optimise.
        algorithm: An object or a name from `torchmoo.algorithms`; by default `Auto`, or a checkpoint's.
        evaluations: The budget of each run. With neither this nor `generations` it is 25,000, or a checkpoint's.
        generations: A limit on generations; the initial population is the first.
        seconds: A cap on this call's time, on top of the budget. It is tested after each round.
        patience: Stop a run once its front has not improved for this many generations. The other runs go on.
        runs: A count, or run ids: `runs=[17]` repeats run 17 of a larger batch with the same seed.
        seed: None draws one, or adopts a checkpoint's; `result.seed` has it.
        device: None picks CUDA when there is one.
        dtype: `torch.float32` or `torch.float64`. None is float64 for float64 tensor bounds and NumPy functions.
        initial: A warm start: `x`, `(x, f)` or `(x, f, g)`, with x `(n, n_var)` for all runs or `(runs, n, n_var)`.
            NaN rows are ignored. Evaluated points cost no budget; without g they count as feasible. For named
            parameters, x may be a list of dicts.
        archive: Return up to this many of the best points that each run ever evaluated, with any algorithm.
        keep_all: Keep every evaluation, for `result.evaluated`.
        record: Names with functions from the current `f (runs, slots, n_obj)` to `(runs,)`, for `result.history`.
        callback: Called with the `Optimizer` after each generation; it stops the search by returning True.
        checkpoint: A file to resume from if it exists, and to save to at intervals, on any error and at the end.
            The calls of a one-point function are kept beside it as they finish.
        checkpoint_every: The interval in seconds.
        executor: Spreads the runs over the workers of any `concurrent.futures.Executor`, such as a Dask client's
            `get_executor()`. Each worker reads `device` for itself, and the result is on the CPU. `record` and
            `callback` are still called here.
        progress: Whether to show a bar. None shows one in a terminal or notebook once the call takes a while.

    Returns:
        The fronts: `x (runs, slots, n_var)` and `f (runs, slots, n_obj)`, padded with NaN.

    Examples:
        >>> problem = Problem(lambda x: torch.cat([x**2, (x - 2) ** 2], dim=1), lower=[-5], upper=[5], n_obj=2)
        >>> minimize(problem, "nsga2", evaluations=1000, runs=8, seed=0)
        Result(8 runs, 1 variable, 2 objectives, 100 points and 1,000 evaluations a run, seed=0)
    """
    deadline = time.monotonic() + (math.inf if seconds is None else _duration("seconds", seconds))
    interval, recorders = _duration("checkpoint_every", checkpoint_every), checked_recorders(record)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of the optimizer, got {callback!r}")
    path = None if checkpoint is None else writable_path("checkpoint", checkpoint)
    check_executor(executor)
    if executor is not None:
        _check_spreading(checked_problem(problem), checked_run_ids(runs))
    own_device = device if executor is None else "cpu"
    arguments = problem, algorithm, Budget.given(evaluations, generations), runs, seed, own_device, dtype
    options, resumed = (patience, archive, keep_all), path is not None and path.exists()
    if path is not None and resumed:
        search = _resume(path, *arguments, options)
    else:
        search = Search.start(with_threads(Setup.checked(*arguments).with_options(*options)), initial)
    bar = Progress(progress, type(search.setup.algorithm).__name__)
    optimizer = WatchedOptimizer(search)
    spreading = None if executor is None else Spreading(search, executor, device)
    remember = None if spreading is None else spreading.remember
    saver = None if path is None else Saver(search, path, interval, resumed, remember)

    def show() -> None:
        if bar.due:
            bar.show(search.share_spent())

    def after_point(answer: Answer) -> None:
        if saver is not None:
            saver.after_point(answer)
        show()

    def after_round(search: Search) -> bool:
        if saver is not None:
            saver.after_round()
        show()
        stopped = callback is not None and search.between_generations and _asks_to_stop(callback(optimizer))
        return stopped or time.monotonic() >= deadline

    def next_stop() -> float:
        return min(deadline, math.inf if saver is None else saver.next_save)

    def is_due() -> bool:
        return callback is not None or bar.due or time.monotonic() >= next_stop()

    try:
        with bar:
            if spreading is None:
                search.run(recorders, after_round, after_point, is_due)
            else:
                spreading.run(recorders, after_round, after_point, show, next_stop, callback is not None)
            if search.finished:
                bar.finish()
    except BaseException as error:
        if saver is not None:
            saver.save_despite(error)
        raise
    if saver is not None:
        saver.save()
    result = search.result()
    with limited_to(1):
        found = doubts(result, problem)
    for doubt in found:
        warnings.warn(doubt, stacklevel=2)
    return result


def _check_spreading(problem: Problem, run_ids: Sequence[int]) -> None:
    if details_of(problem).executor.value is not None:
        raise ValueError(
            "the problem has an executor, which the workers of another cannot use; give either Problem(executor=), "
            "which spreads evaluations, or minimize(executor=), which spreads runs"
        )
    if len(run_ids) == 1:
        maker = "Problem" if details_of(problem).names.space is None else "Problem.from_space"
        warnings.warn(
            "an executor spreads runs, so one run keeps only one worker busy; to spread its evaluations, use "
            f"{maker}(executor=) with vectorized=False",
            stacklevel=3,
        )


def _duration(name: str, seconds: Any) -> float:
    return math.inf if plain(seconds) == math.inf else real_number(name, seconds, 0)


def _resume(
    path: Path,
    problem: Any,
    algorithm: Any,
    budget: Budget | None,
    runs: Any,
    seed: Any,
    device: Any,
    dtype: Any,
    options: tuple[Any, Any, Any],
) -> Search:
    stored = Checkpoint.read(path)
    algorithm = None if algorithm is None else algorithms.resolve(algorithm)
    setup = stored.setup(checked_problem(problem), algorithm, checked_device(device), budget)
    ids = checked_run_ids(runs)
    stored.require("runs", len(setup.run_ids), len(ids))
    stored.require("runs", setup.run_ids, list(ids))
    if seed is not None:
        stored.require("seed", setup.seed, checked_seed(seed))
    if dtype is not None:
        stored.require("dtype", setup.dtype, checked_dtype(dtype))
    saved, setup = setup, setup.with_options(*options)
    # What was not kept cannot be brought back. An archive keeps all that it needs for any size.
    if setup.archive is not None and saved.archive is None:
        stored.require("archive", None, setup.archive)
    if setup.keep_all:
        stored.require("keep_all", saved.keep_all, True)
    setup = replace(setup, archive=setup.archive or saved.archive, keep_all=saved.keep_all)
    remove_drafts(path)
    return Search.resume(with_threads(setup), stored)


def _asks_to_stop(answer: Any) -> bool:
    """Only a true Boolean does: a callback that ends in `file.write(...)` returns a number by accident."""
    if not str(getattr(answer, "dtype", "")).endswith("bool"):
        return answer is True
    if math.prod(answer.shape) != 1:
        raise ValueError(f"callback must return one bool, got shape {tuple(answer.shape)}; use .all() or .any()")
    return bool(answer)
