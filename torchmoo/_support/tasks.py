"""Sending groups of tasks to an executor, each task to run on the device that its worker sees."""

import pickle
import queue
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any, TypeVar

from torchmoo._support.executors import POLL, workers_of
from torchmoo._support.packing import Packed

Key = TypeVar("Key")
Task = Callable[[Any], Any]
"""A function of a device."""


def completed(
    executor: Executor, groups: Mapping[Key, Iterable[Task]], device: Any, on_progress: Callable[[float], None]
) -> Generator[tuple[Key, list[Any] | Exception], None, None]:
    """Each group's key with what its tasks return, or with its first error, as the groups finish.

    Every task is submitted at once, so a worker that joins late finds work. `on_progress` hears several times a second
    what share of them has finished. Closing the iterator cancels the tasks that have not begun, and an interrupt first
    yields the groups that have finished.
    """
    tasks: dict[Key, list[Future[bytes]]] = {}  # of the groups that are wholly submitted
    submitted: list[Future[bytes]] = []
    finished: queue.SimpleQueue[tuple[Key, Future[bytes]]] = queue.SimpleQueue()
    workers = workers_of(executor)

    def report(key: Key, task: Future[bytes]) -> None:
        finished.put((key, task))

    try:
        for key, group in groups.items():
            try:
                for function in group:
                    with workers.sending_much():
                        submitted.append(executor.submit(Packed(partial(_as_bytes, function)), device))
                    submitted[-1].add_done_callback(partial(report, key))
                tasks[key], submitted = submitted, []
            except Exception as error:  # it is too large, or cannot be packed
                _cancel(submitted)
                submitted = []
                yield key, error

        total, heard, answered = sum(map(len, tasks.values())), 0, Counter[Key]()
        while tasks:
            on_progress(min(heard / total, 1))
            try:
                key, task = finished.get(timeout=POLL)
            except queue.Empty:
                continue
            heard += 1
            answered[key] += 1
            if key in tasks and (not _succeeded(task) or answered[key] == len(tasks[key])):
                outcome = _outcome(tasks[key] if _succeeded(task) else [task])
                _cancel(tasks.pop(key))
                yield key, outcome
    except KeyboardInterrupt:
        for key, own in tasks.items():
            if all(map(_succeeded, own)):
                yield key, _outcome(own)
        raise
    finally:
        _cancel([*(task for own in tasks.values() for task in own), *submitted])


def _cancel(tasks: list[Future[bytes]]) -> None:
    for task in reversed(tasks):  # the last first, or a freed worker would begin the next
        task.cancel()


def _succeeded(task: Future[bytes]) -> bool:
    return task.done() and not task.cancelled() and task.exception() is None


def _outcome(tasks: list[Future[bytes]]) -> list[Any] | Exception:
    """What these finished tasks returned, or the first error among them."""
    try:
        return [pickle.loads(task.result()) for task in tasks]
    except Exception as error:
        return error


def _as_bytes(task: Task, device: Any) -> bytes:
    import cloudpickle  # for the objects of a choice, and the state of a user's algorithm

    # Bytes, because between processes torch would keep a file of shared memory open for every tensor.
    return cloudpickle.dumps(task(device))
