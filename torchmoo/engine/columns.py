"""Points as named columns in the user's units, for tables and CSV files."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from torch import Tensor

from torchmoo.problem.labels import distinct_labels
from torchmoo.problem.names import Names
from torchmoo.problem.parameters import Choice
from torchmoo.problem.space import number_type

if TYPE_CHECKING:
    import pandas


def named_columns(names: Names, x: Tensor, f: Tensor, g: Tensor, run: Tensor | None = None) -> dict[str, np.ndarray]:
    """The columns of `x (n, n_var)`, `f (n, n_obj)` and `g (n, n_con)`, after `run (n,)` if it is given.

    A name that would head two columns gets the prefix `params.` or `values.`.
    """
    own = {} if run is None else {"run": run.cpu().numpy()}
    params = list(zip(names.variables(x.shape[1]), _variables(names, x.cpu().numpy()), strict=True))
    values = dict(zip(names.objectives(f.shape[1]), f.cpu().numpy().T, strict=True))
    for name, column in zip(names.constraints(g.shape[1]), g.cpu().numpy().T, strict=True):
        values.setdefault(
            name, column if names.goals is None else _constraint_value(column, *names.goals.constraints[name])
        )
    headings = distinct_headings(list(own), params=[name for name, _ in params], values=list(values))
    return own | dict(zip(headings, [*(column for _, column in params), *values.values()], strict=True))


def distinct_headings(own: list[str], **parts: list[str]) -> list[str]:
    """The names in `parts`, those that occur twice or among `own` with their part's name in front."""
    uses = Counter([*own, *(name for part in parts.values() for name in part)])
    headings: dict[str, None] = {}
    for part, names in parts.items():
        for name in names:
            heading = name if uses[name] == 1 else f"{part}.{name}"
            while heading in headings or (heading != name and heading in uses):
                heading = f"{part}.{heading}"
            headings[heading] = None
    return list(headings)


def _variables(names: Names, x: np.ndarray) -> list[np.ndarray]:
    if names.space is None:
        return list(x.T)
    columns = []
    inactive = [names.space.inactive_at(row) for row in x.tolist()] if names.space.conditions.rules else []
    for name, parameter in names.space.parameters.items():
        kind, numbers = number_type(parameter), x.T[names.space.columns[name]]
        numbers = numbers if kind is float else numbers.astype(kind)
        cells = _labels(parameter)[numbers] if isinstance(parameter, Choice) else numbers
        if parameter.when:
            cells = cells.astype(object)
            cells[:, [name in unused for unused in inactive]] = None
        columns += list(cells)
    return columns


def _labels(choice: Choice) -> np.ndarray:
    """As an array of their own type, unless that would change one, as it does 1 beside "a" or 2**63 beside -1."""
    labels = distinct_labels(choice)
    typed = np.array(labels)
    return typed if repr(typed.tolist()) == repr(labels) else np.array(labels, dtype=object)


def _constraint_value(g: np.ndarray, sign: str, limit: float) -> np.ndarray:
    """The value that gave `g`. Of those that round to the same g, it is one with few digits: 3, not 3.0000002."""
    if limit == 0:
        return 0 - g if sign == ">=" else g
    above = -g if sign == ">=" else g
    value = above + g.dtype.type(limit)
    with np.errstate(all="ignore"):
        decimals = np.finfo(g.dtype).precision - 1 - int(np.floor(np.log10(abs(limit))))
        short = value.astype(float).round(decimals).astype(g.dtype)
        return np.where(short - g.dtype.type(limit) == above, short, value)


def data_frame(columns: Mapping[str, Any]) -> "pandas.DataFrame":
    try:
        import pandas
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError("to_dataframe needs pandas: pip install pandas", name="pandas") from error
    # As a list, a column of numbers with None for its gaps becomes numeric.
    objects = {
        name: cells for name, cells in columns.items() if isinstance(cells, np.ndarray) and cells.dtype == object
    }
    gappy = {name: cells.tolist() for name, cells in objects.items() if any(cell is None for cell in cells)}
    return pandas.DataFrame({**columns, **gappy})
