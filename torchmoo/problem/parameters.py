"""The parameters that users declare."""

from __future__ import annotations

import math
import reprlib
import warnings
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import partial
from types import FunctionType, MemberDescriptorType, ModuleType
from typing import Any

from torchmoo._support.checks import boolean, real_number, whole_number

_MOST_LEVELS = 2**53  # beyond this, float64 cannot tell neighbours apart


class _Declared:
    """What all parameters share. A `size` of None stands for a single value; it is not shown, nor is no `when`."""

    size: Any
    when: Mapping[str, Any] | None = None

    def _set_size(self, size: Any) -> None:
        object.__setattr__(self, "size", None if size is None else whole_number("size", size))

    def _set_when(self, when: Any) -> None:
        if when is not None and not (isinstance(when, Mapping) and all(isinstance(name, str) for name in when)):
            example = '{"optimizer": "sgd"} or {"layers": [2, 3]}'
            raise TypeError(f"when must be a dict such as {example}, got {reprlib.repr(when)}")
        object.__setattr__(self, "when", dict(when) if when else None)

    def __repr__(self) -> str:
        names = [each.name for each in fields(self)]  # type: ignore[arg-type]
        names = [name for name in names if name not in ("size", "when") or getattr(self, name) is not None]
        return f"{type(self).__name__}({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


def _check_range(parameter: Float | Int, **checked: Any) -> None:
    for name, value in checked.items():
        object.__setattr__(parameter, name, value)
    if parameter.low > parameter.high:
        raise ValueError(f"low must not be above high, got {parameter.low} > {parameter.high}")
    if boolean("log", parameter.log) and parameter.low <= 0:
        raise ValueError(f"with log=True, low must be above 0, got {parameter.low}")
    if not math.isfinite(parameter.high - parameter.low):
        raise ValueError(f"high - low must be finite, got {parameter.low} and {parameter.high}")
    if parameter.step is not None and (parameter.high - parameter.low) / parameter.step > _MOST_LEVELS:
        raise ValueError(f"a range may hold at most 2**53 steps, got {parameter}")


@dataclass(frozen=True, repr=False)
class Float(_Declared):
    """A real number from `low` to `high`, both included.

    Args:
        low: The least value.
        high: The greatest value.
        log: Search on a logarithmic scale, on which every factor of ten gets the same attention.
        step: Allow only `low`, `low + step` and so on, as far as `high`.
        size: Make it an array of this many, each searched on its own.
        when: Make it active only where other parameters have these values, such as `{"optimizer": "sgd"}` or
            `{"layers": [2, 3]}`. An inactive parameter is absent from `params`.

    Examples:
        >>> Float(1e-5, 1e-1, log=True)
        Float(low=1e-05, high=0.1, log=True, step=None)
    """

    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    size: int | None = None
    when: Mapping[str, Any] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        self._set_size(self.size)
        self._set_when(self.when)
        step = None if self.step is None else real_number("step", self.step, 0, above=True)
        _check_range(self, low=real_number("low", self.low), high=real_number("high", self.high), step=step)


@dataclass(frozen=True, repr=False)
class Int(_Declared):
    """A whole number from `low` to `high`, both included.

    Args:
        low: The least value.
        high: The greatest value.
        log: Search on a logarithmic scale.
        step: Allow only `low`, `low + step` and so on, as far as `high`.
        size: Make it an array of this many, each searched on its own.
        when: Make it active only where other parameters have these values, such as `{"optimizer": "sgd"}` or
            `{"layers": [2, 3]}`. An inactive parameter is absent from `params`.

    Examples:
        >>> Int(16, 1024, log=True, step=16)
        Int(low=16, high=1024, log=True, step=16)
    """

    low: int
    high: int
    _: KW_ONLY
    log: bool = False
    step: int = 1
    size: int | None = None
    when: Mapping[str, Any] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        self._set_size(self.size)
        self._set_when(self.when)
        low, high = (whole_number(name, getattr(self, name), -(2**63), 2**64) for name in ("low", "high"))
        _check_range(self, low=low, high=high, step=whole_number("step", self.step))


@dataclass(frozen=True, init=False, repr=False)
class Choice(_Declared):
    """One of several objects of any kind. Your function gets the very objects that you gave.

    The `Tuner` assumes no order among them. `minimize` takes neighbours in the list to be alike.

    Args:
        choices: The objects. A `Float`, `Int` or `Choice` within them is not searched, and gives a warning.
        size: Make it an array of this many, each searched on its own.
        when: Make it active only where other parameters have these values, such as `{"optimizer": "sgd"}` or
            `{"layers": [2, 3]}`. An inactive parameter is absent from `params`.

    Examples:
        >>> Choice(["relu", "gelu", None])
        Choice(choices=('relu', 'gelu', None))
    """

    choices: tuple[Any, ...]
    size: int | None = None
    when: Mapping[str, Any] | None = field(default=None, hash=False)

    def __init__(
        self, choices: Iterable[Any], *, size: int | None = None, when: Mapping[str, Any] | None = None
    ) -> None:
        self._set_size(size)
        self._set_when(when)
        # The order of a set can change from one process to the next, and with it the search.
        if isinstance(choices, str | bytes | set | frozenset) or not isinstance(choices, Iterable):
            raise TypeError(f"choices must be a list or a tuple, got {reprlib.repr(choices)}")
        object.__setattr__(self, "choices", tuple(choices))
        if not self.choices:
            raise ValueError("choices must hold at least one object, got none")
        seen = set()
        for choice in self.choices:
            key = choice_key(choice)
            if key in seen:
                raise ValueError(f"choices must differ, got {reprlib.repr(choice)} twice")
            seen.add(key)
        inner = _parameter_within([self.choices, dict(choices) if isinstance(choices, Mapping) else None])
        if inner is not None:
            warnings.warn(
                f"parameters within a Choice are not searched, such as {inner}; give each its own name "
                "in the space, and say with when= where it applies",
                stacklevel=2,
            )


@dataclass(frozen=True, repr=False)
class _Array(_Declared):
    size: int

    def __post_init__(self) -> None:
        self._set_size(whole_number("size", self.size))


class Binary(_Array):
    """`size` bits, such as which features to use. A function gets them as a Boolean array `(size,)`.

    Examples:
        >>> Binary(200)
        Binary(size=200)
    """


class Permutation(_Array):
    """An order of the numbers 0 to `size - 1`, such as a route. A function gets an array `(size,)` of whole numbers.

    Examples:
        >>> Permutation(40)
        Permutation(size=40)
    """


class Simplex(_Array):
    """`size` shares that sum to 1, such as a portfolio's weights, as an array `(size,)`. A share can be exactly 0.

    Examples:
        >>> Simplex(30)
        Simplex(size=30)
    """


Parameter = Float | Int | Choice | Binary | Permutation | Simplex


def choice_key(choice: Any) -> Any:
    return (type(choice), choice) if is_scalar(choice) else id(choice)


def _parameter_within(objects: list[Any]) -> Parameter | None:
    """A parameter among `objects`, or at any depth of their items and attributes."""
    seen = {}  # holds each object, so that its id is not used again
    while objects:
        value = objects.pop()
        if isinstance(value, Parameter):
            return value
        if is_scalar(value) or id(value) in seen or isinstance(value, type | ModuleType | FunctionType):
            continue
        seen[id(value)] = value
        if isinstance(value, dict):
            objects += [*value, *value.values()]
        elif isinstance(value, list | tuple | set | frozenset | deque):
            objects += value
        elif isinstance(value, partial):
            objects += [value.args, value.keywords]
        objects.append(getattr(value, "__dict__", None))
        if hasattr(type(value), "__slots__"):
            members = (member for cls in type(value).__mro__ for member in vars(cls).values())
            objects += [getattr(value, m.__name__, None) for m in members if isinstance(m, MemberDescriptorType)]
    return None


def is_scalar(value: Any) -> bool:
    """Whether JSON holds `value` as it is."""
    return value is None or type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value))
