"""Threads that work for one caller, and end with its call."""

import contextvars
import ctypes
import os
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, Generic, Self, TypeVar

import torch

from torchmoo._support.cores import torch_threads
from torchmoo._support.executors import POLL

_GRACE = 1.0  # seconds for which the jobs may go on once their caller has failed or been interrupted

T = TypeVar("T")


class _Abandoned(BaseException):
    """Raised within a job whose caller will not wait for it."""


class Job(Generic[T]):
    """Unlike a `Future` it has no lock, which an interrupt could leave held."""

    def __init__(self, function: Callable[[], T]) -> None:
        self._function, self._bell = function, SimpleQueue[None]()
        self._outcome: tuple[Any, BaseException | None] | None = None

    def run(self) -> None:
        try:
            self._outcome = self._function(), None
        except BaseException as error:
            self._outcome = None, error
        del self._function  # with its tensors
        self._bell.put(None)

    def result(self) -> T:
        """Wait for what the function returns, or raise what it raised."""
        while self._outcome is None:
            with suppress(Empty):
                self._bell.get(timeout=POLL)
        value, error = self._outcome
        if error is not None:
            raise error
        return value


class Crew:
    """`size` threads that take jobs in the order given, each with `threads_each` of torch's threads."""

    def __init__(self, size: int, threads_each: int = 1) -> None:
        self._size, self._threads_each = size, threads_each
        self._jobs = SimpleQueue[Job[Any] | None]()
        self._threads: dict[threading.Thread, threading.Lock] = {}  # each with the lock that it holds during a job
        self._is_abandoned = False

    def __enter__(self) -> Self:
        try:
            _own.crews.append(self)
            with suppress(RuntimeError):  # the system allows no more threads
                for _ in range(self._size):
                    busy = threading.Lock()
                    # The context holds NumPy's error state and, from Python 3.14, the warning filters.
                    work = partial(contextvars.copy_context().run, self._work, busy)
                    thread = threading.Thread(target=work, name="torchmoo block")
                    self._threads[thread] = busy
                    thread.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def submit(self, function: Callable[..., T], *arguments: Any) -> Job[T]:
        job = Job(partial(function, *arguments))
        if any(thread.is_alive() for thread in self._threads):
            self._jobs.put(job)
        else:
            job.run()
        return job

    def map(self, function: Callable[[Any], T], arguments: Iterable[Any]) -> list[T]:
        return [job.result() for job in [self.submit(function, argument) for argument in arguments]]

    def _work(self, busy: threading.Lock) -> None:
        with suppress(_Abandoned), torch_threads(self._threads_each):
            while not self._is_abandoned and (job := self._jobs.get()) is not None:
                with busy:
                    job.run()

    def __exit__(self, *error: object) -> None:
        try:
            for _ in self._threads:
                self._jobs.put(None)
            deadline = time.monotonic() + _GRACE
            while self._alive() and time.monotonic() < deadline:
                self._join_one(0.01)
        finally:
            self._is_abandoned = True
            for thread, busy in self._threads.items():
                self._jobs.put(None)
                if busy.locked():  # as Ctrl-C would stop the same work on the caller's thread
                    ident, stop = ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_Abandoned)
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, stop)
            _own.crews.remove(self)
            while self._alive():
                self._join_one(POLL)
            with torch_threads(torch.get_num_threads()):  # where the setting is shared, the caller's has the last word
                pass

    def _alive(self) -> list[threading.Thread]:
        return [thread for thread in self._threads if thread.is_alive()]

    def _join_one(self, seconds: float) -> None:
        for thread in self._alive()[:1]:
            thread.join(seconds)

    def rest(self) -> None:
        """Wait until the jobs given so far are done."""
        self.submit(lambda: None).result()  # all before it have begun
        for busy in self._threads.values():
            with busy:
                pass


class _Own(threading.local):
    def __init__(self) -> None:
        self.crews: list[Crew] = []


_own = _Own()


def _rest_before_fork() -> None:
    """A child would inherit any lock that a job holds within torch or MKL, and no thread to release it."""
    for crew in _own.crews:
        crew.rest()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_rest_before_fork)
