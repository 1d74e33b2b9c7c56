"""Calling a user's function on an executor, whose interface leaves open what its workers are doing."""

from __future__ import annotations

import os
import reprlib
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Executor, Future
from contextlib import AbstractContextManager, nullcontext, suppress
from queue import Empty, SimpleQueue
from typing import Any
from weakref import WeakKeyDictionary

from torchmoo._support.packing import Raised

POLL = 0.2  # seconds; on Windows, Ctrl-C cannot end an endless wait
_RECOUNT = 0.5  # seconds for which a cluster's size is taken as known


def check_executor(executor: Any) -> None:
    if executor is not None and not isinstance(executor, Executor):
        hint = "; pass client.get_executor()" if hasattr(executor, "get_executor") else ""
        raise TypeError(f"executor must be a concurrent.futures.Executor, got {reprlib.repr(executor)}{hint}")


def _killed_its_worker(error: Exception) -> bool:
    return type(error).__name__ == "KilledWorker"


def outcomes(
    function: Callable[[Any], Any],
    arguments: Sequence[Any],
    executor: Executor | None,
    fails_alone: Callable[[Exception], bool] = _killed_its_worker,
) -> Generator[tuple[int, Any], None, None]:
    """The place of each argument with what `function` returns for it, as the calls finish.

    An exception that `fails_alone` gives `Raised`, by default that of a call that kills its Dask worker; others
    propagate. An interrupt first yields the calls that have finished, and closing cancels the rest.
    """

    def outcome(result: Callable[..., Any], *argument: Any) -> Any:
        try:
            return result(*argument)
        except Exception as error:
            if not fails_alone(error):
                raise
            return Raised.of(error)

    if executor is None:
        for place, argument in enumerate(arguments):
            yield place, outcome(function, argument)
        return
    workers, calls, finished = workers_of(executor), dict[Future[Any], int](), SimpleQueue[Future[Any]]()
    try:
        for place, argument in enumerate(arguments):
            calls[call := workers.submit(function, argument)] = place
            call.add_done_callback(finished.put)
        while calls:
            try:
                call = finished.get(timeout=POLL)
            except Empty:
                continue
            yield calls[call], outcome(call.result)
            del calls[call]
    except KeyboardInterrupt:
        for call, place in calls.items():
            if call.done() and not call.cancelled() and call.exception() is None:
                yield place, call.result()
        raise
    finally:
        for call in reversed(calls):  # the last first, or a freed worker would begin the next
            call.cancel()


def workers_of(executor: Executor) -> Workers:
    is_dask = hasattr(getattr(executor, "_client", None), "nthreads")
    return _DaskWorkers(executor) if is_dask else Workers(executor)


class Workers:
    """The workers of an executor that behaves as those of the standard library do."""

    dask_client: Any = None

    def __init__(self, executor: Executor) -> None:
        self._executor: Any = executor

    def count(self) -> int:
        """How many calls they can work on at once."""
        return getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1

    def submit(self, function: Callable[[Any], Any], argument: Any) -> Future[Any]:
        """A call of its own, even if an equal one is under way."""
        return self._executor.submit(function, argument)

    def sending_much(self) -> AbstractContextManager[Any]:
        """A context in which to submit calls that are meant to be large."""
        return nullcontext()

    def cancel_waiting(self, calls: Iterable[Future[Any]]) -> None:
        """Cancel the calls that have not begun."""
        for call in reversed(list(calls)):
            call.cancel()


class _DaskWorkers(Workers):
    """Dask merges equal calls, its workers come and go, and its futures let a running call be cancelled."""

    def __init__(self, executor: Executor) -> None:
        super().__init__(executor)
        self.dask_client = self._executor._client  # noqa: SLF001 (Dask has no public way to it)
        self._keys: WeakKeyDictionary[Future[Any], str] = WeakKeyDictionary()
        self._count, self._next_count = 1, time.monotonic()

    def count(self) -> int:
        if time.monotonic() >= self._next_count:
            self._count = max(1, sum(self.dask_client.nthreads().values()))
            self._next_count = time.monotonic() + _RECOUNT
        return self._count

    def submit(self, function: Callable[[Any], Any], argument: Any) -> Future[Any]:
        key = f"train-{uuid.uuid4()}"
        call = self._executor.submit(function, argument, key=key)
        self._keys[call] = key
        return call

    def sending_much(self) -> AbstractContextManager[Any]:
        import dask

        return dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"})

    def cancel_waiting(self, calls: Iterable[Future[Any]]) -> None:
        pending = {self._keys[call]: call for call in calls if not call.done()}
        if not pending:
            return
        keys = set(pending)

        # A local function travels by value, so the workers need no torchmoo.
        def begun(dask_worker: Any) -> list[str]:
            states = ("executing", "long-running", "memory", "error")
            return [key for key, task in dask_worker.state.tasks.items() if key in keys and task.state in states]

        with suppress(Exception):  # a cluster that does not answer keeps all its calls
            spared = {key for found in self.dask_client.run(begun).values() for key in found}
            super().cancel_waiting(call for key, call in pending.items() if key not in spared)
