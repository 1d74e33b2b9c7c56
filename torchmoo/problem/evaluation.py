"""From rows to their checked values."""

import itertools
import re
import reprlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchmoo._support.checks import as_tensor
from torchmoo.problem.gradients import (
    cut_in_a_function,
    cut_in_losses,
    cut_values,
    derivatives,
    recording,
    traced,
    with_graph,
)
from torchmoo.problem.names import Names
from torchmoo.problem.weights import Losses

_MOST_COLUMNS = 1000  # of a list that are looked at, since it may as well be a long column
_ONE_POINT = "for a function of one point, pass vectorized=False"


class Values(NamedTuple):
    """What some rows gave, in the user's signs."""

    f: Tensor  # (..., n_obj)
    g: Tensor | None  # (..., n_con), or None without constraints
    jacobian: Tensor | None = None  # (..., n_obj + n_con, n_var) in the user's units, where it was asked for


@dataclass
class Evaluator:
    """Calls the user's function, or takes values that the user tells. The fields are those of `Problem`.

    While it is `untried`, values get further checks, and no call is square: a square table with rows and columns mixed
    up would pass for a good one.
    """

    fn: Callable[..., Any] | None
    n_var: int
    n_obj: int
    n_con: int
    per_run: bool
    batch_size: int | None
    untried: bool

    def evaluate(self, x: Tensor, run: Tensor | None, step: int = 0) -> Values:
        """The values of `x (n, n_var)`, which the function may overwrite, for the runs `run (n,)` at this `step`."""
        return self._joined([self._call(*call)[0] for call in self._calls(x, run)])

    def differentiate(self, x: Tensor, run: Tensor | None, step: int, names: Names) -> Values:
        """Like `evaluate`, with the Jacobian. The graph of one call is freed before the next is made."""
        parts, connected = zip(*(self._differentiated(*call) for call in self._calls(x, run)), strict=True)
        if self.untried:
            self.check_graph(_concatenated(parts), [any(column) for column in zip(*connected, strict=True)], names)
        return self._joined(parts)

    def evaluate_with_graph(self, x: Tensor, run: Tensor | None) -> Values:
        """Like `evaluate`, but the values keep their graph."""
        tables = [torch.stack(self._columns(*self._call(*call)), dim=1) for call in self._calls(x, run)]
        f, g = torch.cat(tables).tensor_split([self.n_obj], dim=1)
        return Values(f, g if self.n_con else None)

    def check_graph(self, values: Values, connected: Sequence[bool], names: Names) -> None:
        """Raise if the function has cut the graph of one of these values, which are not all `connected`."""
        table = values.f if values.g is None else torch.cat([values.f, values.g], dim=1)
        labels = [*names.objectives(self.n_obj), *names.constraints(self.n_con)]
        all_real = not names.integer and not (names.space is not None and any(names.space.levels))
        if cut := cut_values(table, connected, labels, all_real):
            raise ValueError(cut_in_losses(cut) if isinstance(self.fn, Losses) else cut_in_a_function(cut))

    def _calls(self, x: Tensor, run: Tensor | None) -> Iterator[tuple[Tensor, Tensor | None]]:
        """The arguments of each call."""
        run = run if self.per_run else None
        size = lead = min(self.batch_size or len(x), len(x))
        while self.untried and lead > 1 and lead in (self.n_var, self.n_obj, self.n_con):
            lead //= 2
        if lead == len(x):
            yield x, run
            return
        for a, b in itertools.pairwise([0, *range(lead, len(x), size), len(x)]):
            yield x[a:b].clone(), None if run is None else run[a:b]

    def _joined(self, parts: Sequence[Values]) -> Values:
        self.untried = False
        return _concatenated(parts)

    def _differentiated(self, x: Tensor, run: Tensor | None) -> tuple[Values, list[bool]]:
        with recording(x) as leaf:
            values, returned = traced(self._call, leaf, run)
            jacobian, connected = derivatives(self._columns(values, returned), leaf, thorough=self.untried)
        return values._replace(jacobian=jacobian), connected

    def _columns(self, values: Values, returned: tuple[Any, Any]) -> list[Tensor]:
        """f and then g as columns `(n,)`, with the graph that they had when they were `returned`."""
        return with_graph(returned[0], values.f) + ([] if values.g is None else with_graph(returned[1], values.g))

    def accept(self, f: Any, g: Any, count: int, dtype: torch.dtype, device: torch.device) -> Values:
        """The values that the user has found for `count` rows, as tensors of our own."""
        values, self.untried = self._checked(f, g, count, dtype, device), False
        return values

    def told(self, f: Any, g: Any, jacobian: Any, count: int, dtype: torch.dtype, device: torch.device) -> Values:
        """Like `accept`, with a Jacobian unless that is None."""
        if jacobian is not None:
            jacobian, expected = as_tensor("jacobian", jacobian), (count, self.n_obj + self.n_con, self.n_var)
            if jacobian.shape != expected:
                shape = f"(n, n_obj + n_con, n_var) = {expected}"
                raise ValueError(f"jacobian must have shape {shape}, got {tuple(jacobian.shape)}")
            jacobian = jacobian.to(device, dtype, copy=True)
        return self.accept(f, g, count, dtype, device)._replace(jacobian=jacobian)

    def _call(self, x: Tensor, run: Tensor | None) -> tuple[Values, tuple[Any, Any]]:
        """The checked values, and f and g as the function returned them."""
        if self.fn is None:
            raise ValueError("this Problem has no function: give it one, or evaluate points yourself with Optimizer")
        count, dtype, device = len(x), x.dtype, x.device
        try:
            f, g = self.fn(x) if run is None else self.fn(x, run.clone()), None
        except (RuntimeError, TypeError, ValueError, LookupError, AssertionError) as error:
            _explain_mismatch(error, dtype, device)
            if self.untried:
                error.add_note(f"fn was given {count} points at once; {_ONE_POINT}.")
            raise
        if self.n_con:
            f, g = as_pair(f, self.n_con)
        return self._checked(f, g, count, dtype, device), (f, g)

    def _checked(self, f: Any, g: Any, count: int, dtype: torch.dtype, device: torch.device) -> Values:
        if (g is None) == bool(self.n_con):
            raise ValueError(f"the problem has n_con={self.n_con}, but g was {'missing' if self.n_con else 'given'}")
        f = _as_table("the objectives f", f, count, self.n_obj, "n_obj")
        if self.untried and f.dtype != dtype == torch.float32:
            _warn_if_float32_blurs(f.cpu().double())
        if g is not None:
            if self.untried:
                warn_if_boolean(g)
            g = _as_table("the constraints g", g, count, self.n_con, "n_con").to(device, dtype, copy=True)
        return Values(f.to(device, dtype, copy=True), g)


def _concatenated(parts: Sequence[Values]) -> Values:
    if len(parts) == 1:
        return parts[0]
    return Values._make(None if fields[0] is None else torch.cat(fields) for fields in zip(*parts, strict=True))


def as_pair(returned: Any, n_con: int) -> Sequence[Any]:
    """f and g, from what a function with constraints has returned."""
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise ValueError(f"with n_con={n_con}, fn must return the pair (f, g), got {_sketch(returned)}")
    return returned


def _as_table(name: str, values: Any, count: int, width: int, width_name: str) -> Tensor:
    """`values` as `(count, width)`. A list of tensors or arrays is always columns."""
    table = None
    if isinstance(values, list | tuple) and values and all(getattr(item, "ndim", 0) for item in values):
        columns = [as_tensor(name, item) for item in values]
        if len(columns) == width and all(column.shape in ((count,), (count, 1)) for column in columns):
            table = torch.stack([column.reshape(count) for column in columns], dim=-1)
    else:
        table = as_tensor(name, values)
        if width == 1 and table.shape == (count,):
            table = table[:, None]
    if table is not None and table.shape == (count, width):
        return table
    if table is None:
        hint = "; a list is read as columns, so stack rows first, and set n_con if you return (f, g)"
        hint += "" if all(len(item) == count for item in values) else f"; {_ONE_POINT}"
    elif table.shape == (width, count):
        hint = f"; stack the columns with dim=-1, or, {_ONE_POINT}"
    else:
        hint = f"; x holds many points, one a row; {_ONE_POINT}" if table.ndim < 2 or len(table) != count else ""
    came = _sketch(values if table is None else table)
    raise ValueError(f"{name} must have shape (n, {width_name}) = {(count, width)}, got {came}{hint}")


def _warn_if_float32_blurs(f: Tensor) -> None:
    """Warn of an objective of `f (n, n_obj)` that float32 would overflow, or leave under half of its values."""
    for index, column in enumerate(f.T):
        exact = column[column.isfinite()].unique()
        rounded = exact.float()
        if rounded.isinf().any() or 2 * len(rounded.unique()) < len(exact):
            message = f"torch.float32 cannot resolve the values of objective {index}; use dtype=torch.float64"
            warnings.warn(message, stacklevel=2)


def warn_if_boolean(g: Any) -> None:
    """People write a constraint as the condition that should hold, which is the opposite of how it is read."""
    is_listed = isinstance(g, list | tuple)
    parts = g[0] if is_listed and g and isinstance(g[0], list | tuple) else g if is_listed else [g]  # a row will do
    if any(as_tensor("the constraints g", part).dtype == torch.bool for part in parts[:_MOST_COLUMNS]):
        warnings.warn(
            "a constraint is Boolean, and is read as True for violated and False for met, since feasible means g <= 0; "
            "write the condition a >= b as b - a, which also shows the search how far off it is",
            stacklevel=2,
        )


def _explain_mismatch(error: Exception, dtype: torch.dtype, device: torch.device) -> None:
    """Add a note to torch's complaint about tensors of two kinds, one of which may be ours."""
    if re.search(r"dtype|scalar type|(Input|weight|bias) type|Double|\bFloat\b", str(error)):
        note = f"fn was given x as {dtype}. Pass dtype=torch.float64 or dtype=torch.float32 to match your model"
        error.add_note(f"{note}, or convert x within fn.")
    if re.search(r"device|cuda", str(error)):
        error.add_note(f"fn was given x on {device}. Pass device= to match your model, or move x within fn.")


def _sketch(value: Any) -> str:
    if hasattr(value, "shape"):
        return f"shape {tuple(value.shape)}"
    if isinstance(value, list | tuple) and value:
        return f"a {type(value).__name__} of {len(value)} items, the first of {_sketch(value[0])}"
    return reprlib.repr(value)
