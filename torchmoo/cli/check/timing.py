"""How long a batch takes on the device and on the CPU."""

import time
from collections.abc import Callable, Mapping
from functools import partial

import torch

from torchmoo.algorithms import Algorithm
from torchmoo.cli.check.faults import CallLimit, Check, require
from torchmoo.engine.minimize import minimize
from torchmoo.problems import ZDT1

RUNS, _GENERATIONS = 500, 12
_MOST_CALLS = 500_000


def timing_checks(
    chosen: Mapping[str, Algorithm], device: torch.device, report: Callable[[str], object]
) -> dict[str, Check]:
    """For `NSGA2` and `Auto`, or the first of the `chosen` if they hold neither. Each gives `report` a line."""
    timed = [name for name in ("NSGA2", "Auto") if name in chosen] or list(chosen)[:1]
    return {name: partial(_compare, name, chosen[name], device, report) for name in timed}


def _compare(name: str, algorithm: Algorithm, device: torch.device, report: Callable[[str], object]) -> None:
    seconds = _seconds(algorithm, device)
    line = f"{name} on ZDT1, {RUNS} runs of {_GENERATIONS} generations: {seconds:.2f} s on {device}"
    if device.type != "cpu":
        on_cpu = _seconds(algorithm, torch.device("cpu"))
        line += f", {on_cpu:.2f} s on the CPU ({on_cpu / seconds:.1f}x)"
    report(line)


def _seconds(algorithm: Algorithm, device: torch.device) -> float:
    search = partial(minimize, ZDT1(), algorithm, runs=RUNS, seed=0, device=device, progress=False)
    with CallLimit(_MOST_CALLS):  # the timed search goes without, since counting takes time
        search(generations=3).mask.cpu()  # loads kernels and reserves memory
    start = time.perf_counter()
    mask = search(generations=_GENERATIONS).mask.cpu()  # the copy waits for the device
    seconds = time.perf_counter() - start
    require(mask.any(1).all(), f"a run of a large batch on {device} has an empty front")
    return seconds
