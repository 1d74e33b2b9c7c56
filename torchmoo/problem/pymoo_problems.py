"""A pymoo problem in our terms. Its functions are bound as those of `calling` are."""

from __future__ import annotations

from typing import Any

import numpy as np
from torch import Tensor

from torchmoo.problem.goals import EQUALITY_TOLERANCE, Goals
from torchmoo.problem.names import numbered
from torchmoo.problem.parameters import Choice, Float, Int, Parameter
from torchmoo.problem.space import Space


def has_box(problem: Any) -> bool:
    """Whether a pymoo problem has plain bounds."""
    return problem.xl is not None and problem.xu is not None and not isinstance(problem.xl, dict)


def mixed_terms(problem: Any) -> tuple[Space, Goals]:
    """The names of a pymoo problem with mixed variables."""
    space = Space({name: _parameter(name, variable) for name, variable in problem.vars.items()})
    limits = dict.fromkeys(numbered("g", problem.n_ieq_constr), "<= 0")
    limits |= dict.fromkeys(numbered("h", problem.n_eq_constr), "== 0")
    return space, Goals(dict.fromkeys(numbered("f", problem.n_obj), "min"), limits)


def on_box(problem: Any, x: np.ndarray) -> Any:
    f, g, h = problem.evaluate(x.astype(variable_type(problem)), return_values_of=["F", "G", "H"])
    return (f, np.hstack([g, np.abs(h) - EQUALITY_TOLERANCE])) if problem.n_ieq_constr + problem.n_eq_constr else f


def on_mixed(problem: Any, space: Space, x: Tensor) -> Any:
    points = np.array([space.params_at(row) for row in x.tolist()], dtype=object)
    f, g, h = problem.evaluate(points, return_values_of=["F", "G", "H"])
    return (f, np.hstack([g, h])) if problem.n_ieq_constr + problem.n_eq_constr else f


def variable_type(problem: Any) -> type:
    """int, bool or float, for any of the Python and NumPy types that a problem may name."""
    try:
        kind = np.dtype(problem.vtype).kind
    except TypeError:
        return float
    return {"i": int, "u": int, "b": bool}.get(kind, float)


def _parameter(name: str, variable: Any) -> Parameter:
    """One of a mixed problem's `vars`."""
    from pymoo.core import variable as kinds

    if isinstance(variable, kinds.Binary | kinds.Choice):
        return Choice([False, True] if isinstance(variable, kinds.Binary) else list(variable.options))
    if not isinstance(variable, kinds.Real | kinds.Integer) or None in tuple(variable.bounds):
        raise ValueError(f"the pymoo variable {name!r} must be a Binary, a Choice, or a Real or Integer with bounds")
    return Int(*variable.bounds) if isinstance(variable, kinds.Integer) else Float(*variable.bounds)
