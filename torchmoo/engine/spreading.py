"""A search whose runs advance on the workers of an executor.

It goes in legs. For each, the runs are shared out anew, and every worker advances its share to the same round and sends
it back. So the whole search is here between legs, for checkpoints, records and callbacks, and any worker may be lost.
"""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchmoo._support.cores import limited_to
from torchmoo._support.executors import workers_of
from torchmoo._support.tasks import completed
from torchmoo.engine import memory, report, snapshots
from torchmoo.engine.block import Block, Snapshot
from torchmoo.engine.history import History, Recorders
from torchmoo.engine.search import Search
from torchmoo.engine.setup import Setup, checked_device
from torchmoo.engine.threads import with_threads
from torchmoo.ops.core.trees import map_tensors
from torchmoo.problem.errors import ErrorWatch
from torchmoo.problem.pointwise import Answer, PointEvaluator

_LEG_SECONDS = 5.0
_WORK_PER_OVERHEAD = 20  # a leg is longer where sending and waiting would take more than one part in so many
_GROWTH = 16  # a leg has at most so many times the rounds from which its time was foreseen
_TASK_BYTES = 1 << 26  # of one copy of a task's points
_RECORDED_BYTES = 1 << 28  # of the fronts that one leg brings back for `record`


class _Standing(NamedTuple):
    """What `record` needs of some runs after a generation."""

    f: Tensor  # (runs, slots, n_obj)
    evaluations: Tensor  # (runs,)


class _Arrival(NamedTuple):
    """What a worker sends back, on the host."""

    snapshots: list[Snapshot]
    standings: dict[int, _Standing]  # by step
    answers: list[Answer]
    errors: ErrorWatch
    seconds: float


@dataclass(frozen=True)
class _Leg:
    """A task: to advance the runs of `setup` from `start` until `last_step`."""

    setup: Setup
    start: Snapshot
    last_step: int
    is_first: bool
    is_recorded: bool
    answers: list[Answer]  # the earlier calls of a one-point function

    def __call__(self, device: Any) -> _Arrival:
        setup = with_threads(replace(self.setup, device=checked_device(device)))
        search, started = Search(setup, [self.start], History(), asked=False), time.monotonic()
        search.evaluator.untried = self.is_first
        errors = ErrorWatch(tolerated=math.inf, has_warned=True)  # the caller judges them, over all runs
        if isinstance(search.evaluator, PointEvaluator):
            search.evaluator.remember(self.answers)
            search.evaluator.errors = errors
        standings, answers = {}, list[Answer]()

        def after_round(search: Search) -> None:
            if self.is_recorded and search.between_generations:
                standings[search.blocks[0].now.step] = _standing(search.blocks)

        search.run({}, after_round, answers.append, lambda: self.is_recorded, self.last_step)
        with limited_to(1):
            reached = snapshots.merged([block.compacted() for block in search.blocks])
        return _Arrival(reached, standings, answers, errors, time.monotonic() - started)


def _standing(blocks: list[Block]) -> _Standing:
    with limited_to(1):
        f = torch.cat([report.objectives_of(block).cpu() for block in blocks])
    return _Standing(f, report.ledger_of(blocks, f.device).evaluations)


class _Pace:
    """How many rounds the next leg should have, from the time that the last one took."""

    def __init__(self) -> None:
        self.rounds_done, self._round_seconds, self._overhead = 0, math.inf, 0.0

    def rounds(self, seconds_left: float) -> int:
        seconds = min(seconds_left, max(_LEG_SECONDS, _WORK_PER_OVERHEAD * self._overhead))
        return max(1, min(math.ceil(seconds / self._round_seconds), _GROWTH * self.rounds_done))

    def note(self, rounds: int, tasks_seconds: list[float], workers: int, seconds: float) -> None:
        work = max(*tasks_seconds, sum(tasks_seconds) / workers, 1e-6)
        self.rounds_done += rounds
        self._round_seconds, self._overhead = work / rounds, seconds - work


class Spreading:
    """Advances `search`, which stays on the CPU, on the workers of `executor`. Each reads `device` for itself."""

    def __init__(self, search: Search, executor: Executor, device: Any) -> None:
        self._search, self._executor, self._device = search, executor, device
        self._workers, self._pace = workers_of(executor), _Pace()
        self._answers: dict[int, list[Answer]] = defaultdict(list)  # by run
        self._errors = ErrorWatch()
        if isinstance(search.evaluator, PointEvaluator):
            self.remember(search.given_answers())
            self._errors = search.evaluator.errors

    def remember(self, answers: Iterable[Answer]) -> None:
        """Take these calls of a one-point function as made."""
        for answer in answers:
            self._answers[answer.run].append(answer)

    def run(
        self,
        recorders: Recorders,
        after_leg: Callable[[Search], bool | None],
        after_point: Callable[[Answer], None],
        while_waiting: Callable[[], None],
        next_stop: Callable[[], float],
        every_generation: bool,
    ) -> None:
        """Like `Search.run`. A leg ends at about `next_stop()` by `time.monotonic`, or with `every_generation`."""
        search = self._search
        search.record(recorders)
        while not search.finished:
            started, workers = time.monotonic(), self._workers.count()
            self._share_out([block.now for block in search.blocks], workers)
            going = [block for block in search.blocks if self._goes_on(block.now)]
            if not going:
                search.pending()  # under a lowered budget, only rounds without rows may be left
                return
            first, last = min(block.now.step for block in going), max(block.now.step for block in search.blocks)
            is_level = first == last  # after an interrupt, those behind first catch up
            if is_level:
                last += min(self._pace.rounds(next_stop() - started), self._most_rounds(recorders, every_generation))
            is_recorded = is_level and bool(recorders)
            legs = {block: [self._leg(block, last, is_recorded)] for block in going if block.now.step < last}
            arrivals: dict[Block, _Arrival] = {}
            try:
                with closing(completed(self._executor, legs, self._device, lambda _: while_waiting())) as outcomes:
                    for block, outcome in outcomes:
                        if isinstance(outcome, Exception):
                            raise outcome
                        arrivals[block] = outcome[0]
                        self._hear(outcome[0], after_point)
            except BaseException:
                if not recorders and not self._has_only_errors():  # a record needs all runs at one generation
                    self._take(arrivals, workers)
                raise
            self._errors.judge()
            self._record(recorders, arrivals)
            self._take(arrivals, workers)
            self._pace.note(
                last - first, [each.seconds for each in arrivals.values()], workers, time.monotonic() - started
            )
            search.record(recorders)
            if after_leg(search):
                return

    def _hear(self, arrival: _Arrival, after_point: Callable[[Answer], None]) -> None:
        self._errors.include(arrival.errors)
        self.remember(arrival.answers)
        for answer in arrival.answers:
            after_point(answer)

    def _has_only_errors(self) -> bool:
        return self._errors.first is not None and not self._errors.has_returned

    def _most_rounds(self, recorders: Recorders, every_generation: bool) -> int:
        setup, block = self._search.setup, self._search.blocks[0]
        if every_generation:
            return block.rounds - block.round if block.now.step else 1
        if not recorders:
            return 1 << 62
        front_bytes = len(setup.run_ids) * setup.slots * setup.problem.n_obj * setup.dtype.itemsize
        return max(1, _RECORDED_BYTES // front_bytes) * block.rounds

    def _share_out(self, now: list[Snapshot], workers: int) -> None:
        """Make a block of each task: one for every worker, unless that would be too large to send."""
        setup, step = self._search.setup, max(each.step for each in now)
        runs = len(setup.run_ids)
        tasks = workers * math.ceil(runs * memory.bytes_per_run(setup) / (workers * _TASK_BYTES))
        level = [each if self._goes_on(each) else each._replace(step=step, pending=None, repaired=None) for each in now]
        with limited_to(1):
            self._search.regroup(snapshots.merged(level), math.ceil(runs / tasks))

    def _leg(self, block: Block, last_step: int, is_recorded: bool) -> _Leg:
        run_ids = block.run_ids.tolist()
        setup = replace(self._search.setup, algorithm=block.algorithm, run_ids=run_ids)
        start = map_tensors(Tensor.clone, block.now)  # a view would travel with all the runs
        answers = [answer for run in run_ids for answer in self._answers.get(run, ())]
        return _Leg(setup, start, last_step, not self._pace.rounds_done, is_recorded, answers)

    def _record(self, recorders: Recorders, arrivals: dict[Block, _Arrival]) -> None:
        """The recorders see all runs at once, as without an executor. Runs that have stopped keep their standing."""
        steps = sorted({step for arrival in arrivals.values() for step in arrival.standings})
        blocks, history = self._search.blocks, self._search.history
        latest = {block: _standing([block]) for block in blocks if steps and block not in arrivals}
        for step in steps:
            latest |= {block: each.standings[step] for block, each in arrivals.items() if step in each.standings}
            if step > history.step:
                history.add(step, recorders, *map(torch.cat, zip(*(latest[block] for block in blocks), strict=True)))

    def _take(self, arrivals: dict[Block, _Arrival], workers: int) -> None:
        if arrivals:
            groups = [arrivals[block].snapshots if block in arrivals else [block.now] for block in self._search.blocks]
            self._share_out([each for group in groups for each in group], workers)
            self._search.asked = False

    def _goes_on(self, now: Snapshot) -> bool:
        """Whether any of these runs takes part in this generation, or will in the next under a changed budget."""
        allowed = self._search.setup.budget.allows(now.ledger, None if now.stall is None else now.stall.generations)
        return bool((now.ledger.running | allowed).any())
