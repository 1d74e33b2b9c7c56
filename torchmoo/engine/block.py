"""A block of runs that advance together, one round at a time."""

from dataclasses import replace
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms import settings
from torchmoo.algorithms.protocol import Context, Proposal, Traits, checked_output, checked_proposal, warn_of_nan
from torchmoo.engine import warm_start
from torchmoo.engine.initial import given_points
from torchmoo.engine.patience import Stall, watched
from torchmoo.engine.setup import Setup
from torchmoo.engine.stepping import Stepper, own_modes
from torchmoo.engine.stopping import Ledger
from torchmoo.engine.tracking import Logs, Tracker, best_ever
from torchmoo.ops.core.random import DrawsAhead, generation_keys, run_keys
from torchmoo.ops.core.trees import by_run, map_tensors
from torchmoo.ops.points import Points
from torchmoo.problem.definition import details_of
from torchmoo.problem.evaluation import Values
from torchmoo.problem.objectives import Objectives
from torchmoo.problem.parts import encoding_of, slopes_of

_PROPOSE, _RESAMPLE, _UPDATE, _PHASES = range(4)  # each has its own random streams
_NUMBERS_AHEAD = 1 << 17  # drawn ahead at most; larger batches are past the cost of a call
_GENERATIONS_AHEAD = range(4, 33)


class Snapshot(NamedTuple):
    """All that a block needs to go on. It is replaced whole, so an interrupt never leaves it half changed."""

    step: int  # rounds completed; the first generation is one round
    ledger: Ledger
    given: Points  # the warm start, as whole points
    state: Any = None
    pending: Proposal | None = None  # with `wanted` cut to the budget
    repaired: Tensor | None = None  # (runs, k, n_var), the pending rows in the user's units, once they are repaired
    logs: Logs = Logs()
    stall: Stall | None = None  # only with a `patience`


class _Generation(NamedTuple):
    """What the host knows of the current generation, from one wait."""

    first_step: int
    running: int
    most_spent: int
    never_valid: Tensor | None  # (runs,), those that have had no valid point, or None if there are none
    keys: Tensor  # (runs, 2)
    ahead: tuple[DrawsAhead, int] | None


class Block:
    """The runs at `positions` of a search. It owns its device and its caches, and never calls the user's code."""

    def __init__(self, setup: Setup, positions: slice, now: Snapshot, device: torch.device) -> None:
        self.setup, self.device = setup, device
        self.algorithm = settings.for_runs(setup.algorithm, positions)
        self.rounds = setup.gradient_rounds + self.algorithm.rounds * setup.parts
        with own_modes(device):
            self.now: Snapshot = map_tensors(lambda tensor: tensor.to(device), now)
            self.run_ids = torch.tensor(setup.run_ids[positions], dtype=torch.long, device=device)
            self.encoding = encoding_of(setup.problem, setup.dtype, device)
            self.objectives = Objectives(setup.problem.maximize, details_of(setup.problem).names, setup.dtype, device)
            self._slopes = slopes_of(setup.problem, self.encoding) if setup.gradient_rounds else None
            equality = tuple(details_of(setup.problem).names.equality)
            traits = Traits(self.encoding, setup.problem.n_con, equality, setup.parts, self._slopes)
            self._stepper = Stepper(self.algorithm, self.encoding.widths, setup.problem.n_obj, traits)
            self._tracker = Tracker(setup, self.encoding)
            self._keys = run_keys(setup.seed, self.run_ids)
        numbers = len(self.run_ids) * self.algorithm.most_rows * setup.problem.n_var
        on_cpu = self.run_ids.device.type == "cpu"
        self._generations_ahead = min(_NUMBERS_AHEAD // numbers, _GENERATIONS_AHEAD[-1]) if on_cpu else 0
        # Derived values, each with the step or the object that it was derived from.
        self._drawn: tuple[int, DrawsAhead] | None = None
        self._known: _Generation | None = None
        self._found_rows: tuple[Tensor, Tensor] | None = None

    @property
    def round(self) -> int:
        return max(self.now.step - 1, 0) % self.rounds

    @property
    def needs_jacobian(self) -> bool:
        """Whether the algorithm reads the gradients of this round's rows."""
        return self.now.step > 0 and self.round < self.setup.gradient_rounds

    @property
    def finished(self) -> bool:
        return self.round == 0 and self.now.pending is None and not self._generation().running

    def reconsider_budget(self) -> None:
        """Let a changed budget decide which runs go on. A generation that has begun keeps its runs."""
        if self.round == 0 and self.now.pending is None:
            self.now = self._with_running(self.now)
            self._known = self._drawn = None

    def _with_running(self, now: Snapshot) -> Snapshot:
        running = self.setup.budget.allows(now.ledger, None if now.stall is None else now.stall.generations)
        return now._replace(ledger=now.ledger._replace(running=running))

    def _generation(self) -> _Generation:
        step, ledger, known = self.now.step - self.round, self.now.ledger, self._known
        if known is not None and known.first_step == step:
            return known
        with own_modes(self.device):
            facts, never_valid = [ledger.running.sum(), ledger.evaluations.max()], None
            if known is None or known.never_valid is not None:  # a run that has had a valid point stays so
                never_valid = (ledger.evaluations == ledger.failures) & ~self.now.given.valid.any(1)
                facts.append(never_valid.sum())
            running, most_spent, *unlucky = torch.stack(facts).tolist()  # a host wait
            keys, ahead = self._keys_at(step, everyone=running == len(self._keys))
        self._known = _Generation(step, running, most_spent, never_valid if any(unlucky) else None, keys, ahead)
        return self._known

    def _keys_at(self, step: int, everyone: bool) -> tuple[Tensor, tuple[DrawsAhead, int] | None]:
        """The keys of the generation that starts at `step`, and draws ahead while all runs of a small block go on."""
        generations, span = self.now.ledger.generations, self._generations_ahead
        if span not in _GENERATIONS_AHEAD or not everyone or not step:
            return generation_keys(self._keys, generations), None
        if self._drawn is None or step >= self._drawn[0] + span * self.rounds:
            self._drawn = step, DrawsAhead(self._keys, generations, span)
        first, drawn = self._drawn
        place = (step - first) // self.rounds
        return drawn.keys[place], (drawn, place)

    def _context(self, phase: int, g: Tensor | None = None, jacobian: Tensor | None = None) -> Context:
        setup, ledger, generation, round_ = self.setup, self.now.ledger, self._generation(), self.round
        return self._stepper.context(
            self._stepper.random(generation.keys, round_ * _PHASES + phase, generation.ahead),
            round_,
            ledger.generations.unsqueeze(1),
            lambda: setup.first_budget.share_spent(ledger, setup.dtype).unsqueeze(1),
            g,
            jacobian,
        )

    def propose(self) -> int:
        """Make sure that this round's proposal exists, and return the number of its rows to evaluate."""
        if not self._generation().running:
            return 0
        if self.now.pending is None:
            with own_modes(self.device):
                self.now = self.now._replace(pending=self._within_budget(self._proposal()))
        rows = self._rows()
        return self._pending.x.shape[:2].numel() if rows is None else len(rows)

    def _proposal(self) -> Proposal:
        now, context = self.now, self._context(_PROPOSE)
        if now.step == 0:
            return Proposal(None, *warm_start.first_proposal(now.given, self.setup, self.encoding, context.random))
        state, x, wanted = checked_proposal(
            self.algorithm.propose(now.state, context), len(self.run_ids), context.n_var
        )
        lost = self._generation().never_valid
        if lost is not None:
            lost = lost & (now.ledger.evaluations == now.ledger.failures)  # an earlier round may have succeeded
            x = torch.where(lost[:, None, None], self.encoding.sample(x.shape[1], self._context(_RESAMPLE).random), x)
            wanted = None if wanted is None else wanted | lost.unsqueeze(1)
        warn_of_nan(self.algorithm, x, wanted)
        return Proposal(state, x, wanted)

    def _within_budget(self, proposal: Proposal) -> Proposal:
        (_, x, wanted), generation, budget = proposal, self._generation(), self.setup.budget
        # Most rounds of most algorithms are affordable whole, which the host can tell without waiting.
        affordable = budget.evaluations is None or (
            not self.round and generation.most_spent + x.shape[1] <= budget.evaluations
        )
        if wanted is None and affordable and generation.running == len(x):
            return proposal
        wanted = torch.ones(x.shape[:2], dtype=torch.bool, device=x.device) if wanted is None else wanted
        return proposal._replace(wanted=budget.affordable(wanted, self.now.ledger))

    @property
    def _pending(self) -> Proposal:
        assert self.now.pending is not None
        return self.now.pending

    def _rows(self) -> Tensor | None:
        """The flat indices of the rows to evaluate, or None for all."""
        wanted = self._pending.wanted
        if wanted is None:
            return None
        if self._found_rows is None or self._found_rows[0] is not wanted:
            self._found_rows = wanted, wanted.flatten().nonzero().squeeze(1)  # a host wait
        return None if len(self._found_rows[1]) == wanted.numel() else self._found_rows[1]

    def _wanted_of(self, values: Tensor) -> Tensor:
        """The entries `(n, ...)` of `values (runs, k, ...)` that belong to the rows to evaluate."""
        rows = self._rows()
        return values.flatten(0, 1) if rows is None else values.flatten(0, 1).index_select(0, rows)

    def _spread(self, values: Tensor, fill: float) -> Tensor:
        """The inverse of `_wanted_of`, with `fill` in the other rows."""
        rows, (runs, width, _) = self._rows(), self._pending.x.shape
        if rows is not None:
            values = values.new_full((runs * width, *values.shape[1:]), fill).index_copy_(0, rows, values)
        return values.reshape(runs, width, *values.shape[1:])

    def _proposed_x(self) -> Tensor:
        """The whole proposal `(runs, k, n_var)` in the user's units, as a new tensor."""
        if self.now.repaired is not None:
            return self.now.repaired.clone()
        x = self.encoding.decode(self._pending.x)
        return warm_start.with_given_x(x, self.now.given) if self.now.step == 0 and self.now.given.size else x

    def pending_x(self) -> Tensor:
        """The rows to evaluate, `(n, n_var)` in the user's units, as an ordinary tensor that the user may change."""
        return self._wanted_of(self._proposed_x())

    def take_repair(self, rows: Tensor) -> None:
        """Put these `rows (n, n_var)` in the place of those to evaluate, for the algorithm too."""
        with own_modes(self.device):
            pending, x = self._pending, self._spread(rows, 0)
            unit = self.encoding.moved(pending.x, x)
            if pending.wanted is not None:
                wanted = pending.wanted.unsqueeze(2)
                x, unit = torch.where(wanted, x, self._proposed_x()), torch.where(wanted, unit, pending.x)
            self.now = self.now._replace(pending=pending._replace(x=unit), repaired=x)

    def pending_runs(self) -> Tensor:
        """The run id `(n,)` of each row to evaluate."""
        return self._wanted_of(self.run_ids.unsqueeze(1).repeat(1, self._pending.x.shape[1]))

    def absorbed(self, values: Values | None) -> Snapshot:
        """The snapshot after this round, given the user's values for its rows; None when it has no rows."""
        with own_modes(self.device):
            now = self.now if self.now.pending is None else self._updated(values)
            if now.step == 0 or self.round == self.rounds - 1:
                if self.setup.budget.patience is not None and now.pending is not None:
                    stall = watched(
                        now.stall, self._settled_output(now.state), self.algorithm.slots, self._context(_PROPOSE)
                    )
                    now = now._replace(stall=stall if now.stall is None else self._unless_stopped(stall, now.stall))
                ledger = now.ledger._replace(generations=now.ledger.generations + now.ledger.running)
                now = self._with_running(now._replace(ledger=ledger))
        return Snapshot(now.step + 1, now.ledger, now.given, now.state, None, None, now.logs, now.stall)

    def _updated(self, values: Values | None) -> Snapshot:
        """The ledger, the state and the logs with the values of the pending rows."""
        now, algorithm, tracker, problem = self.now, self.algorithm, self._tracker, self.setup.problem
        pending_state, unit, wanted = self._pending
        values = values or Values(unit.new_empty(0, problem.n_obj), unit.new_empty(0, problem.n_con))
        f, violation = self.objectives.minimised(values)
        new = Points(unit, self._spread(f, 0), self._spread(violation, torch.inf))
        ledger, given, logs = (
            now.ledger.charged(new.violation, None if self._rows() is None else wanted),
            now.given,
            now.logs,
        )

        x = self._proposed_x() if tracker.needs_x or (now.step == 0 and given.size) else None
        g = unit[..., :0] if values.g is None else self._spread(values.g, torch.nan)
        if self.setup.keep_all and x is not None:
            logs = tracker.with_evaluations(logs, x, self._spread(values.f, torch.nan), g, wanted)
        if now.step:
            context = self._context(_UPDATE, g, self._jacobian(values) if self.needs_jacobian else None)
            state = self._unless_stopped(algorithm.update(pending_state, new, context), now.state)
        else:
            population = new
            if given.size and x is not None:
                new, g = warm_start.with_given_values(new, g, given)
                population, given = warm_start.first_population(given, new, torch.cat([x, g], 2), algorithm.pop_size)
            state = algorithm.start(population, self._context(_UPDATE))
        if tracker.is_needed:
            x = x if tracker.needs_x else None
            logs = tracker.noted(logs, new, x, g, lambda: (state, self._settled_output(state)))
        return now._replace(ledger=ledger, given=given, state=state, logs=logs)

    def _jacobian(self, values: Values) -> Tensor:
        """That of the whole proposal, as the algorithm sees it."""
        problem, unit, rows = self.setup.problem, self._pending.x, values.jacobian
        if rows is None or not len(rows):
            rows = unit.new_empty(0, problem.n_obj + problem.n_con, problem.n_var)
        assert self._slopes is not None
        return self._slopes.in_cube(self._spread(self.objectives.minimised_jacobian(rows), 0), unit)

    def _settled_output(self, state: Any) -> Points:
        """The algorithm's output between generations."""
        return checked_output(self.algorithm.output(state, replace(self._context(_PROPOSE), round=0)))

    def _unless_stopped(self, new: Any, old: Any) -> Any:
        """The tensors of `new` for the runs that go on, and those of `old` for the others."""
        running = self.now.ledger.running
        if self._generation().running == len(running):
            return new
        return by_run(running, new, old)

    def compacted(self) -> Snapshot:
        """The snapshot without what its logs no longer need."""
        now = self.now
        with own_modes(self.device):
            return now._replace(
                logs=self._tracker.compacted(now.logs, lambda: (now.state, self._settled_output(now.state)))
            )

    def output(self) -> Points:
        """The whole points from which the result is made: the algorithm's output, or the archive."""
        if self.now.step == 0:
            raise RuntimeError("there is no result before the first generation: call ask() and tell() first")
        with own_modes(self.device):
            if self.setup.archive is not None:
                return best_ever(self.now.logs, self.setup.archive)
            points = self._settled_output(self.now.state)
            if self.round:  # a run that has stopped is between generations
                points = self._unless_stopped(self.algorithm.output(self.now.state, self._context(_PROPOSE)), points)
            points = self._tracker.whole(self.now.logs, points)
            return points._replace(x=warm_start.restore_given_x(points, self.now.given))


def first_snapshot(setup: Setup, initial: Any) -> Snapshot:
    """All runs before their first round."""
    with own_modes(setup.device):
        return Snapshot(0, Ledger.blank(len(setup.run_ids), setup.device), given_points(initial, setup))


def sample_state(setup: Setup) -> Any:
    """The algorithm's state for one run of made-up points, which shows how a stored state is built."""
    block = Block(setup, slice(0, 1), map_tensors(lambda tensor: tensor[:1], first_snapshot(setup, None)), setup.device)
    rows = torch.arange(block.propose(), dtype=setup.dtype, device=setup.device).unsqueeze(1)
    return block.absorbed(Values(rows.repeat(1, setup.problem.n_obj), rows.repeat(1, setup.problem.n_con) * 0)).state
