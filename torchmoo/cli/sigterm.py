"""SIGTERM as an exception, so that a search saves its checkpoint on the way out.

A process that the user's function forks must not inherit the handler. Python runs handlers only between bytecodes, and
drops a signal that comes just after a fork, so a pool's worker could outlive `terminate` and keep the pool waiting.
"""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Terminated(BaseException):
    """The process has got SIGTERM."""


@contextmanager
def sigterm_raising() -> Iterator[None]:
    """For the main thread."""
    handler = signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, handler)


def _terminate(*_: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a second one must not cut the saving short
    raise Terminated


class _Fork(threading.local):
    """Holds SIGTERM back during a fork, until the child has its usual reaction to it."""

    mask: set[int | signal.Signals] | None = None

    def begin(self) -> None:
        if signal.getsignal(signal.SIGTERM) is _terminate:
            self.mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])

    def end_in_child(self) -> None:
        if self.mask is not None:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        self.end()

    def end(self) -> None:
        mask, self.mask = self.mask, None
        if mask is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


if hasattr(os, "register_at_fork"):
    _fork = _Fork()
    os.register_at_fork(before=_fork.begin, after_in_parent=_fork.end, after_in_child=_fork.end_in_child)
