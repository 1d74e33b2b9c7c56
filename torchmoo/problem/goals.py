"""Named objectives and constraints, and the reading of what a function returns."""

import math
import numbers
import re
import reprlib
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from torchmoo._support.checks import did_you_mean, plain

_DIRECTIONS = {"min": "min", "minimize": "min", "minimise": "min", "max": "max", "maximize": "max", "maximise": "max"}
_LIMIT = re.compile(r"\s*(<=|>=|==)\s*([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*")
EQUALITY_TOLERANCE = 1e-4

Constraints = Mapping[str, str] | Iterable[str] | None


class Goals:
    """What a search is after.

    Attributes:
        objectives: "min" or "max" by name.
        constraints: "<=", ">=" or "==", and the limit, by name.
    """

    def __init__(
        self, objectives: Mapping[str, str], constraints: Constraints, tolerance: float = EQUALITY_TOLERANCE
    ) -> None:
        self._tolerance = tolerance
        self.objectives = _checked_objectives(objectives)
        self.constraints = _checked_constraints(constraints)
        self.names = list(self.objectives | self.constraints)
        self.maximize = tuple(direction == "max" for direction in self.objectives.values())

    def described(self) -> dict[str, dict[str, str]]:
        """The arguments, as JSON."""
        limits = {name: f"{sign} {limit!r}" for name, (sign, limit) in self.constraints.items()}
        return {"objectives": self.objectives, "constraints": limits}

    def picked(self, values: Any, what: str) -> dict[str, Any]:
        """The entry of a user's `values` for each goal."""
        if not isinstance(values, Mapping):
            expected = "{" + ", ".join(f"{name!r}: ..." for name in self.names) + "}"
            hint = "; if it yields, give the values of its last step" if isinstance(values, Iterator) else ""
            raise TypeError(f"{what} must be a dict {expected}, got {reprlib.repr(values)}{hint}")
        for name in self.names:
            if name not in values:
                others = [str(key) for key in values if key not in self.names]
                hint = f"; of those given, {did_you_mean(name, others)}" if others else ""
                raise ValueError(f"{what} must include {name!r}, got {reprlib.repr(list(values))}{hint}")
        for name, limit in self.constraints.items():
            kind = str(getattr(values[name], "dtype", type(values[name]).__name__))
            if limit == ("<=", 0) and kind.endswith("bool"):
                message = f"the constraint {name!r} is Boolean and must be at most 0, so True counts as violated"
                warnings.warn(f'{message}; if True means met, give it the limit ">= 1"', stacklevel=2)
        return {name: values[name] for name in self.names}

    def read(self, values: Any, what: str = "a trial's values") -> dict[str, Any]:
        """A user's `values`, with a float for each goal. Of other entries, those that are numbers or text are kept."""
        goals = {}
        for name in self.picked(values, what):
            value = math.nan if values[name] is None else _single(values[name])
            if not isinstance(value, numbers.Real):
                raise TypeError(f"the value of {name!r} must be one number, got {reprlib.repr(values[name])}")
            goals[name] = float(value)
        extras = {name: _single(value) for name, value in values.items() if isinstance(name, str) and name not in goals}
        return goals | {name: value for name, value in extras.items() if isinstance(value, int | float | str)}

    def f(self, values: Mapping[str, float]) -> list[float]:
        """The objectives, all minimised."""
        return [-values[name] if direction == "max" else values[name] for name, direction in self.objectives.items()]

    def g(self, values: Mapping[str, Any]) -> list[Any]:
        """Each constraint's value less its limit, or for ">=" the limit less the value; of numbers or of tensors."""
        limits = self.constraints.items()
        return [limit - values[name] if sign == ">=" else values[name] - limit for name, (sign, limit) in limits]

    def excess(self, values: Mapping[str, float]) -> list[float]:
        """How far each constraint is from being met; at most 0 where it holds."""
        pairs = zip(self.g(values), self.constraints.values(), strict=True)
        return [abs(g) - self._tolerance if sign == "==" else g for g, (sign, _) in pairs]

    def fault(self, values: Mapping[str, float]) -> str | None:
        """Why these values make a failed trial, if they do: a NaN, or an infinitely bad objective."""
        faulty = [name for name in self.names if math.isnan(values[name])]
        faulty += [name for name, value in zip(self.objectives, self.f(values), strict=True) if value == math.inf]
        return ", ".join(f"{name} is {values[name]}" for name in faulty) or None


def _single(value: Any) -> Any:
    """A tensor or an array of one element as a Python number; anything else as it is."""
    shape = getattr(value, "shape", None)
    return (
        plain(value.reshape(())) if shape is not None and math.prod(shape) == 1 and hasattr(value, "reshape") else value
    )


def _checked_objectives(objectives: Any) -> dict[str, str]:
    if not isinstance(objectives, Mapping) or not all(isinstance(name, str) for name in objectives):
        example = '{"accuracy": "max", "size": "min"}'
        raise TypeError(f"objectives must be a dict such as {example}, got {reprlib.repr(objectives)}")
    if not objectives:
        raise ValueError("objectives must name at least one objective, got none")
    for name, direction in objectives.items():
        if not isinstance(direction, str) or direction.lower() not in _DIRECTIONS:
            raise ValueError(f'objectives[{name!r}] must be "min" or "max", got {direction!r}')
    return {name: _DIRECTIONS[direction.lower()] for name, direction in objectives.items()}


def _checked_constraints(constraints: Any) -> dict[str, tuple[str, float]]:
    if constraints is None:
        return {}
    names = None if isinstance(constraints, str) or not isinstance(constraints, Iterable) else list(constraints)
    if names is None or not all(isinstance(name, str) for name in names):
        expected = 'a dict such as {"latency": "<= 20"}, or a list of names whose values must be at most 0'
        raise TypeError(f"constraints must be {expected}, got {reprlib.repr(constraints)}")
    limits = {}
    for name in names:
        text = constraints[name] if isinstance(constraints, Mapping) else "<= 0"
        match = _LIMIT.fullmatch(text) if isinstance(text, str) else None
        if match is None or not math.isfinite(float(match[2])):
            is_range = isinstance(text, list | tuple) or len(re.findall("[<>]", str(text))) > 1
            hint = "; for a range, return the value under two names and give each one limit" if is_range else ""
            expected = 'a limit such as "<= 20", ">= 0.9" or "== 1"'
            raise ValueError(f"constraints[{name!r}] must be {expected}, got {text!r}{hint}")
        limits[name] = match[1], float(match[2])
    return limits
