"""Splitting runs into blocks, and refusing a search that cannot fit."""

import functools
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import torch

from torchmoo._support.cores import control_groups
from torchmoo.algorithms.protocol import Tables
from torchmoo.engine.setup import Setup
from torchmoo.problem.definition import details_of

_STORED_COPIES = 6  # of a run's points: population, velocities, bests, pending rows and the result
_WORKING_COPIES = 16  # alive at once during a block's step
_COPIES_A_GRADIENT = 8  # a Jacobian is alive about twice, where the points are 16 times
_RANKING_NUMBERS = 12  # the integer bookkeeping of a point, counted as so many numbers
_CPU_BLOCK_BYTES = 1 << 23  # of one copy of a block's points, for each thread; the fastest size measured
_FORESEEN_EVALUATIONS = 25_000
_UNKNOWN_DEVICE_BYTES = 8 << 30


def bytes_per_run(setup: Setup) -> int:
    """Of one copy of a run's points, with its share of any gradients."""
    problem = setup.problem
    gradients = (problem.n_obj + problem.n_con) * problem.n_var // _COPIES_A_GRADIENT if setup.gradient_rounds else 0
    numbers = problem.n_var + gradients + problem.n_obj + _RANKING_NUMBERS
    return setup.algorithm.most_rows * numbers * setup.dtype.itemsize


def _extra_bytes(setup: Setup) -> Tables:
    """Of the algorithm's own tables for one run."""
    tables = setup.algorithm.extra_tables(setup.problem.n_var, len(details_of(setup.problem).names.equality))
    return Tables(*(numbers * setup.dtype.itemsize for numbers in tables))


def _kept_bytes_per_run(setup: Setup) -> int:
    """Of the archive and of `keep_all`, which is foreseen only as far as the default budget, since a run may stop."""
    spent = min(setup.budget.most_evaluations(setup.algorithm.most_rows), _FORESEEN_EVALUATIONS)
    rows = (setup.archive or 0) + (int(spent) if setup.keep_all else 0)
    return 3 * rows * (setup.problem.n_var + setup.problem.n_obj + setup.problem.n_con) * setup.dtype.itemsize


def _free_bytes(device: torch.device) -> int | None:
    if device.type == "cuda":
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + cached
    return min([*_machine_limits(), *_process_limits()], default=None)


def _machine_limits() -> Iterator[int]:
    """The physical memory, and the limits of a container or of a cluster's job."""
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        yield os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for folder in control_groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(ValueError, OSError):
                yield int((folder / name).read_text())


def _process_limits() -> Iterator[int]:
    """What `ulimit -v` and `ulimit -d` still leave to this process."""
    with suppress(ImportError, OSError):  # only Linux enforces them
        import resource

        pages = Path("/proc/self/statm").read_text().split()
        for kind, used in ((resource.RLIMIT_AS, pages[0]), (resource.RLIMIT_DATA, pages[5])):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                yield max(limit - int(used) * resource.getpagesize(), 1)


def check_fits(setup: Setup) -> None:
    """Raise MemoryError, with an estimate, before anything large is allocated."""
    runs, points, extra = len(setup.run_ids), bytes_per_run(setup), _extra_bytes(setup)
    threads, in_a_step = setup.threads or 1, points * _WORKING_COPIES + extra.working
    at_once = runs_per_block(setup) * threads if setup.device.type == "cpu" else 1
    working = in_a_step * at_once + extra.chunked * threads
    each = points * _STORED_COPIES + extra.held + _kept_bytes_per_run(setup)
    needed = each * runs + working
    free = _free_bytes(setup.device) or 1 << 40
    if needed > free:
        # Either the blocks stay full, or all the runs that fit are in a step at once.
        fitting = max((free - working) // each, (free - extra.chunked * threads) // (each + in_a_step))
        advice = f"runs to about {fitting:,} (give further run ids in further calls) or " if fitting > 0 else ""
        sizes = "pop_size or archive_size" if hasattr(setup.algorithm, "archive_size") else "pop_size"
        sizes += "" if setup.archive is None else " or archive"
        raise MemoryError(
            f"{runs:,} runs of {setup.algorithm!r} with {setup.problem.n_var:,} variables need about "
            f"{needed / 1e9:,.1f} GB of memory, but {setup.device} has {free / 1e9:,.1f} GB; lower {advice}{sizes}"
        )


@functools.cache
def keep_freed_memory() -> None:
    """Have the C allocator reuse our temporaries, not return them to the system and fault them in again.

    glibc does so for sizes up to the largest block that it has seen freed (mallopt(3), M_MMAP_THRESHOLD), so one
    untouched allocation is enough. Elsewhere it has no effect.
    """
    with suppress(MemoryError):
        np.empty(31 << 20, dtype=np.uint8)


def runs_per_block(setup: Setup) -> int:
    """On the CPU as many runs as stay in the cache; elsewhere as many as memory allows. Threads get equal shares."""
    runs, each, threads = len(setup.run_ids), bytes_per_run(setup), setup.threads or 1
    if setup.device.type == "cpu":
        room = _CPU_BLOCK_BYTES * (1 if setup.threads else torch.get_num_threads())
    else:
        free = _free_bytes(setup.device) if setup.device.type == "cuda" else None
        extra = _extra_bytes(setup)
        stored = (each * _STORED_COPIES // 2 + extra.held) * runs
        room, each = ((free or _UNKNOWN_DEVICE_BYTES) - stored) // 2, each * _WORKING_COPIES + extra.working
    blocks = math.ceil(runs / max(1, room // each) / threads) * threads
    return math.ceil(runs / blocks)
