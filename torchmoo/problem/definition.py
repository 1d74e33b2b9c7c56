"""The user's problem."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import Any

import torch
from torch import Tensor

from torchmoo._support.checks import (
    as_tensor,
    boolean,
    known_keywords,
    maximize_flags,
    plain,
    real_number,
    whole_number,
)
from torchmoo._support.executors import check_executor
from torchmoo._support.packing import Local
from torchmoo.problem import arguments, calling, pymoo_problems
from torchmoo.problem.bounds import checked_bounds, checked_indices, checked_integers
from torchmoo.problem.details import Details
from torchmoo.problem.goals import EQUALITY_TOLERANCE, Constraints, Goals
from torchmoo.problem.names import Names
from torchmoo.problem.parameters import Parameter
from torchmoo.problem.space import Space
from torchmoo.problem.weights import Losses, Weights

_OPTIONS_OF_A_SPACE = ("noisy", "repair", "equality_tolerance", "per_run", "batch_size", "differentiable")
_OPTIONS_OF_A_MODULE = ("n_con", "maximize", "equality", "equality_tolerance", "batch_size", "repair")


class Problem:
    """A function to optimise within a box.

    Args:
        fn: Maps `x (n, n_var)` to `f (n, n_obj)`, or with constraints to `(f, g)` with `g (n, n_con)`, feasible
            where `g <= 0`. A list of `(n,)` columns or an array will do for either. Its rows come from many runs, in
            your units, on the chosen device. Leave it out to evaluate points yourself through `Optimizer`.
        lower: The least value of each variable, `(n_var,)`. A single number holds for all.
        upper: The greatest value of each variable, likewise.
        n_obj: The number of objectives.
        n_con: The number of constraints.
        n_var: The number of variables, where both bounds are single numbers.
        maximize: One bool, or one per objective.
        integer: Indices of the variables that take whole values, or True for all.
        per_run: Call `fn(x, run)`, where `run (n,)` holds each row's run id.
        batch_size: The most rows that `fn` gets in one call.
        vectorized: With False, `fn` gets one point `(n_var,)` and returns `n_obj` numbers, or the pair `(f, g)`. An
            exception then fails that point alone, and a run does not call `fn` twice for the same point.
        executor: Runs the calls of such a function side by side: any `concurrent.futures.Executor`, or a Dask client's.
        noisy: Call such a function again for a point that it has had.
        repair: Maps `x`, as `fn` would get it, to the `x` that is evaluated, bred from and returned in its place.
        equality: Indices of the columns of `g` that must be 0, or True for all.
        equality_tolerance: How far from 0 those may be.
        differentiable: `fn` is written in torch, so `Auto` and `Descent` may take its gradients. A point with its
            gradients is one evaluation. Without `fn`, you give them to `Optimizer.tell`.

    Attributes:
        lower: `(n_var,)` on the CPU; float32, unless that would round a bound or the problem prefers float64.
        upper: Likewise.
        n_var: The number of variables.

    Examples:
        >>> problem = Problem(lambda x: [x[:, 0], 1 - x[:, 0] * x[:, 1]], lower=[0, 0], upper=[1, 2], n_obj=2)
        >>> problem.evaluate(torch.tensor([[0.5, 1.0]]))
        tensor([[0.5000, 0.5000]])
    """

    def __init__(
        self,
        fn: Callable[..., Any] | None = None,
        *,
        lower: Any,
        upper: Any,
        n_obj: int,
        n_con: int = 0,
        n_var: int | None = None,
        maximize: bool | Sequence[bool] = False,
        integer: Iterable[int] | bool = (),
        per_run: bool = False,
        batch_size: int | None = None,
        vectorized: bool = True,
        executor: Executor | None = None,
        noisy: bool = False,
        repair: Callable[..., Any] | None = None,
        equality: Iterable[int] | bool = (),
        equality_tolerance: float = EQUALITY_TOLERANCE,
        differentiable: bool = False,
    ) -> None:
        arguments.check_functions("x (n, n_var)", fn=fn, repair=repair)
        check_executor(executor)
        if executor is not None and boolean("vectorized", vectorized):
            raise ValueError("executor spreads the calls of a function of one point; pass vectorized=False with it")
        self.n_obj = whole_number("n_obj", n_obj)
        self.n_con = whole_number("n_con", n_con, 0)
        self.maximize = maximize_flags(maximize, self.n_obj)
        self.per_run = boolean("per_run", per_run)
        self.batch_size = None if batch_size is None else whole_number("batch_size", batch_size)

        bounds = checked_bounds(lower, upper, n_var)
        wants_float64 = any(isinstance(bound, Tensor) and bound.dtype == torch.float64 for bound in (lower, upper))
        if not wants_float64 and torch.equal(bounds.float().double(), bounds):
            bounds = bounds.float()
        self.lower, self.upper = bounds.unbind()
        self.n_var = len(self.lower)
        self.integer = checked_integers(integer, bounds)

        if not self.n_con and plain(equality):
            raise ValueError("equality lists columns of g, but the problem has n_con=0")
        equalities = tuple(checked_indices("equality", equality, self.n_con, "constraint"))
        self._fn = fn
        self._details = Details(
            torch.float64 if wants_float64 else torch.float32,
            Names(None, None, self.integer, equalities, real_number("equality_tolerance", equality_tolerance, 0)),
            boolean("vectorized", vectorized),
            Local(executor),
            boolean("noisy", noisy),
            repair,
            boolean("differentiable", differentiable),
        )

    @cached_property
    def equality(self) -> tuple[int, ...]:
        """The indices of the constraints that are equalities."""
        return self._details.names.equality

    @cached_property
    def differentiable(self) -> bool:
        """Whether the problem has gradients."""
        return self._details.differentiable

    @staticmethod
    def from_space(
        fn: Callable[..., Any] | None,
        space: Mapping[str, Parameter],
        objectives: Mapping[str, str],
        *,
        constraints: Constraints = None,
        vectorized: bool = False,
        executor: Executor | None = None,
        **options: Any,
    ) -> Problem:
        """A problem with named parameters, objectives and constraints, which its results carry.

        Args:
            fn: Maps a dict of one point's parameters to a dict of numbers. A parameter with a size is a NumPy array.
            space: A `Float`, `Int`, `Choice`, `Binary`, `Permutation` or `Simplex` for each parameter's name.
            objectives: "min" or "max" for each objective's name.
            constraints: A limit such as "<= 250", ">= 0.9" or "== 1" for each name, which may be an objective's.
            vectorized: Give `fn` a dict of tensors `(n,)` or `(n, size)`, and take a dict of `(n,)`. `Binary` is bool;
                `Int`, `Permutation` and the index of a `Choice` are int64. The default dtype is then float32.
            executor: As for `Problem`.
            **options: `noisy`, `repair`, `equality_tolerance`, `per_run`, `batch_size` and, if it is `vectorized`,
                `differentiable`, as for `Problem`. `repair` takes a dict as `fn` does, and returns one like it.

        Examples:
            >>> import torchmoo as tm
            >>> space = {"ribs": tm.Int(1, 3), "metal": tm.Choice(["steel", "titanium"])}
            >>> def build(params):
            ...     return {"mass": params["ribs"] * (2 if params["metal"] == "steel" else 1), "grip": params["ribs"]}
            >>> problem = Problem.from_space(build, space, {"mass": "min", "grip": "max"})
            >>> tm.minimize(problem, evaluations=200, seed=0)[0].params[-1]
            {'ribs': 3, 'metal': 'titanium'}
        """
        known_keywords("from_space", options, _OPTIONS_OF_A_SPACE)
        layout = Space(space)
        tolerance = real_number("equality_tolerance", options.get("equality_tolerance", EQUALITY_TOLERANCE), 0)
        goals = Goals(objectives, constraints, tolerance)
        fn, options["repair"] = arguments.on_rows(fn, options, layout, goals, boolean("vectorized", vectorized))
        dtype = torch.float32 if vectorized else torch.float64
        return named_problem(fn, layout, goals, dtype, vectorized=vectorized, executor=executor, **options)

    @staticmethod
    def from_numpy(fn: Callable[..., Any], **options: Any) -> Problem:
        """A problem whose function takes and returns NumPy arrays. It is searched in float64 by default.

        Args:
            fn: As for `Problem`, on arrays: `(n, n_var)` to `(n, n_obj)`.
            **options: The other arguments of `Problem`.

        Examples:
            >>> problem = Problem.from_numpy(lambda x: x**2, lower=[0, 0], upper=[4, 4], n_obj=2)
            >>> problem.evaluate(torch.tensor([[2.0, 3.0]]))
            tensor([[4., 9.]])
        """
        if not callable(fn):
            raise TypeError(f"fn must be a function of x (n, n_var), got {reprlib.repr(fn)}")
        arguments.refuse_gradients(options, "NumPy arrays; write it in torch, or give a jacobian to Optimizer.tell")
        if callable(options.get("repair")):
            options["repair"] = partial(calling.on_arrays, options["repair"])
        return _amended(Problem(partial(calling.on_arrays, fn), **options), dtype=torch.float64)

    @staticmethod
    def from_pymoo(problem: Any) -> Problem:
        """A pymoo problem with box bounds, or with mixed variables, which keep their names.

        An equality constraint h has pymoo's tolerance, 1e-4. In a box, its column of g is `|h| - 1e-4`.

        Examples:
            >>> from pymoo.problems import get_problem
            >>> Problem.from_pymoo(get_problem("bnh"))
            Problem(n_var=2, n_obj=2, n_con=2)
        """
        if not all(hasattr(problem, name) for name in ("evaluate", "xl", "xu", "n_ieq_constr")):
            raise TypeError(f"problem must be a pymoo Problem, got {reprlib.repr(problem)}")
        if isinstance(getattr(problem, "vars", None), Mapping) and not pymoo_problems.has_box(problem):
            space, goals = pymoo_problems.mixed_terms(problem)
            return named_problem(partial(pymoo_problems.on_mixed, problem, space), space, goals, torch.float64)
        if not pymoo_problems.has_box(problem):
            raise ValueError("the pymoo problem needs numeric bounds xl and xu, or mixed variables in vars")
        return Problem.from_numpy(
            partial(pymoo_problems.on_box, problem),
            lower=problem.xl,
            upper=problem.xu,
            n_obj=problem.n_obj,
            n_con=problem.n_ieq_constr + problem.n_eq_constr,
            integer=pymoo_problems.variable_type(problem) is not float,
        )

    @staticmethod
    def from_module(
        module: torch.nn.Module,
        losses: Callable[[Any], Any],
        *,
        n_obj: int,
        radius: float | None = None,
        **options: Any,
    ) -> Problem:
        """A differentiable problem whose variables are a module's trainable weights. A search starts at those.

        Args:
            module: It is copied and never changed. The copies are in evaluation mode.
            losses: Maps one model to `n_obj` scalars, or with `n_con` to the pair `(f, g)`. It is tried out here.
            n_obj: The number of losses.
            radius: How far a weight may move from its present value. None is 10 times the largest, and at least 10.
            **options: `n_con`, `maximize`, `equality`, `equality_tolerance`, `repair` and `batch_size`, as for
                `Problem`. By default, `batch_size` follows from the memory that one model needs.

        Examples:
            >>> def losses(model):
            ...     return (model(torch.ones(3)) - 2).square().sum(), model.weight.abs().sum()
            >>> Problem.from_module(torch.nn.Linear(3, 1), losses, n_obj=2)
            Problem(n_var=4, n_obj=2)
        """
        known_keywords("from_module", options, _OPTIONS_OF_A_MODULE)
        weights = Weights(module)
        start, (lower, upper) = weights.present(), weights.bounds(radius)
        fn = Losses(weights, losses, whole_number("n_obj", n_obj), whole_number("n_con", options.get("n_con", 0), 0))
        if options.get("batch_size") is None:
            options["batch_size"] = fn.batch_size
        return _amended(Problem(fn, lower=lower, upper=upper, n_obj=n_obj, differentiable=True, **options), start=start)

    def module(self, x: Any) -> torch.nn.Module:
        """For a problem `from_module`, a copy of the module with the weights `x (n_var,)`, in evaluation mode.

        Examples:
            >>> problem = Problem.from_module(torch.nn.Linear(2, 1), lambda model: model.weight.sum(), n_obj=1)
            >>> problem.module([1.0, 2.0, 3.0]).weight.tolist()
            [[1.0, 2.0]]
        """
        if not isinstance(self._fn, Losses):
            raise TypeError("only a problem from Problem.from_module has a module")
        return self._fn.weights.module(arguments.one_point(x, self.n_var))

    def evaluate(self, x: Any, run: Any = 0) -> Any:
        """The objectives `(..., n_obj)` at `x (..., n_var)`, in x's dtype; with constraints, `(f, g)`.

        The points are taken as they are, without `repair`. Only a differentiable problem's values keep their graph.

        Args:
            x: Points in your units.
            run: For a `per_run` problem, one run id or one per point, `(...)`.

        Examples:
            >>> Problem(lambda x: x + 1, lower=[0, 0], upper=[1, 1], n_obj=2).evaluate(torch.zeros(5, 3, 2)).shape
            torch.Size([5, 3, 2])
        """
        checked = as_tensor("x", x)
        x = x if self._details.differentiable and isinstance(x, Tensor) else checked
        if x.ndim == 0 or x.shape[-1] != self.n_var:
            raise ValueError(f"x must have shape (..., {self.n_var}), got {tuple(x.shape)}")
        rows = x.to(x.dtype if x.is_floating_point() else self._details.dtype, copy=True).reshape(-1, self.n_var)
        ids = as_tensor("run", run).to(x.device).expand(x.shape[:-1]).flatten() if self.per_run else None
        f, g, _ = self._details.values(self, self._fn, rows, ids)
        f = f.reshape(*x.shape[:-1], self.n_obj)
        return f if g is None else (f, g.reshape(*x.shape[:-1], self.n_con))

    def params(self, x: Any) -> dict[str, Any]:
        """The parameters that one row `x (n_var,)` stands for, such as a row from `Optimizer.ask`.

        Examples:
            >>> Problem(lower=0, upper=9, n_var=2, n_obj=2, integer=[1]).params([0.5, 3.0])
            {'x1': 0.5, 'x2': 3}
        """
        return self._details.names.params([arguments.one_point(x, self.n_var).tolist()])[0]

    def __repr__(self) -> str:
        constraints = f", n_con={self.n_con}" if self.n_con else ""
        return f"{type(self).__name__}(n_var={self.n_var}, n_obj={self.n_obj}{constraints})"


def named_problem(fn: Any, space: Space, goals: Goals, dtype: torch.dtype, **options: Any) -> Problem:
    """A problem whose `fn` takes rows of the space's values."""
    problem = Problem(fn, **arguments.of_names(space, goals), **options)
    return _amended(problem, dtype=dtype, names=details_of(problem).names._replace(space=space, goals=goals))


def function_of(problem: Problem) -> Callable[..., Any] | None:
    return problem._fn  # noqa: SLF001


def details_of(problem: Problem) -> Details:
    return problem._details  # noqa: SLF001


def _amended(problem: Problem, **details: Any) -> Problem:
    problem._details = details_of(problem)._replace(**details)  # noqa: SLF001
    return problem
