"""A user's functions in their own terms (arrays or dicts), as functions of a tensor.

Each takes what it wraps first, and is bound with `functools.partial`, so that it can be pickled and fingerprinted.
"""

from __future__ import annotations

import reprlib
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import torch
from torch import Tensor

from torchmoo._support.checks import as_tensor
from torchmoo.problem.goals import Goals
from torchmoo.problem.space import Space, number_type


def on_arrays(fn: Callable[..., Any], *arguments: Any) -> Any:
    return fn(*(each.cpu().numpy() if isinstance(each, Tensor) else each for each in arguments))


def on_params(fn: Callable[..., Any], space: Space, x: Tensor, *run: int) -> Any:
    """`fn` of one point `x (n_var,)` as a dict. Of one that yields its steps for a tuner, the last counts."""
    returned = fn(space.params_at(x.tolist()), *run)
    return next(iter(deque(returned, maxlen=1)), None) if isinstance(returned, Iterator) else returned


def on_columns(fn: Callable[..., Any], space: Space, goals: Goals, x: Tensor, *run: Tensor) -> Any:
    """The f, or f and g, from `fn` of `x (n, n_var)` as a dict of tensors."""
    returned = goals.picked(fn(_columns(space, x), *run), "what fn returns")
    columns = {name: _shaped(f"fn's {name!r}", values, x, 1).squeeze(1) for name, values in returned.items()}
    if any(column.device != x.device for column in columns.values()):
        columns = {name: column.cpu() for name, column in columns.items()}
    f = [columns[name] for name in goals.objectives]
    return (f, goals.g(columns)) if goals.constraints else f


def repair_params(repair: Callable[..., Any], space: Space, x: Tensor) -> Any:
    row = x.tolist()
    params = space.params_at(row)
    # A parameter that the repair makes active may keep the value that the row holds for it.
    dormant = {name: value for name, value in space.params_at(row, everything=True).items() if name not in params}
    try:
        repaired = repair(params)
        space.check_names(repaired)
        new = space.row(dormant | dict(repaired))
    except (TypeError, ValueError) as error:
        error.add_note("repair must take the dict of one point's parameters, and return such a dict.")
        raise
    for name in space.inactive_at(new):
        own = slice(space.columns[name].start, space.columns[name].stop)
        new[own] = row[own]
    return new


def repair_columns(repair: Callable[..., Any], space: Space, x: Tensor) -> Tensor:
    columns = repair(_columns(space, x))
    if not isinstance(columns, Mapping):
        raise TypeError(f"repair must return a dict of tensors like the one that it gets, got {reprlib.repr(columns)}")
    for name in [*space.parameters, *columns]:
        if name not in columns or name not in space.parameters:
            fault = "leaves out" if name in space.parameters else "adds"
            raise ValueError(f"repair must return the parameters of the space, but it {fault} {name!r}")
    parts = [_shaped(f"repair's {name!r}", columns[name], x, len(own)) for name, own in space.columns.items()]
    return torch.cat([part.to(x) for part in parts], dim=1)


def _columns(space: Space, x: Tensor) -> dict[str, Tensor]:
    columns = {}
    for name, parameter in space.parameters.items():
        own = space.columns[name]
        values = x[:, own.start] if parameter.size is None else x[:, own.start : own.stop]
        dtype = {bool: torch.bool, int: torch.int64, float: x.dtype}[number_type(parameter)]
        columns[name] = values.to(dtype, copy=True, memory_format=torch.contiguous_format)
    return columns


def _shaped(name: str, values: Any, x: Tensor, width: int) -> Tensor:
    """`values` as `(n, width)` like `x (n, n_var)`. Float64 stays as and where it is, until limits are subtracted."""
    checked = as_tensor(name, values)
    values = values if isinstance(values, Tensor) else checked  # with its graph
    if values.shape != (len(x), width) and (width > 1 or values.shape != (len(x),)):
        expected = f"(n,) = ({len(x)},)" if width == 1 else f"(n, size) = {(len(x), width)}"
        hint = "; for a function of one point, pass vectorized=False" if values.ndim == 0 else ""
        raise ValueError(f"{name} must have shape {expected}, got {tuple(values.shape)}{hint}")
    return (values if values.dtype == torch.float64 else values.to(x)).reshape(len(x), width)


def works_on_host(fn: Callable[..., Any]) -> bool:
    """Whether `fn` only turns its tensor into arrays or numbers, so that a device would be a detour."""
    return getattr(fn, "func", None) in (on_arrays, on_params, repair_params)
