"""Keeping torch's threads from spinning on cores that others need.

Between two operations, OpenMP's threads spin for milliseconds. Where two of them share a core, each operation then
takes two of the scheduler's time slices, which can be a hundred times its work. The policy can be set only before torch
loads. But GNU's OpenMP, which torch uses on Linux, all but stops spinning while it manages more threads than there are
cores (`do_spin` in libgomp/config/linux/wait.h), so a second team that sleeps has the same effect while it lives.
"""

import os
import sys
import time
from contextlib import ExitStack

import torch

from torchmoo._support.crew import Crew

_SPLIT_SIZE = 1 << 16  # torch splits an operation on so many numbers
_CROWDED = 8  # times that the process must lose a core within one window
_WINDOW = 0.1  # seconds


class SpinGuard(ExitStack):
    """Stops the spinning from when it is told to, or finds the cores crowded, until the context ends."""

    def __init__(self) -> None:
        super().__init__()
        self._team, threads = 0, torch.get_num_threads()
        if sys.platform == "linux" and threads > 1:
            spare = max(len(os.sched_getaffinity(0)) - threads, 0)
            self._team = spare + 2 if spare <= threads else 0  # with more to spare, spinning is in nobody's way
            self._since, self._preemptions = time.monotonic(), _preemptions()

    def engage(self) -> None:
        team, self._team = self._team, 0
        if team:
            self.enter_context(Crew(1, team)).submit(lambda: torch.ones(_SPLIT_SIZE, device="cpu")).result()

    def engage_if_crowded(self) -> None:
        """On free cores, spinning makes a run of short operations faster."""
        if not self._team:
            return
        now, preemptions = time.monotonic(), _preemptions()
        if preemptions - self._preemptions >= _CROWDED * max((now - self._since) / _WINDOW, 1):
            self.engage()
        elif now - self._since >= _WINDOW:
            self._since, self._preemptions = now, preemptions


def _preemptions() -> int:
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_nivcsw
