"""What the library knows of a problem beyond its public attributes, and how its function is therefore called."""

from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchmoo._support.packing import Local
from torchmoo.problem.evaluation import Evaluator, Values
from torchmoo.problem.names import Names
from torchmoo.problem.pointwise import PointEvaluator
from torchmoo.problem.pointwise_gradients import PointDifferentiator, point_by_point


class Details(NamedTuple):
    """The methods take the `problem` that these belong to, since a subclass may change its sizes at any time."""

    dtype: torch.dtype  # of a search, unless the user names one
    names: Names
    vectorized: bool
    executor: Local
    noisy: bool
    repair: Callable[..., Any] | None
    differentiable: bool = False
    start: Tensor | None = None  # (n_var,), around which a search begins; None for the whole box

    def evaluator(self, problem: Any, fn: Callable[..., Any] | None, gradients: bool, untried: bool) -> Evaluator:
        common = fn, problem.n_var, problem.n_obj, problem.n_con, problem.per_run, problem.batch_size, untried
        if self.vectorized:
            return Evaluator(*common)
        if gradients:
            return PointDifferentiator(Evaluator(*common), self.names, self.executor.value, self.noisy)
        return PointEvaluator(*common, self.names, self.executor.value, self.noisy)

    def values(self, problem: Any, fn: Callable[..., Any] | None, x: Tensor, run: Tensor | None) -> Values:
        """For `Problem.evaluate`: those of `x (n, n_var)`, with their graph if the problem is differentiable."""
        evaluator = self.evaluator(problem, fn, gradients=False, untried=False)
        if not self.differentiable or (not self.vectorized and not x.requires_grad):
            return evaluator.evaluate(x, run)
        return evaluator.evaluate_with_graph(x, run) if self.vectorized else point_by_point(evaluator, x, run)
