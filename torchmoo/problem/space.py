"""Named parameters, laid out as the columns of a row."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Container, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import torch

from torchmoo._support.checks import did_you_mean, plain, real_number
from torchmoo.ops.numerics import doubles
from torchmoo.problem.codes import Codes, codes_of
from torchmoo.problem.conditions import Conditions
from torchmoo.problem.encoding import Encoding
from torchmoo.problem.kinds import SUM_TOLERANCE, Grid, Interval, Kind, Levels, LogInterval, Shares
from torchmoo.problem.moves import Bits, Order
from torchmoo.problem.parameters import Binary, Choice, Float, Parameter, Permutation, Simplex


class Space:
    """A parameter takes one column, or as many as its size. A row holds either the parameters' codes or their values.

    The tuner works on codes, which are exact; a row of them is a point. A `Problem` works on values in the user's
    units, with the index of a `Choice`. An inactive parameter keeps its columns, whose numbers then mean nothing.

    Attributes:
        codes: By name, those of a parameter's single elements.
        columns: By name, where a parameter lies in a row.
        column_names: Such as "ribs" and "profile[3]".
        levels: For each column the number of its values, or 0 for a continuum.
        conditions: Which parameters are active where.
        encoding: That of points, in float64 on the CPU.
    """

    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        self.parameters = _checked(parameters)
        self.codes = {name: codes_of(parameter) for name, parameter in self.parameters.items()}
        self.columns: dict[str, range] = {}
        self.column_names: list[str] = []
        for name, parameter in self.parameters.items():
            start = len(self.column_names)
            self.column_names += [name] if parameter.size is None else [f"{name}[{i}]" for i in range(parameter.size)]
            self.columns[name] = range(start, len(self.column_names))
        self.n_var = len(self.column_names)
        self.column_codes = [self.codes[name] for name, columns in self.columns.items() for _ in columns]
        self.levels = [codes.levels for codes in self.column_codes]
        self.conditions = Conditions(self.parameters, self.codes, self.columns)
        self.encoding = self.encoding_for(torch.float64, torch.device("cpu"), values=False)

    def encoding_for(self, dtype: torch.dtype, device: torch.device, *, values: bool) -> Encoding:
        """The encoding of rows of `values`, or else of points."""
        groups: list[tuple[Kind, Sequence[int]]] = []
        even: list[int] = []
        logarithmic: list[int] = []
        discrete: list[int] = []
        for name, parameter in self.parameters.items():
            columns = self.columns[name]
            if isinstance(parameter, Permutation | Simplex):
                kind = Order if isinstance(parameter, Permutation) else Shares
                groups.append((kind(len(columns), dtype, device), columns))
            elif isinstance(parameter, Binary) and values:
                groups.append((Bits(len(columns), dtype, device), columns))
            elif self.codes[name].levels:
                discrete += columns
            else:
                (logarithmic if values and getattr(parameter, "log", False) else even).extend(columns)
        lower, upper = doubles([codes.ends if values else (0, 1) for codes in self.column_codes]).T
        if even:
            whole = torch.zeros_like(lower[even], dtype=torch.bool)
            groups.append((Interval(lower[even], upper[even], whole, dtype, device), even))
        if logarithmic:
            groups.append((LogInterval(lower[logarithmic], upper[logarithmic], dtype, device), logarithmic))
        if discrete:
            grids = [_grid(self.column_codes[column], values) for column in discrete]
            groups.append((Levels(grids, dtype, device), discrete))
        return Encoding(groups)

    def params(self, point: Sequence[float]) -> dict[str, Any]:
        """The active parameters at a point."""
        elements = [codes.value(code) for codes, code in zip(self.column_codes, point, strict=True)]
        return self.gathered(elements, self.inactive(point))

    def params_at(self, row: Sequence[float], *, everything: bool = False) -> dict[str, Any]:
        """The active parameters in a row of values, or with `everything` the inactive ones too."""
        elements = [codes.at(number) for codes, number in zip(self.column_codes, row, strict=True)]
        return self.gathered(elements, () if everything else self.inactive_at(row))

    def inactive(self, point: Sequence[float]) -> set[str]:
        """The names of the parameters that are inactive at a point."""
        return self.conditions.inactive(lambda name: round(point[self.columns[name].start]))

    def inactive_at(self, row: Sequence[float]) -> set[str]:
        """The same for a row of values."""

        def level_of(name: str) -> float | None:
            codes, number = self.codes[name], row[self.columns[name].start]
            return round(number) if isinstance(codes.of, Choice) else codes.code(codes.at(number))

        return self.conditions.inactive(level_of)

    def essence(self, row: Sequence[float]) -> Sequence[float]:
        """A row of values with 0 for inactive parameters, so that rows that stand for one point are equal."""
        unused = {column for name in self.inactive_at(row) for column in self.columns[name]}
        return [0.0 if column in unused else number for column, number in enumerate(row)] if unused else row

    def gathered(self, elements: Sequence[Any], inactive: Container[str]) -> dict[str, Any]:
        """The parameters from one element a column: the element itself, or for a parameter with a size an array."""
        params = {}
        for (name, parameter), columns in zip(self.parameters.items(), self.columns.values(), strict=True):
            if name not in inactive:
                own = elements[columns.start : columns.stop]
                params[name] = own[0] if parameter.size is None else _array(parameter, own)
        return params

    def check_names(self, params: Any) -> None:
        """Refuse a user's parameters unless they are a dict with names of the space."""
        if not isinstance(params, Mapping):
            raise TypeError(f"params must be a dict from parameter names to values, got {reprlib.repr(params)}")
        for name in params:
            if name not in self.parameters:
                raise ValueError(f"the space has no parameter {name!r}; {did_you_mean(str(name), self.parameters)}")

    def elements(self, params: Any) -> list[Any]:
        """The inverse of `gathered`, for a user's parameters. An inactive one, given or not, gets its first value."""
        self.check_names(params)
        inactive = self.conditions.inactive(lambda name: self.codes[name].code(self._given(params, name)[0]))
        elements: list[Any] = []
        for name, columns in self.columns.items():
            elements += [self.codes[name].value(0)] * len(columns) if name in inactive else self._given(params, name)
        return elements

    def _given(self, params: Mapping[str, Any], name: str) -> list[Any]:
        parameter = self.parameters[name]
        if name not in params:
            kind = "active parameter" if parameter.when else "parameter"
            raise ValueError(f"params must give every {kind} of the space, but {name!r} is missing")
        own = [params[name]] if parameter.size is None else plain(params[name])
        if not isinstance(own, Sequence) or isinstance(own, str) or len(own) != len(self.columns[name]):
            raise ValueError(f"params[{name!r}] must hold {parameter.size} values, got {reprlib.repr(own)}")
        if isinstance(parameter, Choice):
            return list(own)
        numbers = [int(v) if isinstance(parameter, Binary) and isinstance(v, bool) else v for v in map(plain, own)]
        for number in numbers:
            real_number(f"params[{name!r}]", number)
        return numbers

    def point(self, params: Any) -> list[float]:
        """The codes of a user's parameter values, which must lie in the space."""
        elements, point = self.elements(params), []
        for name, parameter in self.parameters.items():
            own: list[Any] = [self.codes[name].code(elements[column]) for column in self.columns[name]]
            if None in own or not _fit_together(parameter, own):
                raise _no_value(name, parameter, params[name])
            point += own
        return point

    def row(self, params: Any) -> list[float]:
        """A user's parameters as a row of values. Only choices are checked, since others have numbers in any case."""
        row = self.elements(params)
        for name, parameter in self.parameters.items():
            for column in self.columns[name] if isinstance(parameter, Choice) else ():
                row[column] = self.codes[name].code(row[column])
                if row[column] is None:
                    raise _no_value(name, parameter, params[name])
        return row


def _no_value(name: str, parameter: Parameter, given: Any) -> ValueError:
    return ValueError(f"params[{name!r}] must be a value of {parameter}, got {reprlib.repr(given)}")


def _array(parameter: Parameter, elements: Sequence[Any]) -> np.ndarray:
    if isinstance(parameter, Choice):
        return np.fromiter(elements, dtype=object, count=len(elements))
    return np.array(elements, dtype=number_type(parameter))


def number_type(parameter: Parameter) -> type:
    """bool, int or float: what a parameter's numbers are. Those of a choice are indices."""
    if isinstance(parameter, Binary):
        return bool
    return float if isinstance(parameter, Float | Simplex) else int


def _fit_together(parameter: Parameter, codes: list[float]) -> bool:
    if isinstance(parameter, Permutation):
        return len(set(codes)) == len(codes)
    return not isinstance(parameter, Simplex) or abs(math.fsum(codes) - 1) <= SUM_TOLERANCE


def _grid(codes: Codes, values: bool) -> Grid:
    of = codes.of
    if isinstance(of, Choice):
        return Grid(codes.levels)
    grid = Grid(codes.levels, of.low / of.step if of.log and of.step else 0)
    if not values:
        return grid
    # Whole numbers over a power of ten, so that three steps of 0.1 make 0.3.
    first, step = Decimal(repr(of.low)), Decimal(repr(of.step or 1))
    divisor = 10 ** max(-int(number.as_tuple().exponent) for number in (first, step, Decimal(1)))
    if divisor > 10**9:
        return grid._replace(first=of.low, step=of.step or 1, last=codes.ends[1])
    return grid._replace(first=float(first * divisor), step=float(step * divisor), divisor=divisor, last=codes.ends[1])


def _checked(space: Any) -> dict[str, Parameter]:
    if not isinstance(space, Mapping):
        raise TypeError(f"space must be a dict from names to parameters such as Float(0, 1), got {reprlib.repr(space)}")
    if not space:
        raise ValueError("space must hold at least one parameter, got none")
    for name, parameter in space.items():
        if not isinstance(name, str):
            raise TypeError(f"the names in space must be text, got {name!r}")
        if not isinstance(parameter, Parameter):
            expected = "Float(low, high), Int(low, high), Choice([...]), Binary(n), Permutation(n) or Simplex(n)"
            raise TypeError(f"space[{name!r}] must be {expected}, got {reprlib.repr(parameter)}")
    return dict(space)
