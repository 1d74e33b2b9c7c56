"""The arguments of `Problem`: their checks, and what they are for a problem with names."""

import reprlib
from functools import partial
from typing import Any

from torch import Tensor

from torchmoo._support.checks import as_tensor, boolean
from torchmoo.problem import calling
from torchmoo.problem.goals import Goals
from torchmoo.problem.space import Space, number_type


def check_functions(argument: str, **functions: Any) -> None:
    for name, function in functions.items():
        if function is not None and not callable(function):
            raise TypeError(f"{name} must be a function of {argument}, got {reprlib.repr(function)}")


def refuse_gradients(options: dict[str, Any], given: str) -> None:
    if boolean("differentiable", options.get("differentiable", False)):
        raise ValueError(f"differentiable=True needs torch's graph for the gradients, but fn gets {given}")


def one_point(x: Any, n_var: int) -> Tensor:
    row = as_tensor("x", x).cpu().double()
    if row.shape != (n_var,) or row.isnan().any():
        got = "NaN" if row.shape == (n_var,) else f"shape {tuple(row.shape)}"
        raise ValueError(f"x must be one point of shape ({n_var},) without NaN, such as front.x[index], got {got}")
    return row


def on_rows(fn: Any, options: dict[str, Any], space: Space, goals: Goals, vectorized: bool) -> tuple[Any, Any]:
    """A user's `fn` and the `repair` among their `options`, which take dicts, as functions of rows."""
    repair = options.get("repair")
    check_functions("a dict of parameters", fn=fn, repair=repair)
    if vectorized:
        fn = None if fn is None else partial(calling.on_columns, fn, space, goals)
        return fn, None if repair is None else partial(calling.repair_columns, repair, space)
    if fn is not None:
        refuse_gradients(options, "plain Python values; pass vectorized=True, which gives it tensors")
        fn = partial(calling.on_params, fn, space)
    return fn, None if repair is None else partial(calling.repair_params, repair, space)


def of_names(space: Space, goals: Goals) -> dict[str, Any]:
    """The box, the counts and the directions."""
    lower, upper = zip(*(map(float, codes.ends) for codes in space.column_codes), strict=True)
    whole = [name for name, parameter in space.parameters.items() if number_type(parameter) is not float]
    return {
        "lower": lower,
        "upper": upper,
        "n_obj": len(goals.objectives),
        "n_con": len(goals.constraints),
        "maximize": goals.maximize,
        "integer": [column for name in whole for column in space.columns[name]],
        "equality": [index for index, (sign, _) in enumerate(goals.constraints.values()) if sign == "=="],
    }
