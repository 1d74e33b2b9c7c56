"""Calling a training function on one trial or batch after another, here or on an executor's workers."""

import itertools
import math
import reprlib
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent import futures
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from torchmoo._support.executors import POLL, Workers
from torchmoo._support.progress import Progress
from torchmoo.tuning.logbook import Logbook
from torchmoo.tuning.relay import Relay
from torchmoo.tuning.trial import Trial

Train = Callable[[Any], Any]
_UNHEARD = (
    "the steps that train yields did not reach the tuner, so such trials run to their end. "
    "Early stopping needs threads, processes of this machine, or Dask"
)


def check_train(train: Any) -> None:
    if not callable(train):
        raise TypeError(f"train must be a function from a dict of parameters to a dict of values, got {train!r}")


class Plan(NamedTuple):
    """The checked arguments of `Tuner.run`."""

    train: Train
    trials: int | None
    total: int | None
    seconds: float | None
    batch: int | None
    callback: Callable[[Trial], Any] | None


@dataclass
class _Call:
    """One call of `train`."""

    number: int
    trials: list[Trial]
    ended: set[Trial] = field(default_factory=set)  # by their reports
    error: Exception | None = None  # why a report could not be taken


class Run:
    """One call of `Tuner.run`."""

    def __init__(self, ask: Callable[[int], list[Trial]], book: Logbook, plan: Plan, progress: Progress) -> None:
        self._ask, self._book, self._plan, self._progress = ask, book, plan, progress
        self._started, self._numbers = time.monotonic(), itertools.count()
        self._calls: dict[int, _Call] = {}  # those under way
        self._ended, self._errors, self._warned = 0, Counter[str | None](), set[str]()
        self._is_called_off = False

    def here(self) -> None:
        relay = Relay(self._hear)
        while remaining := self._advance():
            call = self._begin(remaining)
            try:
                self._record(call, partial(relay.attended(self._plan.train, call.number), self._argument(call)))
            finally:
                self._cancel(call)
        self._sum_up()

    def on(self, workers: Workers, in_flight: int | None) -> None:
        flying: dict[Future[Any], _Call] = {}
        relay = Relay(self._hear, workers.dask_client)
        try:
            while (remaining := self._advance()) or flying:
                unclaimed = remaining - sum(len(call.trials) for call in flying.values())
                room = unclaimed > 0 and len(flying) < (in_flight or workers.count())
                if not room:
                    futures.wait(flying, POLL, futures.FIRST_COMPLETED)
                # Results go first, so that they are safe and inform the next proposal.
                done = [future for future in flying if future.done()]
                for future in done:
                    self._record(flying[future], future.result)
                    del self._calls[flying.pop(future).number]
                if room and not done:
                    call = self._begin(unclaimed)
                    try:
                        attended = relay.attended(self._plan.train, call.number)
                        flying[workers.submit(attended, self._argument(call))] = call
                    except BaseException:
                        self._cancel(call)
                        raise
        finally:
            try:
                workers.cancel_waiting(flying)
            finally:
                if not flying:
                    relay.close()
                for future, call in flying.items():
                    future.add_done_callback(partial(self._record_late, call, relay))
        self._sum_up()

    def _advance(self) -> float:
        """How many more trials are to end, which may be infinite."""
        plan, elapsed = self._plan, time.monotonic() - self._started
        if self._is_called_off or (plan.seconds is not None and elapsed >= plan.seconds):
            return 0
        remaining = math.inf if plan.trials is None else plan.trials - self._ended
        if plan.total is not None:
            remaining = max(min(remaining, plan.total - self._book.count_finished()), 0)
        if self._progress.due:
            by_time = elapsed / plan.seconds if plan.seconds else 0
            self._progress.show(max(self._ended / max(self._ended + remaining, 1), by_time))
        return remaining

    def _begin(self, most: float) -> _Call:
        call = _Call(next(self._numbers), self._ask(int(min(self._plan.batch or 1, most))))
        self._calls[call.number] = call
        return call

    def _argument(self, call: _Call) -> Any:
        return call.trials[0].params if self._plan.batch is None else [trial.params for trial in call.trials]

    def _by_trial(self, call: _Call, returned: Any) -> dict[Trial, Any]:
        """The values in what `train` has returned or yielded, for the trials that reports have not ended."""
        if self._plan.batch is None:
            returned = [returned]
        elif not isinstance(returned, Sequence) or isinstance(returned, str) or len(returned) != len(call.trials):
            expected = f"a list with a dict of values for each of its {len(call.trials)} settings"
            raise ValueError(f"with batch=, train must give {expected}, got {reprlib.repr(returned)}")
        return {trial: values for trial, values in zip(call.trials, returned, strict=True) if trial not in call.ended}

    def _hear(self, number: int, step: int, yielded: Any) -> bool:
        """Take one step of a call. This may run on any thread, so an error waits for the call's end."""
        call = self._calls.get(number)
        if call is None:
            return False
        try:
            reports = self._by_trial(call, yielded)
            self._book.report(list(reports.items()), step, may_restart=True)  # Dask repeats a lost worker's calls
        except Exception as error:
            error.add_note(f"train yielded {yielded!r} at step {step} for {self._argument(call)}")
            call.error = error
            return False
        call.ended.update(trial for trial in reports if trial.state != "running")
        return len(call.ended) < len(call.trials)

    def _cancel(self, call: _Call) -> None:
        """End the trials that are still running, without holding anything against their points."""
        self._calls.pop(call.number, None)
        for trial in call.trials:
            self._book.settle(trial, {"state": "cancelled"})

    def _tell(self, call: _Call, returned: Any, seconds: float) -> None:
        """Tell the values, and keep all that have the right form even if the journal fails or Ctrl-C comes."""
        told: dict[Trial, Any] = {}
        try:
            told = self._by_trial(call, returned)
            for trial, values in told.items():
                self._book.tell(trial, values, seconds)
        except BaseException as error:
            error.add_note(f"train returned {returned!r} for {self._argument(call)}")
            for trial, values in told.items():
                with suppress(TypeError, ValueError):  # values of the wrong form
                    self._book.settle(trial, self._book.ending(trial, values, seconds))
            raise

    def _record(self, call: _Call, result: Callable[[], Any]) -> None:
        """A crash fails the trials. Values of the wrong form would spoil every trial, so they stop the run."""
        details, heard = "", True
        try:
            returned, seconds, heard = result()
        except Exception as error:
            for trial in call.trials:
                if trial not in call.ended and call.error is None:
                    self._book.fail(trial, error)
            details = "\n" + "".join(traceback.format_exception(error))
        else:
            if call.error is None:
                self._tell(call, returned, seconds)
        if call.error is not None:
            raise call.error
        if not heard:
            self._warn_once("unheard", _UNHEARD)
        for trial in call.trials:
            self._ended += 1
            if trial.state == "failed":
                self._note_failure(trial, details)
            if self._plan.callback is not None and self._plan.callback(trial):
                self._is_called_off = True

    def _note_failure(self, trial: Trial, details: str) -> None:
        """The first failure gives a warning at once, and so does the first exception, which has a traceback."""
        self._errors[trial.error] += 1
        if details or self._errors.total() == 1:
            message = f"trial {trial.number} failed with {trial.params} ({trial.error}); the search goes on"
            if details and self._errors.total() == self._ended:
                message += ". No trial of this run has succeeded yet, so check train itself for a fault"
            self._warn_once("exception" if details else "failure", message + details, depth=1)

    def _warn_once(self, topic: str, message: str, depth: int = 0) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            warnings.warn(message, stacklevel=5 + depth)

    def _record_late(self, call: _Call, relay: Relay, future: Future[Any]) -> None:
        """Keep a result that arrives after the run was stopped. An error by then may be the stop's own doing."""
        waiting = [trial for trial in call.trials if trial.state == "running"]
        try:
            if waiting and call.error is None and not future.cancelled() and future.exception() is None:
                self._tell(call, *future.result()[:2])
        except Exception as error:
            if lost := [str(trial.number) for trial in waiting if trial.state == "running"]:
                message = f"trial {', '.join(lost)} is cancelled: {error}; it gave {future.result()[0]!r}"
                warnings.warn(message, stacklevel=1)
        finally:
            self._cancel(call)
            if not self._calls:
                relay.close()

    def _sum_up(self) -> None:
        self._progress.finish()
        if (failed := self._errors.total()) > 1:
            why = (
                f", all with {next(iter(self._errors))}" if len(self._errors) == 1 else "; each one's `error` says why"
            )
            warnings.warn(f"{failed} of {self._ended} trials failed{why}", stacklevel=4)
