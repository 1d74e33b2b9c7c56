"""Indicators by name, and what a problem's fronts are measured against."""

import inspect
import math
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from torchmoo import indicators
from torchmoo._support.checks import as_tensor, did_you_mean
from torchmoo._support.registry import name_key
from torchmoo.engine.result import Result
from torchmoo.indicators.inputs import minimised
from torchmoo.ops.core.scaling import far_values
from torchmoo.ops.dominance import non_dominated
from torchmoo.ops.numerics import nonzero_or_one
from torchmoo.problem import Problem
from torchmoo.problems.fronts import thinned

FRONT_POINTS = 1000  # asked of a problem's `pareto_front`
MOST_POOLED = 2000
MARGIN = 0.1  # of the default reference point beyond the front, as a share of its range


@dataclass(frozen=True)
class Reference:
    """What one problem is scored against, in the user's units and signs, on the CPU in float64.

    Attributes:
        front: `(n, n_obj)`; for the pooled fronts of a `per_run` problem `(runs, n, n_obj)`, padded with NaN.
        ref: The hypervolume's reference point, `(n_obj,)` or likewise `(runs, n_obj)`.
        origin: Of the front: "true", "given" or "pooled".
    """

    front: Tensor
    ref: Tensor
    origin: str


class KnownReference(NamedTuple):
    """What is known of a problem's reference before any result. With no front, the results' fronts are pooled."""

    front: Tensor | None
    ref: Tensor | None
    origin: str
    per_run: bool


class Indicator(NamedTuple):
    """`function(f, front, ref, maximize)` gives `(runs,)`; `goal` is "min", "max" or "one" for nearest to 1."""

    function: Callable[..., Any]
    goal: str
    name: str | None = None  # of a built-in one
    needs: str | None = "front"  # or "ref"

    def score(self, f: Tensor, reference: Reference, maximize: Sequence[bool], normalize: bool = False) -> Tensor:
        front, ref = reference.front, reference.ref
        if normalize:
            low = front.nan_to_num(nan=math.inf).amin(-2, keepdim=True)
            width = nonzero_or_one(front.nan_to_num(nan=-math.inf).amax(-2, keepdim=True) - low).nan_to_num(1, 1, 1)
            low = low.nan_to_num(0, 0, 0)
            front, ref = (front - low) / width, (ref - low[..., 0, :]) / width[..., 0, :]
            f = (f.cpu().double() - low) / width
        return as_tensor("what an indicator returns", self.function(f, front, ref, maximize))


def _built_in(name: str, f: Tensor, front: Tensor, ref: Tensor, maximize: Sequence[bool]) -> Tensor:
    function = getattr(indicators, name)
    offered = {"front": front, "ref": ref, "maximize": maximize}
    return function(f, **{key: offered[key] for key in inspect.signature(function).parameters if key in offered})


def _points(f: Tensor, *_: Any) -> Tensor:
    return (~f.isnan().any(-1)).sum(-1)


def _own(function: Callable[..., Any], takes_front: bool, f: Tensor, front: Tensor, *_: Any) -> Any:
    return function(f.clone(), front.clone()) if takes_front else function(f.clone())


def _named(name: str, goal: str = "min", needs: str | None = "front") -> Indicator:
    return Indicator(partial(_built_in, name), goal, name, needs)


BUILT_IN = {
    "hypervolume": _named("hypervolume", "max", "ref"),
    **{name: _named(name) for name in ("igd", "igd_plus", "gd", "epsilon", "spread", "uniformity", "u_measure")},
    "spacing": _named("spacing", needs=None),
    "extent": _named("extent", "one"),
    "points": Indicator(_points, "max", "points", None),
}


def built_in_name(name: str) -> str | None:
    spelled = name_key(name.replace("+", "plus"))
    return next((known for known in BUILT_IN if name_key(known) == {"hv": "hypervolume"}.get(spelled, spelled)), None)


def checked_indicators(argument: str, given: Any) -> dict[str, Indicator]:
    """From a name, a list of names, or a dict from labels to names, functions and `(function, "max")` pairs."""
    if not isinstance(given, Mapping):
        items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        found = [_indicator(argument, item) for item in items]
        if any(indicator.name is None for indicator in found):
            raise TypeError(f"{argument} takes functions of your own in a dict, under their names")
        return {str(indicator.name): indicator for indicator in found}
    if not all(isinstance(label, str) for label in given):
        raise TypeError(f"the labels of {argument} must be text, got {reprlib.repr(list(given))}")
    return {label: _indicator(argument, item) for label, item in given.items()}


def _indicator(argument: str, given: Any) -> Indicator:
    given = next((name for name in indicators.__all__ if getattr(indicators, name) is given), given)
    if isinstance(given, str):
        if (name := built_in_name(given)) is None:
            raise ValueError(f"{argument} has no indicator {given!r}; {did_you_mean(given, BUILT_IN)}")
        return BUILT_IN[name]
    function, goal = given if isinstance(given, tuple) and len(given) == 2 else (given, None)
    if not callable(function) or goal not in (None, "min", "max"):
        raise TypeError(f'{argument} takes names, functions and (function, "max") pairs, got {reprlib.repr(given)}')
    if goal is None:  # partial(hypervolume, ref=...) keeps hypervolume's direction
        inner = getattr(function, "func", None)
        goal = next((known.goal for name, known in BUILT_IN.items() if getattr(indicators, name, 0) is inner), "min")
    parameters = inspect.signature(function).parameters.values()
    required = [p for p in parameters if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
    return Indicator(partial(_own, function, len(required) > 1), goal, None, "front" if len(required) > 1 else None)


def checked_front(name: str, front: Any, n_obj: int) -> Tensor:
    front = as_tensor(name, front).cpu().double()
    if front.ndim != 2 or front.shape[1] != n_obj:
        raise ValueError(f"{name} must have shape (n, {n_obj}), got {tuple(front.shape)}")
    front = front[front.isfinite().all(1)]
    if not len(front):
        raise ValueError(f"{name} must hold at least one finite point, got none")
    return front


def checked_ref(name: str, ref: Any, n_obj: int) -> Tensor:
    point = as_tensor(name, ref).cpu().double()
    if point.shape != (n_obj,) or not point.isfinite().all():
        raise ValueError(f"{name} must be {n_obj} finite numbers, one per objective, got {reprlib.repr(ref)}")
    return point.clone()


def true_front(label: str, problem: Problem) -> Tensor | None:
    if not hasattr(problem, "pareto_front"):
        return None
    return checked_front(f"the true front of {label}", problem.pareto_front(FRONT_POINTS), problem.n_obj)


def default_ref(points: Tensor, maximize: Sequence[bool]) -> list[float]:
    """A point a tenth of the range beyond the worst of `(n, n_obj)`, rounded so that it can be typed again.

    Examples:
        >>> default_ref(torch.tensor([[0.0, 50.0], [1.0, 10.0]]), [False, True])
        [1.1, 6.0]
    """
    points = points[points.isfinite().all(1)]
    if not len(points):
        return [0.0] * len(maximize)
    ref = []
    for low, high, larger_is_better in zip(points.amin(0).tolist(), points.amax(0).tolist(), maximize, strict=True):
        margin = MARGIN * (high - low or abs(high) or 1)
        ref.append(round(low - margin if larger_is_better else high + margin, 2 - math.floor(math.log10(margin))))
    return ref


def reference(front: Tensor, ref: Tensor | None, origin: str, maximize: Sequence[bool]) -> Reference:
    if ref is None:
        refs = [default_ref(points, maximize) for points in front.reshape(-1, *front.shape[-2:])]
        ref = front.new_tensor(refs).reshape(*front.shape[:-2], -1)
    return Reference(front, ref, origin)


def pooled_front(results: Sequence[Result], per_run: bool) -> tuple[Tensor, int]:
    """The front of all that the results hold, and how many points were left out of it for a penalty.

    The runs of a `per_run` problem are instances, each with its own front.
    """
    maximize = results[0].maximize
    if not per_run:
        return _pooled(torch.cat([result.f.double().flatten(0, 1) for result in results]), maximize)
    f = torch.cat([result.f.double() for result in results], dim=1)
    fronts, counts = zip(*(_pooled(points, maximize) for points in f), strict=True)
    return pad_sequence(list(fronts), batch_first=True, padding_value=math.nan), sum(counts)


def front_of(f: Tensor, maximize: Sequence[bool]) -> Tensor:
    """The distinct, finite and non-dominated rows of `(n, n_obj)`, by rising first objective."""
    finite = f[f.isfinite().all(1)]
    if not len(finite):
        return finite
    return finite[non_dominated(minimised(finite, maximize).unsqueeze(0), distinct=True)[0]].unique(dim=0)


def _pooled(f: Tensor, maximize: Sequence[bool]) -> tuple[Tensor, int]:
    """The thinned front of `(n, n_obj)`, or else one row of NaN; and how many points were left out for a penalty."""
    front = front_of(f, maximize)
    if not len(front):
        return f.new_full((1, f.shape[1]), math.nan), 0
    far = far_values(minimised(front, maximize), front.new_ones(len(front), dtype=torch.bool)).any(1)
    if not far.all():
        front = front[~far]
    if len(front) > MOST_POOLED:
        ends = torch.cat([front.argmin(0), front.argmax(0)]).unique()
        front = thinned(MOST_POOLED, front[ends], front)
    return front, 0 if far.all() else int(far.sum())
