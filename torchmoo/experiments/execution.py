"""Solving cells, here or through an executor. Both yield each cell's result, or its error, as it finishes."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

from torchmoo._support.progress import Progress
from torchmoo._support.tasks import Task, completed
from torchmoo.engine.result import Result
from torchmoo.engine.search import Search
from torchmoo.experiments.cells import Cell, Place, joined

Outcomes = Generator[tuple[Place, Result | Exception], None, None]


def solved_here(cells: Mapping[Place, Cell], device: Any, bar: Progress) -> Outcomes:
    for done, (place, cell) in enumerate(cells.items()):

        def show(search: Search, done: int = done) -> None:
            if bar.due:
                bar.show((done + search.share_spent()) / len(cells))

        outcome: Result | Exception
        try:
            outcome = cell.solve(device, show, lambda: bar.due)
        except Exception as error:
            outcome = error
        yield place, outcome


def solved_by(executor: Executor, cells: Mapping[Place, Cell], device: Any, most_runs: int, bar: Progress) -> Outcomes:
    """Closing the iterator cancels the tasks that have not begun. An interrupt first yields the finished cells."""

    def tasks(cell: Cell) -> Iterator[Task]:
        for part in cell.tasks(most_runs):  # lazily, so that a cell that is too large fails alone
            yield part.solve

    def show(share: float) -> None:
        if bar.due:
            bar.show(share)

    with closing(completed(executor, {place: tasks(cell) for place, cell in cells.items()}, device, show)) as outcomes:
        for place, outcome in outcomes:
            yield place, outcome if isinstance(outcome, Exception) else _joined_or_error(outcome)


def _joined_or_error(parts: list[Result]) -> Result | Exception:
    try:
        return joined(parts)
    except Exception as error:
        return error
