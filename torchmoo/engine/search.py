"""The search: blocks of runs that advance round by round until a rule stops them."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from torchmoo._support.cores import limited_to, torch_threads_kept
from torchmoo._support.crew import Crew
from torchmoo._support.files import PathLike
from torchmoo._support.spinning import SpinGuard
from torchmoo.engine import checkpoint, memory, report, threads
from torchmoo.engine.block import Block, Snapshot, first_snapshot
from torchmoo.engine.history import History, Recorders
from torchmoo.engine.result import Result
from torchmoo.engine.setup import Setup
from torchmoo.ops.core.trees import map_tensors
from torchmoo.problem import recognition
from torchmoo.problem.bounds import check_resolution
from torchmoo.problem.definition import details_of
from torchmoo.problem.evaluation import Values
from torchmoo.problem.parts import box_of, evaluator_of, repair_of
from torchmoo.problem.pointwise import Answer, PointEvaluator

_SLOW_STEP = 10.0  # seconds of one run


class Search:
    """All runs of one problem and algorithm. `run` evaluates their points, or the caller does, by `ask` and `tell`."""

    def __init__(self, setup: Setup, groups: Iterable[Snapshot], history: History, asked: bool) -> None:
        self.setup, self.history, self.asked = setup, history, asked
        self.evaluator, self._repair = evaluator_of(setup.problem, setup.gradient_rounds > 0), repair_of(setup.problem)
        self._found_slow, self._has_own_function = False, threads.has_own_function(setup)
        self._torch_threads = threads.torch_threads_of_a_block(setup)
        memory.keep_freed_memory()
        self.regroup(groups, memory.runs_per_block(setup))
        if isinstance(self.evaluator, PointEvaluator):
            self.evaluator.errors.tolerated = min(setup.algorithm.pop_size, setup.budget.evaluations or math.inf)
            self.evaluator.remember(self.given_answers())

    def regroup(self, groups: Iterable[Snapshot], size: int) -> None:
        """Go on from these snapshots of all runs, in blocks of at most `size` runs."""
        with self._own_threads():
            self.blocks = list(_in_blocks(self.setup, groups, size))

    def given_answers(self) -> Iterator[Answer]:
        """The points of a warm start that came with all their values."""
        return (answer for block in self.blocks for answer in _given_answers(block))

    @staticmethod
    def start(setup: Setup, initial: Any = None) -> Search:
        check_resolution(*box_of(setup.problem), setup.dtype)
        memory.check_fits(setup)
        if setup.algorithm.needs_gradients and not setup.gradient_rounds:
            _warn_of_no_gradients(setup)
        return Search(setup, [first_snapshot(setup, initial)], History(), asked=False)

    @staticmethod
    def resume(setup: Setup, stored: checkpoint.Checkpoint) -> Search:
        check_resolution(*box_of(setup.problem), setup.dtype)
        memory.check_fits(setup)
        search = Search(setup, stored.snapshots(setup), stored.history(), stored.info["asked"])
        for block in search.blocks:
            block.reconsider_budget()
        return search

    def save(self, path: PathLike) -> None:
        snapshots = [block.now for block in self.blocks]
        checkpoint.save(path, self.setup, snapshots, self.history, self.asked, self._choices)

    @cached_property
    def _choices(self) -> dict[str, Any] | None:
        space = details_of(self.setup.problem).names.space
        return None if space is None else recognition.identities(space.parameters)

    @property
    def has_begun(self) -> bool:
        return any(block.now.step for block in self.blocks)

    @property
    def finished(self) -> bool:
        return all(block.finished for block in self.blocks)

    @property
    def between_generations(self) -> bool:
        return all(block.round == 0 and block.now.step == self.blocks[0].now.step for block in self.blocks)

    def share_spent(self) -> float:
        """The mean share of their budget that the runs have spent. It costs a host wait."""
        ledger = report.ledger_of(self.blocks, self.setup.device)
        share = self.setup.budget.share_spent(ledger, torch.float32).mean().item()
        if not isinstance(self.evaluator, PointEvaluator):
            return share
        most = self.setup.budget.most_evaluations(self.setup.algorithm.pop_size)
        return share + self.evaluator.rows_answered / (most * len(self.setup.run_ids))

    def run(
        self,
        recorders: Recorders,
        after_round: Callable[[Search], bool | None],
        after_point: Callable[[Answer], None] | None = None,
        is_due: Callable[[], bool] = lambda: True,
        last_step: float = math.inf,
    ) -> None:
        """Advance until every run has stopped, until `after_round` returns True, or until `last_step`.

        `after_round` finds all blocks at rest. To spare threads that wait, it may be left out unless it `is_due`.
        `after_point` hears of each call of a one-point function as it finishes.
        """
        if isinstance(self.evaluator, PointEvaluator):
            self.evaluator.on_answer = after_point
        self.record(recorders)  # an interrupt may have come between a generation and its record
        size = min(self.setup.threads or 1, len(self.blocks))
        working = Crew(size, self._torch_threads or 1) if size > 1 else nullcontext()
        with torch_threads_kept(), SpinGuard() as guard, working as crew:
            while not self.finished and self._blocks_behind()[0].now.step < last_step:
                if crew is None:
                    self._run_round()
                    guard.engage_if_crowded()
                else:
                    guard.engage()
                    self._run_rounds(crew, lambda: bool(recorders) or is_due(), last_step)
                self.record(recorders, crew)
                if after_round(self):
                    return

    def _run_round(self) -> None:
        """Block by block, so that each block's rows stay in the cache."""
        self.asked = False
        for block in self._blocks_behind():
            self._advance(block, self._evaluated(block, self._rows(block)))

    def _run_rounds(self, crew: Crew, must_rest: Callable[[], bool], last_step: float) -> None:
        """One round or more, in which a block waits only for its own values.

        The user's code is called here, for one block after another as in `_run_round`. The crew does the rest.
        """
        self.asked, blocks = False, self._blocks_behind()

        def proposed(block: Block) -> Tensor | None:
            block.propose()
            return self._rows(block) if self._repair is None else None

        def turn(block: Block, values: Values | None, goes_on: bool) -> Tensor | None:
            self._advance(block, values)
            return proposed(block) if goes_on else None

        def whole_turn(block: Block) -> None:
            self._advance(block, self._evaluated(block, self._rows(block)))

        def has_finished(block: Block) -> bool:
            jobs[block].result()
            return block.finished

        is_whole = self._has_own_function and self._repair is None and not self.evaluator.untried
        step = blocks[0].now.step
        if len(blocks) < len(self.blocks) or self.evaluator.untried:
            last_step = step + 1
        jobs = {block: crew.submit((lambda _: None) if is_whole else proposed, block) for block in blocks}
        goes_on = True
        while goes_on and not all(map(has_finished, blocks)):
            step += 1
            goes_on = step < last_step and not must_rest()
            for block in blocks:
                x = jobs[block].result()
                if is_whole:
                    jobs[block] = crew.submit(whole_turn, block)
                else:
                    values = self._evaluated(block, x if self._repair is None else self._rows(block))
                    jobs[block] = crew.submit(turn, block, values, goes_on)
            goes_on = goes_on and not must_rest()
        for job in jobs.values():
            job.result()

    def _own_threads(self) -> AbstractContextManager[None]:
        """For our own work. The user's code finds torch's threads as the user has set them."""
        return limited_to(self._torch_threads)

    def _rows(self, block: Block) -> Tensor | None:
        """The block's rows to evaluate `(n, n_var)`, or None if it has none."""
        if not self._propose(block):
            return None
        with self._own_threads():
            return block.pending_x()

    def _evaluated(self, block: Block, x: Tensor | None) -> Values | None:
        if x is None:
            return None
        problem, evaluator = self.setup.problem, self.evaluator
        with self._own_threads() if self._has_own_function else nullcontext():
            runs = block.pending_runs() if problem.per_run or isinstance(evaluator, PointEvaluator) else None
            # The first call shows whether the function cuts the graph, before more is spent on it.
            if block.needs_jacobian or (self.setup.gradient_rounds and evaluator.untried):
                return evaluator.differentiate(x, runs, block.now.step, details_of(problem).names)
            return evaluator.evaluate(x, runs, block.now.step)

    def _advance(self, block: Block, values: Values | None) -> None:
        block.now = self._absorbed(block, values)

    def _propose(self, block: Block) -> int:
        """The number of the block's rows to evaluate, which are repaired by then."""
        with self._own_threads():
            count = block.propose()
            if not count or self._repair is None or block.now.repaired is not None:
                return count
            x = block.pending_x()
        repaired = self._repair(x, block.encoding)
        with self._own_threads():
            block.take_repair(repaired)
        return count

    def _absorbed(self, block: Block, values: Values | None) -> Snapshot:
        started = time.thread_time()
        with self._own_threads():
            snapshot = block.absorbed(values)
        seconds = (time.thread_time() - started) / len(block.run_ids)
        if seconds > _SLOW_STEP and not self._found_slow:
            self._found_slow, algorithm = True, self.setup.algorithm
            message = f"{algorithm!r} itself takes about {seconds * block.rounds:,.0f} s a generation for each run"
            warnings.warn(f"{message}; a smaller pop_size or archive_size would be far faster", stacklevel=2)
        return snapshot

    def record(self, recorders: Recorders, crew: Crew | None = None) -> None:
        """Add the current generation to the history, if it is complete and not yet there."""
        step, device = self.blocks[0].now.step, self.setup.device
        if recorders and step > self.history.step and self.between_generations:
            with self._own_threads():
                f = torch.cat([*(map if crew is None else crew.map)(report.objectives_of, self.blocks)])
            self.history.add(step, recorders, f, report.ledger_of(self.blocks, device).evaluations)

    def _blocks_behind(self) -> list[Block]:
        """Those due for the current round: all, unless it was interrupted."""
        step = min(block.now.step for block in self.blocks)
        return [block for block in self.blocks if block.now.step == step]

    def pending(self) -> dict[Block, int]:
        """The blocks with rows to evaluate, and how many, after passing any rounds that have none."""
        while not self.finished:
            counts = {block: count for block in self._blocks_behind() if (count := self._propose(block))}
            if counts:
                return counts
            self._run_round()
        return {}

    def ask(self) -> Tensor:
        blocks = self.pending()
        if not blocks:
            raise RuntimeError("the search is done, so there is nothing to ask for; test `done` before calling ask()")
        self.asked = True
        return torch.cat([block.pending_x().to(self.setup.device) for block in blocks])

    def asked_runs(self) -> Tensor:
        if not self.asked:
            return torch.empty(0, dtype=torch.long, device=self.setup.device)
        return torch.cat([block.pending_runs().to(self.setup.device) for block in self.pending()])

    def tell(self, f: Any, g: Any, jacobian: Any = None) -> None:
        if not self.asked:
            raise RuntimeError("tell() needs rows to answer: call ask() first, and tell() once for each ask()")
        if jacobian is not None and not details_of(self.setup.problem).differentiable:
            raise ValueError("tell() was given a jacobian, but the problem was not made with differentiable=True")
        if jacobian is None and self.setup.gradient_rounds:
            raise ValueError(
                "the problem is differentiable, so tell() needs jacobian= of shape (n, n_obj + n_con, n_var); "
                "NaN stands for a gradient that you do not know"
            )
        counts, blocks, snapshots, start = self.pending(), self._blocks_behind(), [], 0
        values = self.evaluator.told(f, g, jacobian, sum(counts.values()), self.setup.dtype, self.setup.device)
        for block in blocks:
            rows = slice(start, start + counts.get(block, 0))
            own = map_tensors(lambda part: part[rows].to(block.device), values)  # noqa: B023
            snapshots.append(self._absorbed(block, own))
            start = rows.stop
        # Nothing changes until every block has its next snapshot, so a failed tell can be repeated.
        self.asked = False
        for block, snapshot in zip(blocks, snapshots, strict=True):
            block.now = snapshot

    def result(self) -> Result:
        if not self.has_begun or self._exhausted_mid_generation():
            self.pending()  # rounds that need no evaluation still belong to the result
        with self._own_threads():
            return report.result_of(self.setup, self.blocks, self.history.stacked(self.setup.device))

    def _exhausted_mid_generation(self) -> bool:
        limit = self.setup.budget.evaluations
        if limit is None or self.between_generations:
            return False
        return all(bool((block.now.ledger.evaluations >= limit).all()) for block in self.blocks)


def _warn_of_no_gradients(setup: Setup) -> None:
    if details_of(setup.problem).differentiable:
        reason = "none of its variables is real, so use Auto"
    else:
        reason = "make it with differentiable=True, or use Auto"
    name = type(setup.algorithm).__name__
    warnings.warn(f"{name} takes random local steps, because the problem has no gradients; {reason}", stacklevel=4)


def _in_blocks(setup: Setup, groups: Iterable[Snapshot], size: int) -> Iterator[Block]:
    done = 0
    for group in groups:
        runs = len(group.ledger.running)
        for start in range(0, runs, size):
            part = slice(start, min(start + size, runs))
            snapshot = map_tensors(lambda tensor: tensor[part], group)  # noqa: B023
            yield Block(setup, slice(done + part.start, done + part.stop), snapshot, setup.device)
        done += runs


def _given_answers(block: Block) -> Iterator[Answer]:
    given, n_var = block.now.given, block.setup.problem.n_var
    f, known = block.objectives.in_user_signs(given.f), given.valid & ~given.x.isnan().any(2)
    runs = block.run_ids.unsqueeze(1).expand_as(known)
    for run, row, values in zip(runs[known].tolist(), given.x[known].tolist(), f[known].tolist(), strict=True):
        yield Answer(run, -1, -1, row[:n_var], values + row[n_var:])
