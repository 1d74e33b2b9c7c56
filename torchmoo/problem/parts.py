"""What a search builds from a problem: its box, encoding, evaluator and repair."""

from functools import partial
from typing import Any

import torch
from torch import Tensor

from torchmoo.problem import calling, pymoo_problems
from torchmoo.problem.definition import Problem, details_of, function_of
from torchmoo.problem.encoding import Encoding
from torchmoo.problem.evaluation import Evaluator
from torchmoo.problem.kinds import Interval
from torchmoo.problem.repair import Repair
from torchmoo.problem.slopes import Slopes

_WRAPPERS = (calling.on_arrays, calling.on_params, calling.on_columns, pymoo_problems.on_box, pymoo_problems.on_mixed)


def function_name(problem: Problem) -> str:
    function: Any = function_of(problem)
    while isinstance(function, partial):
        function = function.args[0] if function.func in _WRAPPERS else function.func
    return getattr(function, "__name__", type(function).__name__)


def box_of(problem: Problem) -> tuple[Tensor, Tensor, Tensor]:
    """The least and greatest values `(n_var,)` that the variables can take, in float64, and which are whole."""
    lower, upper = problem.lower.double(), problem.upper.double()
    whole = torch.zeros_like(lower, dtype=torch.bool)
    whole[list(problem.integer)] = True
    return torch.where(whole, lower.ceil(), lower), torch.where(whole, upper.floor(), upper), whole


def encoding_of(problem: Problem, dtype: torch.dtype, device: torch.device) -> Encoding:
    space = details_of(problem).names.space
    if space is not None:
        return space.encoding_for(dtype, device, values=True)
    return Encoding([(Interval(*box_of(problem), dtype, device), range(problem.n_var))])


def real_variables(problem: Problem) -> Tensor:
    """Which variables `(n_var,)` take any value between their bounds."""
    space, real = details_of(problem).names.space, ~box_of(problem)[2]
    return real if space is None else real & (torch.tensor(space.levels, device="cpu") == 0)


def slopes_of(problem: Problem, encoding: Encoding) -> Slopes:
    return Slopes(encoding, real_variables(problem), details_of(problem).names.space)


def evaluator_of(problem: Problem, gradients: bool = False) -> Evaluator:
    """For a search, which may ask for `gradients`."""
    return details_of(problem).evaluator(problem, function_of(problem), gradients, untried=True)


def repair_of(problem: Problem) -> Repair | None:
    details = details_of(problem)
    return None if details.repair is None else Repair(details.repair, details.vectorized, details.names)
