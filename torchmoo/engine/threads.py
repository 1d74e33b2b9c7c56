"""How a search uses the cores of one machine."""

import math
from dataclasses import replace
from typing import Any

import torch

from torchmoo._support.cores import usable_cores
from torchmoo.engine import memory
from torchmoo.engine.setup import Setup
from torchmoo.problem.definition import details_of, function_of

# Threads take turns at Python, and each needs enough arithmetic to fill the turns of all the others. So n threads
# need n * n times this many bytes of points.
_BYTES_FOR_A_TURN = 1 << 19
_VAST_BYTES = 1 << 23  # of one run's points, from which a single operation is worth splitting


def with_threads(setup: Setup) -> Setup:
    """With as many threads for its blocks as pay, and as the caller's setting of torch allows."""
    if not _has_own_steps(setup):
        return setup
    if not details_of(setup.problem).vectorized or _is_observed():  # an executor should get all points at once
        return replace(setup, threads=1)
    runs = len(setup.run_ids)
    paying = math.isqrt(runs * memory.bytes_per_run(setup) // _BYTES_FOR_A_TURN)
    return replace(setup, threads=max(1, min(_cores(), runs, paying)))


def torch_threads_of_a_block(setup: Setup) -> int | None:
    """One, as a rule: torch's threads wait for each other in every operation, so one busy core holds up all."""
    if setup.threads is None:
        return None
    return max(1, _cores() // setup.threads) if memory.bytes_per_run(setup) >= _VAST_BYTES else 1


def has_own_function(setup: Setup) -> bool:
    """Whether evaluating runs none of the user's code, and gives the same on any thread."""
    fn = function_of(setup.problem)
    parts = type(setup.problem), type(getattr(fn, "__self__", None)), fn
    return all(_is_from("problems", part) for part in parts) and not torch.is_autocast_enabled("cpu")


def _cores() -> int:
    return min(torch.get_num_threads(), usable_cores())


def _has_own_steps(setup: Setup) -> bool:
    """A user's algorithm may keep state or rely on its thread, so it runs as the user's function does."""
    return setup.device.type == "cpu" and _is_from("algorithms", type(setup.algorithm))


def _is_from(package: str, code: Any) -> bool:
    return str(getattr(code, "__module__", "")).startswith(f"torchmoo.{package}.")


def _is_observed() -> bool:
    """Whether a mode or a profiler is active, which would miss what other threads do. A default device is no matter."""
    modes = torch.overrides._get_current_function_mode_stack()  # noqa: SLF001 (torch has no public way to these)
    if any(type(mode).__name__ != "DeviceContext" for mode in modes):
        return True
    return bool(torch._C._len_torch_dispatch_stack() or torch.autograd._profiler_enabled())  # noqa: SLF001
