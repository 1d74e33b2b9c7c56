"""Early stopping: where a trial's learning curve will end, judged by the curves of the complete trials."""

import functools
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from torchmoo.ops.numerics import doubles
from torchmoo.problem.goals import Goals
from torchmoo.tuning.extrapolation import CERTAIN, Extrapolation, Stage
from torchmoo.tuning.observations import bounded, goal_row
from torchmoo.tuning.space import TrialSpace
from torchmoo.tuning.trial import Entry, Trial, entry_of

_EARLIEST, _LATEST = 20, 1.5  # trials are stopped from a twentieth to two thirds of the way
_FEWEST, _EXAMPLES = 4, 48  # complete trials that a forecast rests on
_LEAST_AGREEMENT = 0.1
_LEAST_CHANCE = 0.5  # of a place on the front, right after a complete trial
_HALVING = 0.5  # whole trainings spent on stopped trials since then, which halve that chance
_MARGIN = 0.1  # in standard deviations; a smaller gain is not worth the training
_DROUGHT = 3  # whole trainings, which stopped trials may add up to since the last complete one
_SAMPLES = 128
_TIE = 1e-6  # in standard deviations


def note_report(entry: Entry, step: int, values: dict[str, Any]) -> None:
    """Add a report to a trial's curve. One that is not later than the last means that training has begun again."""
    if step <= entry.last_step:
        entry.reports = {earlier: told for earlier, told in entry.reports.items() if earlier < step}
        entry.marks = {rung: earlier for rung, earlier in entry.marks.items() if earlier < step}
    entry.reports[step] = values
    entry.marks.setdefault(step.bit_length(), step)


class Curves:
    """Judges trials at rungs: at their first report from step 1 on, from step 2 on, from step 4 on, and so forth."""

    def __init__(self, space: TrialSpace, goals: Goals) -> None:
        self._space, self._goals, self._n_obj = space, goals, len(goals.objectives)
        self._latest: dict[int, tuple[list[Trial], Extrapolation]] = {}  # by rung; it never changes an answer

    @torch.inference_mode()
    def is_hopeless(self, trial: Trial, trials: Sequence[Trial]) -> bool:
        """Whether a running trial has just reached a rung, and has too little chance of a place on the front."""
        entry = entry_of(trial)
        rung, step = next(reversed(entry.marks.items()))
        if step != _last_step(trial):
            return False
        complete = [other for other in trials if other.state == "complete"]
        lengths = [_last_step(other) for other in _examples(complete, rung)]
        if sum(length >= step * _LATEST for length in lengths) < _FEWEST or step * _EARLIEST < min(lengths):
            return False
        if self._model(complete, rung).agreement < _LEAST_AGREEMENT:  # the curves cross
            return False
        # A wrong forecast is put right only by trials that go on. So the leaders do, and each stop lowers the bar.
        since = trials[complete[-1].number : trial.number]
        spent = sum(_last_step(other) for other in since if other.state == "stopped") / max(lengths)
        if spent > _DROUGHT or self._leads(trial, trials, rung):
            return False
        return self._chance(trial, complete, rung) < _LEAST_CHANCE * 0.5 ** (spent / _HALVING)

    def _leads(self, trial: Trial, trials: Sequence[Trial], rung: int) -> bool:
        """Whether no other trial was as good at this rung."""
        rivals = [other for other in trials if other is not trial and rung in entry_of(other).marks]
        values = self._table([_at(other, rung) for other in (trial, *rivals)])
        f, violation = values[: self._n_obj], values[self._n_obj :].clamp(min=0).sum(0)
        return not _is_matched(f[:, :1], violation[:1], f[:, 1:], violation[1:]).item()

    def _chance(self, trial: Trial, complete: list[Trial], rung: int) -> float:
        """How likely the trial is to end where no complete trial is as good, or nearly so."""
        model, n_obj = self._model(complete, rung), self._n_obj
        mean, deviation = model.at(self._stage([trial], rung))
        ends = mean + deviation * _outcomes(len(mean))
        final = self._table([entry_of(other).values for other in complete])
        rivals, limits = model.warped(final), model.warped(torch.zeros_like(mean))

        def violation(z: Tensor) -> Tensor:
            return (z - limits - _TIE)[n_obj:].clamp(min=0).sum(0)

        margin = torch.where(deviation >= CERTAIN, _MARGIN, _TIE)
        matched = _is_matched((ends + margin)[:n_obj], violation(ends), rivals[:n_obj], violation(rivals))
        return 1 - float(matched.double().mean())

    @torch.inference_mode()
    def of_stopped(self, trials: Sequence[Trial]) -> dict[Trial, tuple[list[float], list[float]]]:
        """For each stopped one of `trials`, the row of goals that it would probably have reached, and its deviation."""
        by_rung: dict[int, list[Trial]] = {}
        for trial in trials:
            if trial.state == "stopped":
                by_rung.setdefault(next(reversed(entry_of(trial).marks)), []).append(trial)
        complete = sorted((trial for trial in trials if trial.state == "complete"), key=lambda trial: trial.number)
        forecasts: dict[Trial, tuple[list[float], list[float]]] = {}
        for rung, stopped in by_rung.items():
            stage = self._stage(stopped, rung)
            likely, doubt = stage.now, torch.zeros_like(stage.now)
            if _examples(complete, rung):  # a journal that was edited may have none
                likely, doubt = self._model(complete, rung).in_own_units(stage)
            forecasts |= dict(zip(stopped, zip(likely.T.tolist(), doubt.T.tolist(), strict=True), strict=True))
        return forecasts

    def _model(self, complete: list[Trial], rung: int) -> Extrapolation:
        examples = _examples(complete, rung)
        if rung not in self._latest or self._latest[rung][0] != examples:
            final = self._table([entry_of(trial).values for trial in examples])
            self._latest[rung] = examples, Extrapolation(self._stage(examples, rung), final)
        return self._latest[rung][1]

    def _stage(self, trials: list[Trial], rung: int) -> Stage:
        now = [_at(trial, rung) for trial in trials]
        before = [_at(trial, rung - 1 if rung - 1 in entry_of(trial).marks else rung) for trial in trials]
        points = doubles([entry_of(trial).point for trial in trials])
        return Stage(self._space.features(points), self._table(now), self._table(before))

    def _table(self, told: list[dict[str, Any]]) -> Tensor:
        """`(outputs, n)`."""
        return bounded(doubles([goal_row(self._goals, values) for values in told])).T


def _examples(complete: list[Trial], rung: int) -> list[Trial]:
    """The first few trials that passed a rung, which were random, and the latest."""
    passed = [trial for trial in complete if rung in entry_of(trial).marks]
    return passed if len(passed) <= _EXAMPLES else passed[: _EXAMPLES // 4] + passed[-_EXAMPLES * 3 // 4 :]


def _at(trial: Trial, rung: int) -> dict[str, Any]:
    entry = entry_of(trial)
    return entry.reports[entry.marks[rung]]


def _last_step(trial: Trial) -> int:
    return entry_of(trial).last_step


def _is_matched(f: Tensor, violation: Tensor, rivals: Tensor, their_violation: Tensor) -> Tensor:
    """`(n,)`, for each of `f (n_obj, n)` whether any of `rivals (n_obj, k)` is at least as good; feasibility first."""
    as_good = (rivals.unsqueeze(2) <= f.unsqueeze(1)).all(0)
    their_violation = their_violation.unsqueeze(1)
    return ((their_violation < violation) | (as_good & (their_violation == violation))).any(0)


@functools.cache
def _outcomes(outputs: int) -> Tensor:
    """Evenly spread standard normal samples `(outputs, samples)`."""
    unit = torch.quasirandom.SobolEngine(outputs).draw(_SAMPLES, dtype=torch.float64)
    return torch.special.ndtri(unit.T + 0.5 / _SAMPLES)
