"""Reading and checking the points that a user gives as `initial`."""

import reprlib
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from torchmoo._support.checks import as_tensor
from torchmoo.engine.setup import Setup
from torchmoo.ops.numerics import doubles
from torchmoo.ops.points import Points
from torchmoo.ops.selection import select
from torchmoo.ops.sorting import argsort
from torchmoo.problem.definition import details_of
from torchmoo.problem.evaluation import Values, warn_if_boolean
from torchmoo.problem.kinds import rounded_inwards
from torchmoo.problem.objectives import Objectives
from torchmoo.problem.parts import box_of, encoding_of
from torchmoo.problem.repair import allowed_rows
from torchmoo.problem.space import Space


def given_points(initial: Any, setup: Setup) -> Points:
    """`initial` as `(runs, n)` whole points: x in the user's units and then g. Absent rows are NaN, and come last.

    A row that is present but not valid still has to be evaluated.
    """
    problem, runs = setup.problem, len(setup.run_ids)
    names, start = details_of(problem).names, details_of(problem).start
    if initial is None:
        initial = torch.empty(0, problem.n_var, device="cpu") if start is None else start.unsqueeze(0)
    x, f, g = _parts(initial, names.space)
    if x.ndim not in (2, 3) or x.shape[-1] != problem.n_var or (x.ndim == 3 and len(x) != runs):
        expected = f"(n, {problem.n_var}) or ({runs}, n, {problem.n_var})"
        raise ValueError(f"initial x must have shape {expected}, got {tuple(x.shape)}; values go in a tuple (x, f)")
    if g is not None and g.numel() and not problem.n_con:
        raise ValueError("initial has constraint values g, but the problem has n_con=0")
    f, g = _shaped("f", f, x, problem.n_obj), _shaped("g", g, x, problem.n_con)
    _check_allowed(x.cpu(), setup)

    # Evaluated points in the search's dtype come back exactly; others must not be rounded past a bound.
    evaluated = f is not None
    exact = evaluated and x.dtype == setup.dtype
    x = x.to(setup.device, setup.dtype)
    x = x if exact else x.clamp(*(end.to(x) for end in rounded_inwards(*box_of(problem)[:2], setup.dtype)))
    present = ~x.isnan().any(-1)
    if names.space is not None:  # the check lets rounding errors pass, and 2.9999999 must not be cut down to 2
        x = encoding_of(problem, x.dtype, x.device).nearest(x.nan_to_num())
    if f is None:
        f, violation = x.new_zeros(*x.shape[:-1], problem.n_obj), x.new_full(x.shape[:-1], torch.inf)
    else:
        f, violation = Objectives(problem.maximize, names, x.dtype, x.device).minimised(
            Values(f.to(x), None if g is None else g.to(x))
        )
        present &= violation < torch.inf
    g = x.new_full((*x.shape[:-1], problem.n_con), torch.nan) if g is None else g.to(x)
    points = Points(torch.cat([x, g], -1).masked_fill(~present.unsqueeze(-1), torch.nan), f, violation).only(present)
    if x.ndim == 2:
        points, present = Points(*(part.unsqueeze(0) for part in points)), present.unsqueeze(0)
    if points.size:
        points = points.take(argsort(~present))
    if evaluated and points.size > setup.algorithm.pop_size and setup.archive is None:
        points = points.take(select(points, setup.algorithm.pop_size)[0])  # before they are repeated for each run
    return Points(*(part.expand(runs, *part.shape[1:]) for part in points))


def _parts(initial: Any, space: Space | None) -> tuple[Tensor, Tensor | None, Tensor | None]:
    listed = initial[0] if isinstance(initial, tuple) and initial and isinstance(initial[0], list) else initial
    if space is not None and isinstance(listed, list) and listed and isinstance(listed[0], Mapping):
        rows = doubles([space.row(params) for params in listed])
        initial = rows if listed is initial else (rows, *initial[1:])
    if hasattr(initial, "x") and hasattr(initial, "f"):
        own = "(x, f, g)" if hasattr(initial, "g") else "(x, f)"  # without g, every point would count as feasible
        raise TypeError(f"initial must be x, (x, f) or (x, f, g), got a {type(initial).__name__}; pass its {own}")
    is_bundle = isinstance(initial, tuple) and initial and as_tensor("initial x", initial[0]).ndim > 1
    parts = initial if is_bundle else (initial,)
    if len(parts) > 3:
        raise ValueError(f"initial must be x, (x, f) or (x, f, g), got a tuple of {len(parts)}")
    x, f, g = (*parts, None, None)[:3]
    if f is None and g is not None:
        raise ValueError("initial has constraint values g but no objectives f")
    if g is not None:
        warn_if_boolean(g)
    f, g = (None if part is None else as_tensor(f"initial {name}", part) for name, part in (("f", f), ("g", g)))
    return as_tensor("initial x", x), f, g


def _shaped(name: str, values: Tensor | None, x: Tensor, width: int) -> Tensor | None:
    if values is None:
        return None
    expected = (*x.shape[:-1], width)
    if values.shape != expected and not (width == 1 and values.shape == expected[:-1]):
        raise ValueError(f"initial {name} must have shape {expected} to match x, got {tuple(values.shape)}")
    return values.reshape(expected)


def _check_allowed(x: Tensor, setup: Setup) -> None:
    problem = setup.problem
    x, names = x if x.is_floating_point() else x.double(), details_of(problem).names
    if names.space is not None:
        rows = x.flatten(0, -2).to(torch.float32 if torch.float32 in (x.dtype, setup.dtype) else torch.float64)
        allowed_rows("initial x", rows[~rows.isnan().any(1)], encoding_of(problem, rows.dtype, x.device), names)
        return
    outside = (x < problem.lower.to(x.dtype)) | (x > problem.upper.to(x.dtype))
    fractional = torch.zeros_like(outside)
    if problem.integer:
        fractional[..., problem.integer] = x[..., problem.integer].frac().abs() > 0
    for wrong, rule in ((outside, "within the bounds"), (fractional, "whole in integer variables")):
        if wrong.any():
            *row, variable = wrong.nonzero()[0].tolist()
            bounds = [problem.lower[variable].item(), problem.upper[variable].item()]
            raise ValueError(
                f"initial x must be {rule}, got {x[(*row, variable)].item()!r} in row {reprlib.repr(row)} "
                f"for variable {variable} with bounds {bounds}"
            )
