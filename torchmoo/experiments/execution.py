"""Solving cells, here or through an executor. Both yield each cell's result, or its error, as it finishes."""

from __future__ import annotations

import pickle
import queue
from collections import Counter
from collections.abc import Generator, Mapping
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any

from torchmoo._support.executors import POLL, Packed
from torchmoo._support.progress import Progress
from torchmoo.engine.result import Result
from torchmoo.engine.search import Search
from torchmoo.experiments.cells import Cell, Place, joined

Outcomes = Generator[tuple[Place, Result | Exception], None, None]


def solved_here(cells: Mapping[Place, Cell], device: Any, bar: Progress) -> Outcomes:
    for done, (place, cell) in enumerate(cells.items()):

        def show(search: Search, done: int = done) -> None:
            if bar.due:
                bar.show((done + search.share_spent()) / len(cells))

        outcome: Result | Exception
        try:
            outcome = cell.solve(device, show, lambda: bar.due)
        except Exception as error:
            outcome = error
        yield place, outcome


def solved_by(executor: Executor, cells: Mapping[Place, Cell], device: Any, most_runs: int, bar: Progress) -> Outcomes:
    """Closing the iterator cancels the tasks that have not begun. An interrupt first yields the finished cells.

    Every task is submitted at once, so a worker that joins late finds work.
    """
    tasks: dict[Place, list[Future[bytes]]] = {}  # of the cells that are wholly submitted
    submitted: list[Future[bytes]] = []
    finished: queue.SimpleQueue[tuple[Place, Future[bytes]]] = queue.SimpleQueue()

    def report(place: Place, task: Future[bytes]) -> None:
        finished.put((place, task))

    try:
        for place, cell in cells.items():
            try:
                for part in cell.tasks(most_runs):
                    submitted.append(executor.submit(Packed(partial(_solve_task, part)), device))
                    submitted[-1].add_done_callback(partial(report, place))
                tasks[place], submitted = submitted, []
            except Exception as error:  # it is too large, or cannot be packed
                _cancel(submitted)
                submitted = []
                yield place, error

        total, heard, answered = sum(map(len, tasks.values())), 0, Counter[Place]()
        while tasks:
            if bar.due:
                bar.show(min(heard / total, 1))
            try:
                place, task = finished.get(timeout=POLL)
            except queue.Empty:
                continue
            heard += 1
            answered[place] += 1
            if place in tasks and (not _succeeded(task) or answered[place] == len(tasks[place])):
                outcome = _outcome(tasks[place] if _succeeded(task) else [task])
                _cancel(tasks.pop(place))
                yield place, outcome
    except KeyboardInterrupt:
        for place, own in tasks.items():
            if all(map(_succeeded, own)):
                yield place, _outcome(own)
        raise
    finally:
        _cancel([*(task for own in tasks.values() for task in own), *submitted])


def _cancel(tasks: list[Future[bytes]]) -> None:
    for task in reversed(tasks):  # the last first, or a freed worker would begin the next
        task.cancel()


def _succeeded(task: Future[bytes]) -> bool:
    return task.done() and not task.cancelled() and task.exception() is None


def _outcome(tasks: list[Future[bytes]]) -> Result | Exception:
    """The result of these finished tasks, or the first error among them."""
    try:
        return joined([pickle.loads(task.result()) for task in tasks])
    except Exception as error:
        return error


def _solve_task(cell: Cell, device: Any) -> bytes:
    import cloudpickle  # for the objects of a choice

    # Bytes, because between processes torch would keep a file of shared memory open for every tensor.
    return cloudpickle.dumps(cell.solve(device))
