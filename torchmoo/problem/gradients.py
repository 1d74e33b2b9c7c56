"""The Jacobian of a user's function by autograd, and the recognition of a function that cuts the graph."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import torch
from torch import Tensor

_CUTS = "detach(), .item(), float(), NumPy, torch.tensor(...) or torch.no_grad()"
_ADVICE = "keep every step in torch, or leave out differentiable=True"


class Derivatives(NamedTuple):
    """Of k values at n points."""

    jacobian: Tensor  # (n, k, n_var); zero where a value is not connected to x
    connected: list[bool]  # for each of the k, whether autograd leads from it to x


@contextmanager
def recording(x: Tensor) -> Iterator[Tensor]:
    """A copy of `x` whose uses autograd records, whatever the caller's grad mode is."""
    with torch.inference_mode(False), torch.enable_grad():
        yield x.detach().clone().requires_grad_()


def traced(fn: Callable[..., Any], leaf: Tensor, *others: Any) -> Any:
    """`fn` of a copy of `leaf`, which it may overwrite."""
    try:
        return fn(leaf.clone(), *others)
    except RuntimeError as error:
        if "numpy()" not in str(error) or "requires grad" not in str(error):
            raise
        message = "the problem is differentiable, but fn hands a tensor to NumPy, which cuts the graph of its gradients"
        raise ValueError(f"{message}; {_ADVICE}") from error


def with_graph(returned: Any, table: Tensor) -> list[Tensor]:
    """The columns `(n,)` of `table (n, k)`, which was read from `returned`, with the graph that they have there.

    Columns that were returned apart stay apart, so the gradient of one costs no pass through the others.
    """
    (count, width), columns = table.shape, list(table.unbind(1))
    if isinstance(returned, Tensor):
        return list(returned.reshape(count, width).to(table).unbind(1))
    if isinstance(returned, list | tuple) and len(returned) == width:
        for index, item in enumerate(returned):
            if isinstance(item, Tensor) and item.numel() == count:
                columns[index] = item.reshape(count).to(table)
    return columns


def derivatives(columns: Sequence[Tensor], leaf: Tensor, thorough: bool) -> Derivatives:
    """Of `columns (n,)` by `leaf (n, n_var)`, where row i depends on row i alone; or of one point `(n_var,)`.

    No tensor gets a `.grad`. A detached value that was stacked with others still has a graph, through which only zeros
    come. Being `thorough` tells it from a true gradient of zero, at the cost of host waits.
    """
    rows, connected = [], []
    for column in columns:
        gradient = _gradient(column, leaf, 1.0)
        rows.append(torch.zeros_like(leaf) if gradient is None else gradient)
        if thorough and gradient is not None and not gradient.any():
            gradient = _gradient(column, leaf, torch.nan)  # unlike 1, NaN survives a factor of zero
            gradient = gradient if gradient is not None and gradient.any() else None
        connected.append(gradient is not None)
    return Derivatives(torch.stack(rows, dim=-2), connected)


def _gradient(column: Tensor, leaf: Tensor, weight: float) -> Tensor | None:
    if not column.requires_grad:
        return None
    # The graph is retained, since other columns share it, and so may tensors that the user goes on using.
    # One number as the output spares torch's check of shapes, which takes a second to import.
    return torch.autograd.grad(column.sum() * weight, leaf, retain_graph=True, allow_unused=True)[0]


def cut_values(values: Tensor, connected: Sequence[bool], names: Sequence[str], all_real: bool) -> list[str]:
    """The names of those `values (n, k)` that differ between points and yet are not `connected` to them.

    Unless the variables are `all_real`, a value may depend on the others alone, so one connected value is enough.
    """
    if any(connected) and not all_real:
        return []
    columns = zip(names, values.detach().cpu().T, connected, strict=True)
    return [name for name, column, joined in columns if not joined and len(column[column.isfinite()].unique()) > 1]


def cut_in_a_function(names: Sequence[str]) -> str:
    return (
        f"the problem is differentiable, but no gradient leads from {', '.join(names)} to x: fn cuts the graph, as "
        f"{_CUTS} do; {_ADVICE}. If a value truly has no gradient, as a count has none, add 0 * x.sum(-1) to it"
    )


def cut_in_losses(names: Sequence[str]) -> str:
    return (
        f"no gradient leads from the loss {', '.join(names)} to the model's weights. An error rate or a count has "
        "none, so search with a smooth stand-in, such as the cross-entropy or the sum of the weights' absolute values. "
        f"Otherwise losses cuts the graph, as {_CUTS} do"
    )
