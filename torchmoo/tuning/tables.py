"""The trials as a table, for CSV files and data frames."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from torchmoo._support.files import csv_text
from torchmoo.engine.columns import data_frame, distinct_headings
from torchmoo.problem.goals import Goals
from torchmoo.problem.labels import distinct_labels
from torchmoo.problem.parameters import Choice
from torchmoo.problem.space import Space
from torchmoo.tuning.front import front_of
from torchmoo.tuning.trial import Trial, entry_of

if TYPE_CHECKING:
    import pandas


def as_csv(trials: Sequence[Trial], space: Space, goals: Goals) -> str:
    columns = _columns(trials, space, goals, timed=False)
    return csv_text([list(columns), *zip(*columns.values(), strict=True)])


def as_data_frame(trials: Sequence[Trial], space: Space, goals: Goals) -> pandas.DataFrame:
    return data_frame(_columns(trials, space, goals, timed=True))


def _columns(trials: Sequence[Trial], space: Space, goals: Goals, *, timed: bool) -> dict[str, list[Any]]:
    """The cells under each heading, with None where a trial has nothing."""
    front = set(front_of(trials, goals))
    entries = [entry_of(trial) for trial in trials]
    own: dict[str, list[Any]] = {
        "trial": [trial.number for trial in trials],
        "state": [trial.state for trial in trials],
        "feasible": [trial.feasible for trial in trials],
        "front": [trial in front for trial in trials],
    }
    last: dict[str, list[Any]] = {}
    if any(entry.reports for entry in entries):
        last["step"] = [entry.last_step or None for entry in entries]
    if timed:
        last["seconds"] = [trial.seconds for trial in trials]
    last["error"] = [trial.error for trial in trials]

    told = list(dict.fromkeys([*goals.names, *(name for entry in entries for name in entry.values)]))
    headings = distinct_headings([*own, *last], params=space.column_names, values=told)
    cells = [*_parameter_cells(trials, space), *([entry.values.get(name) for entry in entries] for name in told)]
    return own | dict(zip(headings, cells, strict=True)) | last


def _parameter_cells(trials: Sequence[Trial], space: Space) -> list[list[Any]]:
    labels = {name: distinct_labels(of) for name, of in space.parameters.items() if isinstance(of, Choice)}
    owners = [name for name, columns in space.columns.items() for _ in columns]
    columns: list[list[Any]] = [[] for _ in owners]
    for trial in trials:
        params = trial.params
        for cells, name, code, value in zip(
            columns, owners, entry_of(trial).point, space.elements(params), strict=True
        ):
            cells.append(None if name not in params else labels[name][round(code)] if name in labels else value)
    return columns
