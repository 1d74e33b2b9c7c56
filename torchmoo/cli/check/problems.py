"""The built-in problems in float32 on the device, against float64 on the CPU."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from torchmoo import problems
from torchmoo.cli.check.faults import Check, require_close
from torchmoo.problem import Problem

_POINTS = 64
_TOLERANCE = 3e-3  # of a column's greatest value; steep problems such as WFG5 lose 1e-4 of it to float32


def problem_checks(device: torch.device) -> dict[str, Check]:
    return {name: partial(_check, name, device) for name in problems.names()}


def _check(name: str, device: torch.device) -> None:
    problem = problems.get(name)
    unit = torch.from_numpy(np.random.default_rng(0).uniform(0.01, 0.99, (_POINTS, problem.n_var)))
    x = (problem.lower + unit * (problem.upper - problem.lower)).float()
    expected = _values(problem, x.double())
    tolerance = _TOLERANCE * expected.abs().amax(0).numpy()
    # One point may lie on a step of the function.
    require_close(_values(problem, x.to(device)), expected, "the CPU's in float64", tolerance, spare_rows=1)


def _values(problem: Problem, x: Tensor) -> Tensor:
    values = problem.evaluate(x)
    return (torch.cat(values, 1) if isinstance(values, tuple) else values).cpu()
