"""The trials of a search. Every change is a record, which goes through the journal when there is one."""

import json
import reprlib
import threading
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, get_args

from torchmoo._support.checks import plain, real_number, whole_number
from torchmoo._support.files import PathLike
from torchmoo._support.packing import describe
from torchmoo.engine.setup import checked_seed
from torchmoo.problem import recognition
from torchmoo.problem.goals import Goals
from torchmoo.tuning import header, records
from torchmoo.tuning.curves import Curves, note_report
from torchmoo.tuning.journal import Journal, JournalLost, Record
from torchmoo.tuning.known import Known
from torchmoo.tuning.observations import Observations, goal_row
from torchmoo.tuning.space import TrialSpace
from torchmoo.tuning.trial import Entry, State, Trial, entry_of
from torchmoo.tuning.waiting import Waiting

_MIXED = "; if lines of another search were added, remove them"


class Logbook:
    """Trials by number. Use it within `reading` or `writing`, which bring in what other processes have written."""

    def __init__(
        self,
        space: TrialSpace,
        goals: Goals,
        known: Known | None,
        seed: int | None,
        journal: PathLike | None,
        trust_choices: bool,
    ) -> None:
        self._space, self._goals, self._known, self._trust_choices = space, goals, known, trust_choices
        self.waiting, self._curves = Waiting(space), Curves(space, goals)
        self.seed, self._adopts_seed = checked_seed(seed), seed is None
        self.trials: list[Trial] = []
        self._finished: list[Trial] = []  # the complete, stopped and failed ones, in that order of time
        self._unwritten: dict[int, Record] = {}  # by trial, the ends that the journal could not take
        self._offsets: dict[int, int] = {}  # by trial, where its first line lies in the journal
        self._lock = threading.RLock()
        self._journal = None if journal is None else Journal(journal)
        self._catch_up()
        if self._journal is not None and self._journal.header is None:
            with self.writing():
                if self._journal.header is None:
                    marks = {"seed": self.seed, "identities": recognition.identities(space.parameters)}
                    self._journal.begin(header.description(space, goals) | marks, header.lowest_version(space, goals))
                    self._catch_up()
                    return
        if self._journal is not None and self._journal.header is not None and not trust_choices:
            header.check_choices(self._journal.header, self._journal.path, space)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    @contextmanager
    def reading(self) -> Iterator[None]:
        with self._lock:
            try:
                self._catch_up()
            except (JournalLost, OSError) as error:  # the trials in memory may be all that is left
                warnings.warn(f"only the trials in memory are known; save them with to_csv(): {error}", stacklevel=4)
            yield

    @contextmanager
    def writing(self) -> Iterator[None]:
        with self._lock, nullcontext() if self._journal is None else self._journal.locked():
            self._catch_up()
            for record in list(self._unwritten.values()):
                self._write(record)
            yield

    def count_finished(self) -> int:
        """How many trials are complete, stopped or failed."""
        with self.reading():
            return len(self._finished)

    def observations(self) -> Observations:
        measured = [trial for trial in self._finished if trial.state != "failed"]
        forecasts, n_obj = self._curves.of_stopped(measured), len(self._goals.objectives)
        rows = [forecasts[trial][0] if trial in forecasts else entry_of(trial).row for trial in measured]
        return Observations.of(
            self._space.n_var,
            x=[entry_of(trial).point for trial in measured],
            f=[row[:n_obj] for row in rows],
            g=[row[n_obj:] for row in rows],
            failed=[entry_of(trial).point for trial in self._finished if trial.state == "failed"],
            running={trial.number: entry_of(trial).point for trial in self.trials if trial.state == "running"},
            number=len(self.trials),
            doubts={row: forecasts[trial][1] for row, trial in enumerate(measured) if trial in forecasts},
        )

    def _running(self, trial: Trial | int) -> Trial:
        """Our own running trial that a user means, by a trial, a copy of one or a number."""
        if not isinstance(trial, Trial) and not isinstance(plain(trial), int):
            raise TypeError(f"trial must be a Trial from ask(), or its number, got {reprlib.repr(trial)}")
        number = trial.number if isinstance(trial, Trial) else whole_number("trial", trial, 0)
        if number >= len(self.trials) or (isinstance(trial, Trial) and not self._is_ours(trial)):
            raise ValueError(f"trial {number} was not asked of this Tuner; use add() for a result from elsewhere")
        if self.trials[number].state != "running":
            raise ValueError(f"trial {number} has ended already ({self.trials[number].state}); a trial ends only once")
        return self.trials[number]

    def _is_ours(self, trial: Trial) -> bool:
        entries = entry_of(self.trials[trial.number]), entry_of(trial)
        ours, theirs = (dict(zip(entry.column_names, entry.point, strict=True)) for entry in entries)
        return ours == theirs

    def start(self, params: Mapping[str, Any], fields: Record | None = None) -> Trial:
        """A new trial: running, unless the `fields` of its first line hold its outcome already."""
        number = len(self.trials)
        stored = records.stored_params(self._space, params)
        self._write({"trial": number, "state": "running", "params": stored} | (fields or {}))
        entry_of(self.trials[number]).asked_at = time.monotonic()
        return self.trials[number]

    def enqueue(self, params: Mapping[str, Any]) -> None:
        """Call it within `writing`."""
        if (record := self.waiting.record_of(params)) is not None:
            self._write(record)

    def tell(self, trial: Trial | int, values: Any, seconds: float | None = None) -> None:
        with self.writing():
            trial = self._running(trial)
            self._end(trial, self.ending(trial, values, seconds))

    def fail(self, trial: Trial | int, error: BaseException | str | None) -> None:
        with self.writing():
            trial, reason = self._running(trial), {} if error is None else {"error": describe(error)}
            self._end(trial, {"state": "failed"} | reason | _timed(trial))

    def report(self, told: Sequence[tuple[Trial | int, Any]], step: int, may_restart: bool = False) -> bool:
        """Record one step of trials that train together, and stop them if all are hopeless. Whether any goes on."""
        step, going = whole_number("step", step), []
        with self.writing():
            for given, values in told:
                trial = self._running(given)
                entry, outcome = entry_of(trial), self.ending(trial, values)
                if step <= entry.own_step and not may_restart:
                    raise ValueError(f"steps must rise, but trial {trial.number} reports {step} after {entry.own_step}")
                if outcome["state"] == "failed":
                    self._end(trial, outcome)
                    continue
                outcome.pop("seconds", None)
                self._write({"trial": trial.number} | outcome | {"state": "running", "step": step})
                entry.own_step = step
                going.append(trial)
            if going and all(self._curves.is_hopeless(trial, self.trials) for trial in going):
                for trial in going:
                    self._end(trial, {"state": "stopped"} | _timed(trial))
                return False
            return bool(going)

    def _end(self, trial: Trial, outcome: Record) -> None:
        self._write({"trial": trial.number} | outcome)

    def settle(self, trial: Trial, outcome: Record) -> None:
        """End a trial unless it has ended. If the journal fails, the end is kept in memory until the next write."""
        with self._lock:
            try:
                if trial.state == "running":
                    with self.writing():
                        if trial.state == "running":
                            self._end(trial, outcome)
            except (OSError, RuntimeError, ValueError) as error:
                if trial.state == "running":
                    record = {"trial": trial.number} | outcome
                    self._apply(record)
                    self._unwritten[trial.number] = record
                    warnings.warn(f"{trial} is kept in memory until the journal can be written: {error}", stacklevel=2)

    def ending(self, trial: Trial, values: Any, seconds: float | None = None) -> Record:
        """How a running trial ends with a user's `values`."""
        entry = entry_of(trial)
        if entry.known is None and self._known is not None:
            entry.known = self._known.values(trial.params)
        return self.outcome_of(values, entry.known or {}) | _timed(trial, seconds)

    def outcome_of(self, values: Any, known: Mapping[str, Any]) -> Record:
        """The state and the values of a trial with a user's `values`, and those that are `known`."""
        values = self._goals.read({**values, **known} if isinstance(values, Mapping) else values)
        fault = self._goals.fault(values)
        state = {"state": "complete"} if fault is None else {"state": "failed", "error": fault}
        return state | records.stored_values(values)

    def _write(self, record: Record) -> None:
        if self._journal is None:
            self._apply(record)
            return
        if "step" in record or "enqueue" in record:
            self._journal.require_version(2)
        self._journal.append(record, durable=record.get("state") != "running" or "step" in record)
        self._catch_up()

    def _catch_up(self) -> None:
        if self._journal is not None:
            self._journal.read(self._check_header, self._apply)

    def _apply(self, record: Record, offset: int = 0) -> None:
        """Applying a line again changes nothing, so an interrupt between this and the journal's count is harmless."""
        if "enqueue" in record:
            self.waiting.apply(record)
            return
        number, state = whole_number("trial", record["trial"], 0, len(self.trials)), record["state"]
        if state not in get_args(State):
            raise ValueError(f"{state!r} is no state of a trial")
        values, error = records.values_in(self._goals, record), record.get("error")
        seconds = real_number("seconds", record["seconds"], 0) if "seconds" in record else None
        if number == len(self.trials) or "params" in record:
            self._open(number, record, offset)
        trial = self.trials[number]
        if state == "running":
            if "step" in record and trial.state == "running":
                note_report(entry_of(trial), whole_number("step", record["step"]), values)
            return
        if state == "stopped":
            if not entry_of(trial).reports:
                raise ValueError(f"trial {number} is marked stopped, but has reported nothing")
            values = next(reversed(entry_of(trial).reports.values()))
        if trial.state == "running":
            self._close(trial, state, values, error, seconds)
        elif _comparable(trial.state, entry_of(trial).values, trial.error) != _comparable(state, values, error):
            if number not in self._unwritten:
                raise ValueError(f"trial {number} ends a second time, in another way{_MIXED}")
            warnings.warn(f"another process has ended trial {number}, which replaces {trial}", stacklevel=2)
            self._finished = [other for other in self._finished if other is not trial]
            self._close(trial, state, values, error, seconds)
        self._unwritten.pop(number, None)

    def _open(self, number: int, record: Record, offset: int) -> None:
        space = self._space
        params = records.params_in(space, record["params"])
        point = space.point(params)
        if number == len(self.trials):
            params = space.gathered(records.exact_elements(space, params, point), space.inactive(point))
            trial = Trial(number, Entry(params, space.column_names, point))
            if "enqueued" in record:
                self.waiting.take(record["enqueued"], trial)
            self._offsets[number] = offset
            self.trials.append(trial)
        elif list(entry_of(self.trials[number]).point) != point:
            raise ValueError(f"trial {number} has other params there than on its first line{_MIXED}")
        elif self.trials[number].state == "running" and self._offsets.get(number) != offset:
            # Searches with one seed begin alike, so the end that follows could belong to either.
            raise ValueError(f"trial {number} begins a second time{_MIXED}")

    def _close(
        self, trial: Trial, state: State, values: dict[str, Any], error: str | None, seconds: float | None
    ) -> None:
        entry_of(trial).values, trial.error, trial.seconds = values, error, seconds
        entry_of(trial).row = row = goal_row(self._goals, values) if state == "complete" else []
        trial.feasible = state == "complete" and all(excess <= 0 for excess in row[len(self._goals.objectives) :])
        trial.state = state
        if state != "cancelled":
            self._finished.append(trial)

    def _check_header(self, first_line: Record) -> None:
        assert self._journal is not None
        header.check_search(first_line, self._journal.path, self._space, self._goals, self._trust_choices)
        if self._adopts_seed and first_line.get("seed") is not None:
            self.seed = checked_seed(first_line["seed"])


def _timed(trial: Trial, seconds: float | None = None) -> Record:
    """The field `seconds` of a trial that ends now."""
    asked_at = entry_of(trial).asked_at
    seconds = time.monotonic() - asked_at if seconds is None and asked_at is not None else seconds
    return {} if seconds is None else {"seconds": round(max(seconds, 0), 6)}


def _comparable(*outcome: Any) -> str:
    """As text, in which NaN equals NaN."""
    return json.dumps(outcome, sort_keys=True)
