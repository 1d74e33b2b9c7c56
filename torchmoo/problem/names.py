"""What the columns of x, f and g stand for."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

from torchmoo._support.checks import plain, whole_number
from torchmoo.problem.goals import EQUALITY_TOLERANCE, Goals
from torchmoo.problem.labels import distinct_labels, label
from torchmoo.problem.parameters import Binary, Choice, Float, Int, Parameter, Permutation, Simplex, is_scalar
from torchmoo.problem.space import Space

_TYPES: dict[str, Any] = {cls.__name__.lower(): cls for cls in (Float, Int, Choice, Binary, Permutation, Simplex)}


class Names(NamedTuple):
    """Without a space and goals, the columns are x1, f1, g1 and so on."""

    space: Space | None = None
    goals: Goals | None = None
    integer: tuple[int, ...] = ()
    equality: tuple[int, ...] = ()
    equality_tolerance: float = EQUALITY_TOLERANCE

    def variables(self, n_var: int) -> list[str]:
        return numbered("x", n_var) if self.space is None else self.space.column_names

    def objectives(self, n_obj: int) -> list[str]:
        return numbered("f", n_obj) if self.goals is None else list(self.goals.objectives)

    def constraints(self, n_con: int) -> list[str]:
        return numbered("g", n_con) if self.goals is None else list(self.goals.constraints)[:n_con]

    def params(self, rows: Sequence[Sequence[float]]) -> list[dict[str, Any]]:
        """A dict for each row of values."""
        if self.space is not None:
            return [self.space.params_at(row) for row in rows]
        names, whole = self.variables(len(rows[0]) if rows else 0), set(self.integer)
        return [{names[i]: round(value) if i in whole else value for i, value in enumerate(row)} for row in rows]

    def described(self) -> dict[str, Any]:
        """As JSON, in which a choice that is no JSON scalar has only its label."""
        described: dict[str, Any] = {"integer": list(self.integer), "equality": list(self.equality)}
        described["equality_tolerance"] = self.equality_tolerance
        if self.space is not None and self.goals is not None:
            described |= {"space": describe(self.space, distinct=True), **self.goals.described()}
        return described

    @staticmethod
    def restored(described: dict[str, Any]) -> Names:
        tolerance = described.get("equality_tolerance", EQUALITY_TOLERANCE)
        names = Names(None, None, tuple(described.get("integer", ())), tuple(described.get("equality", ())), tolerance)
        if "space" not in described:
            return names
        space = _restored_space(described["space"])
        return names._replace(space=space, goals=Goals(described["objectives"], described["constraints"], tolerance))


def describe(space: Space, distinct: bool = False) -> dict[str, Any]:
    """The parameters as JSON. With `distinct`, choices that share a label are followed by their index."""
    described = {name: _described(parameter, distinct) for name, parameter in space.parameters.items()}
    for name, rule in space.conditions.rules.items():
        described[name]["when"] = {
            parent: [stored_value(space.codes[parent].value(level), level) for level in sorted(levels)]
            for parent, levels in rule.items()
        }
    return described


def stored_value(value: Any, code: float) -> Any:
    """A parameter's single value as JSON: itself, or for an object of a choice its index."""
    return value if is_scalar(value) else {"choice": round(code)}


def restored_value(parameter: Parameter | None, stored: Any) -> Any:
    """The inverse of `stored_value`, also for a list of values."""
    if isinstance(stored, list):
        return [restored_value(parameter, element) for element in stored]
    if isinstance(parameter, Choice) and isinstance(stored, dict):
        return parameter.choices[whole_number("choice", stored["choice"], 0, len(parameter.choices) - 1)]
    return stored


def _described(parameter: Parameter, distinct: bool) -> dict[str, Any]:
    kind = next(name for name, cls in _TYPES.items() if isinstance(parameter, cls))
    fields = {field.name: plain(getattr(parameter, field.name)) for field in dataclasses.fields(_TYPES[kind])}
    if isinstance(parameter, Choice):
        labels = zip(parameter.choices, distinct_labels(parameter), strict=True)
        fields["choices"] = [label(choice) if choice is None or not distinct else text for choice, text in labels]
    if parameter.size is None:
        del fields["size"]
    fields.pop("when", None)
    return {"type": kind, **fields}


def _restored_space(described: dict[str, Any]) -> Space:
    parameters = {name: _restored(**fields) for name, fields in described.items()}
    for parameter in parameters.values():
        if parameter.when:
            when = {name: restored_value(parameters.get(name), stored) for name, stored in parameter.when.items()}
            object.__setattr__(parameter, "when", when)
    return Space(parameters)


def _restored(type: str, **fields: Any) -> Parameter:
    if type != "choice":
        return _TYPES[type](**fields)
    # Choices that were different objects, such as the repeated numbers of an array, can have one label.
    choice = Choice([None], size=fields.get("size"), when=fields.get("when"))
    object.__setattr__(choice, "choices", tuple(fields["choices"]))
    return choice


def numbered(letter: str, count: int) -> list[str]:
    return [f"{letter}{index + 1}" for index in range(count)]
