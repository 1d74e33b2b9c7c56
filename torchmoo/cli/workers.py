"""The executors behind `--workers` and `--scheduler`."""

import argparse
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import torch

from torchmoo._support.checks import whole_number
from torchmoo.cli.output import note


def add_options(parser: argparse.ArgumentParser, default: str) -> None:
    group = parser.add_argument_group("where")
    group.add_argument("--device", help="cpu, cuda, ... as each worker sees it (default: cuda if there is one)")
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--workers",
        type=int,
        metavar="N",
        help=f"processes on this machine, a thread each, which take its GPUs in turn (default: {default})",
    )
    add("--scheduler", metavar="ADDRESS", help="send the work to this Dask cluster")
    group.add_argument("--progress", action=argparse.BooleanOptionalAction, help="show a bar (default: in a terminal)")


def executor_for(workers: int, scheduler: str | None, device: str | None) -> AbstractContextManager[Executor | None]:
    """A Dask cluster's executor, a pool of processes, or None for this process alone."""
    if scheduler is not None:
        return _cluster(scheduler)
    return _pool(workers, device) if whole_number("--workers", workers) > 1 else nullcontext()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError('--scheduler needs Dask: pip install "torchmoo[dask]"') from None
    if not address.strip():  # Dask would start a cluster of its own
        raise ValueError("--scheduler takes an address such as tcp://HOST:8786, got nothing")
    try:
        client = Client(address, set_as_default=False)
    except OSError as error:
        raise ConnectionError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            note(f"the cluster at {address} has no workers yet; waiting for them")
        yield client.get_executor()


@contextmanager
def _pool(workers: int, device: str | None) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    gpus = torch.cuda.device_count() if device in (None, "cuda") else 0
    pool = ProcessPoolExecutor(workers, context, _prepare_worker, (gpus, context.Value("i", 0)))
    try:
        yield pool
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:  # or leaving would wait for their tasks
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare_worker(gpus: int, prepared: Any) -> None:
    """The workers take the machine's `gpus` in turn. `prepared` is their shared count."""
    torch.set_num_threads(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process, and the parent decides
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if gpus > 1:
        with prepared.get_lock():
            turn, prepared.value = prepared.value, prepared.value + 1
        torch.cuda.set_device(turn % gpus)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)
