"""The cores that this process may use, and how many of them torch uses for the calling thread."""

import ctypes
import functools
import math
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path, PurePosixPath

import torch

_IMPORTED_BY = os.getpid()


def usable_cores() -> int:
    """Those that the process may run on, or fewer if a container or a cluster's job has time for fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _quota() or cores)


@functools.cache
def _quota() -> int | None:
    quotas = []
    for folder in control_groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(ValueError, OSError):  # no limit is written "max" or -1
                time, period = (int(word) for name in names for word in (folder / name).read_text().split())
                quotas += [math.ceil(time / period)] if time > 0 else []
    return min(quotas, default=None)


def control_groups(controller: str) -> set[Path]:
    """The folders in which Linux may keep this process's limits of one kind, in either version of cgroups."""
    groups = [PurePosixPath("/")]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                groups += [PurePosixPath(group), *PurePosixPath(group).parents]
    return {Path(f"/sys/fs/cgroup{version}{group}") for group in groups for version in ("", f"/{controller}")}


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    """Within this context, torch splits an operation of the calling thread over `count` threads.

    `torch.set_num_threads` would also change the setting of every thread that has yet to use torch, turn off MKL's
    dynamic threading, start a pool for QNNPACK and clear oneDNN's cache (ATen/ParallelOpenMP.cpp). So where they can
    be found, only its two calls that keep to one thread are made.
    """
    found = torch.get_num_threads()  # a thread's first use of torch resets its setting, so this comes first
    set_openmp, swap_mkl = _setters()
    found_mkl = 0
    try:
        set_openmp(count)
        found_mkl = swap_mkl(count)
        yield
    finally:
        swap_mkl(found_mkl)
        set_openmp(found)


def limited_to(count: int | None) -> AbstractContextManager[None]:
    """At most `count` of torch's threads."""
    return torch_threads(count) if count and count < torch.get_num_threads() else nullcontext()


def is_forked() -> bool:
    """A forked process inherits OpenMP's pool without its threads, so an operation that is split there never ends."""
    return os.getpid() != _IMPORTED_BY


@contextmanager
def torch_threads_kept() -> Iterator[None]:
    """For a long call, in which an interrupt may strike just as `torch_threads` is to restore the setting."""
    found = torch.get_num_threads()
    try:
        yield
    except KeyboardInterrupt:
        if torch.get_num_threads() != found:
            set_openmp, swap_mkl = _setters()
            set_openmp(found)
            swap_mkl(found)
        raise


@functools.cache
def _setters() -> tuple[Callable[[int], object], Callable[[int], int]]:
    """OpenMP's setter and MKL's, which returns the setting that it replaces."""
    if "parallel backend: OpenMP" not in torch.__config__.parallel_info():
        return lambda count: None, lambda count: 0  # torch's own pool cannot change its size once it has worked
    with suppress(OSError, AttributeError):  # Windows does not search a library's dependencies
        library = ctypes.PyDLL(torch._C.__file__)  # noqa: SLF001 (a search from here finds the libraries that torch uses)
        found = torch.get_num_threads()
        library.omp_set_num_threads(found + 1)
        is_heeded = torch.get_num_threads() != found  # a process may hold several copies of OpenMP
        library.omp_set_num_threads(found)
        if is_heeded:
            return library.omp_set_num_threads, getattr(library, "MKL_Set_Num_Threads_Local", lambda count: 0)
    return torch.set_num_threads, lambda count: 0
