"""A space and a training function as a `Problem`, for running an algorithm exactly as published."""

import math
import warnings
from collections.abc import Mapping
from concurrent.futures import BrokenExecutor, Executor
from contextlib import closing
from typing import Any

from torch import Tensor

from torchmoo._support.executors import check_executor, outcomes
from torchmoo._support.packing import Raised, describe
from torchmoo.ops.numerics import doubles
from torchmoo.problem import Problem
from torchmoo.problem.arguments import one_point
from torchmoo.problem.goals import Constraints, Goals
from torchmoo.problem.parameters import Parameter
from torchmoo.problem.space import Space
from torchmoo.tuning.running import Train, check_train


class TuningProblem(Problem):
    """A problem on the unit cube whose points stand for settings of the parameters.

    `Problem.from_space` does the same with results in your own units, and suits new programs better.

    Give it to `minimize` for an algorithm with its own generations and memory, and no model. A `Choice` is a range cut
    into equal parts, in the order given. An exception in `train` counts as a failed evaluation, with a warning.

    Args:
        space: As for `Tuner`.
        objectives: As for `Tuner`; they are the columns of `f`, in order.
        train: Maps a dict of parameters to a dict of values.
        constraints: As for `Tuner`.
        executor: Runs the calls of one round side by side.

    Examples:
        >>> import torchmoo as tm
        >>> from torchmoo.tuning import Int
        >>> train = lambda params: {"error": 1 / params["width"], "size": params["width"]}
        >>> problem = TuningProblem({"width": Int(1, 3)}, {"error": "min", "size": "min"}, train)
        >>> front = tm.minimize(problem, tm.algorithms.NSGA2(pop_size=10), evaluations=50, seed=0)[0]
        >>> [problem.params(x) for x in front.x]
        [{'width': 3}, {'width': 2}, {'width': 1}]
    """

    def __init__(
        self,
        space: Mapping[str, Parameter],
        objectives: Mapping[str, str],
        train: Train,
        *,
        constraints: Constraints = None,
        executor: Executor | None = None,
    ) -> None:
        check_train(train)
        check_executor(executor)
        self._space, self._goals = Space(space), Goals(objectives, constraints)
        self._train, self._executor = train, executor
        lower, maximize = doubles([0] * self._space.n_var), self._goals.maximize
        n_con = len(self._goals.constraints)
        super().__init__(self._train_all, lower=lower, upper=1, n_obj=len(maximize), n_con=n_con, maximize=maximize)

    def params(self, x: Any) -> dict[str, Any]:
        """The parameters that one point `x (n_var,)` stands for."""
        position = one_point(x, self.n_var)
        return self._space.params(self._space.encoding.decode(position.unsqueeze(0))[0].tolist())

    def _train_all(self, x: Tensor) -> Any:
        settings = [self._space.params(point) for point in self._space.encoding.decode(x.cpu().double()).tolist()]
        with closing(outcomes(self._train, settings, self._executor, _fails_alone)) as results:
            by_place = {place: self._values(outcome) for place, outcome in results}
        told = [by_place[place] for place in range(len(x))]
        f = doubles([[values[name] for name in self._goals.objectives] for values in told]).view(len(x), self.n_obj)
        return (
            (f, doubles([self._goals.excess(values) for values in told]).view(len(x), self.n_con)) if self.n_con else f
        )

    def _values(self, outcome: Any) -> dict[str, Any]:
        if not isinstance(outcome, Raised):
            return self._goals.read(outcome)
        warnings.warn(f"train failed, which counts as a failed evaluation: {describe(outcome.error)}", stacklevel=1)
        return dict.fromkeys(self._goals.names, math.nan)


def _fails_alone(error: Exception) -> bool:
    return not isinstance(error, BrokenExecutor)
