"""The sentences on a comparison's runs and cells that go under its tables and into warnings."""

from __future__ import annotations

from collections.abc import Mapping

from torch import Tensor

from torchmoo._support.counts import counted, counted_span, span
from torchmoo.engine.result import Result
from torchmoo.experiments.cells import Place
from torchmoo.experiments.external import ExternalResult


def on_searches(results: Mapping[Place, Result], seed: int) -> list[str]:
    """The runs and evaluations of the cells that were computed here."""
    own = {place: result for place, result in results.items() if not isinstance(result, ExternalResult)}
    if not own:
        return []
    spent: dict[str, list[int]] = {}
    for (_, algorithm), result in own.items():
        spent.setdefault(algorithm, []).extend(result.evaluations.tolist())
    spans = {algorithm: span(counts) for algorithm, counts in spent.items()}
    runs = f"{counted(len(next(iter(own.values()))), 'run')} a cell, seed {seed}."
    if len(set(spans.values())) == 1:
        return [f"{runs} Evaluations a run: {next(iter(spans.values()))}."]
    return [runs, f"Evaluations a run differ: {'; '.join(f'{name} {each}' for name, each in spans.items())}."]


def on_external(results: Mapping[Place, Result]) -> list[str]:
    by_label: dict[str, list[ExternalResult]] = {}
    for (_, label), result in results.items():
        if isinstance(result, ExternalResult):
            by_label.setdefault(label, []).append(result)
    if not by_label:
        return []
    runs = [f"{label} ({counted_span([len(result) for result in own], 'run')})" for label, own in by_label.items()]
    notes = [f"From other programs, with evaluations that are not known here: {', '.join(runs)}."]
    counts = {label: sum(result.left_out() for result in own) for label, own in by_label.items()}
    if left_out := [f"{label} ({count:,})" for label, count in counts.items() if count]:
        notes.append(f"Points left out of their fronts as dominated, repeated or not finite: {', '.join(left_out)}.")
    return notes


def on_empty_fronts(results: Mapping[Place, Result]) -> list[str]:
    counts = {place: int((~result.feasible).sum()) for place, result in results.items()}
    empty = [f"{algorithm} on {problem} ({count})" for (problem, algorithm), count in counts.items() if count]
    return [f"Runs whose front is empty, as no point was feasible and valid: {', '.join(empty)}."] if empty else []


def on_failures(failures: Mapping[Place, str], lacking: str = "result") -> list[str]:
    """A sentence for each cause, with the cells that it left without a result or without an indicator's value."""
    by_cause: dict[str, list[str]] = {}
    for (problem, algorithm), cause in failures.items():
        by_cause.setdefault(cause, []).append(f"{algorithm} on {problem}")
    return [f"No {lacking} for {', '.join(cells)}: {cause.rstrip('.')}." for cause, cells in by_cause.items()]


def on_no_volume(volumes: Mapping[Place, Tensor], results: Mapping[Place, Result]) -> list[str]:
    """Why a problem's hypervolumes `(runs,)` are all 0, unless it is because all its fronts are empty."""
    with_points = dict.fromkeys(place[0] for place in volumes if results[place].feasible.any())
    with_volume = {problem for (problem, _), runs in volumes.items() if runs.any()}
    if not (tied := [problem for problem in with_points if problem not in with_volume]):
        return []
    return [f"No run passes the reference point on {', '.join(tied)}, so all tie there with a hypervolume of 0."]
