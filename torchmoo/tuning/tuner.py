"""The hyperparameter search that users drive."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any

from torchmoo._support.checks import boolean, real_number, whole_number
from torchmoo._support.executors import check_executor, workers_of
from torchmoo._support.files import PathLike, write_atomically
from torchmoo._support.progress import Progress
from torchmoo.algorithms import Algorithm
from torchmoo.ops.numerics import doubles
from torchmoo.problem.goals import Constraints, Goals
from torchmoo.problem.parameters import Parameter
from torchmoo.tuning import importance, running, tables
from torchmoo.tuning.front import compromise, front_of, nearest_to_feasible
from torchmoo.tuning.known import Known
from torchmoo.tuning.logbook import Logbook
from torchmoo.tuning.proposer import Proposer
from torchmoo.tuning.region import Region
from torchmoo.tuning.space import TrialSpace
from torchmoo.tuning.trial import Trial

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_DEFAULT_TRIALS = 100
_FEWEST_FOR_IMPORTANCE = 5


class Tuner:
    """A search for the best trade-offs among hyperparameters, in tens to hundreds of expensive trials.

    An algorithm breeds candidates from the best trials, and a model of all trials picks the most promising. Threads may
    share a tuner, and processes a journal.

    Args:
        space: A `Float`, `Int`, `Choice`, `Binary`, `Permutation` or `Simplex` for each parameter's name.
        objectives: "min" or "max" for each objective's name.
        algorithm: An algorithm or its name, which breeds the candidates; by default a variant of `NSGA2`, whose best
            candidates are then refined.
        seed: Repeats a search whose results come in the same order. None adopts the journal's, or draws one.
        journal: A file that records every trial at once. If it exists, the search goes on from it.
        constraints: A limit such as "<= 20", ">= 0.9" or "== 1" for each name, which may be an objective's; or a list
            of names whose values must be at most 0.
        known: Maps a dict of parameters to the objectives and constraints that are cheap to compute, such as a size.
            They need not be told, and a point that breaks such a constraint is never proposed.
        model: Whether the model screens the candidates; without it a trial is a random one of them.
        trust_choices: Open the journal without checking that the objects of each `Choice` are those it was begun with.

    Examples:
        >>> from torchmoo.tuning import Float
        >>> tuner = Tuner({"x": Float(-5, 5)}, {"near": "min", "far": "max"}, seed=0)
        >>> tuner.run(lambda params: {"near": params["x"] ** 2, "far": -((params["x"] - 2) ** 2)}, trials=20)
        >>> round(tuner.pick().params["x"])
        1
    """

    def __init__(
        self,
        space: Mapping[str, Parameter],
        objectives: Mapping[str, str],
        algorithm: Algorithm | str | None = None,
        seed: int | None = None,
        journal: PathLike | None = None,
        *,
        constraints: Constraints = None,
        known: Callable[[dict[str, Any]], Mapping[str, Any]] | None = None,
        model: bool = True,
        trust_choices: bool = False,
    ) -> None:
        self._space, self._goals = TrialSpace(space), Goals(objectives, constraints)
        self._proposer = Proposer(algorithm, model)
        self._known = None if known is None else Known(known, self._space, self._goals)
        trusts = boolean("trust_choices", trust_choices)
        self._book = Logbook(self._space, self._goals, self._known, seed, journal, trusts)

    @property
    def seed(self) -> int:
        """The seed that repeats the search."""
        return self._book.seed

    @property
    def trials(self) -> list[Trial]:
        """All trials by number, whatever their state, with those of other processes on the same journal."""
        with self._book.reading():
            return list(self._book.trials)

    def ask(self) -> Trial:
        """A new trial, at once, however many are running. No point is repeated while an untried one remains."""
        return self.ask_many(1)[0]

    def ask_many(self, n: int) -> list[Trial]:
        """`n` new trials that keep away from each other. For many, it is far faster than as many calls of `ask`.

        Examples:
            >>> from torchmoo.tuning import Int
            >>> trials = Tuner({"layers": Int(1, 4)}, {"loss": "min"}).ask_many(4)
            >>> sorted(trial.params["layers"] for trial in trials)
            [1, 2, 3, 4]
        """
        count, book, trials = whole_number("n", n, 0), self._book, list[Trial]()
        try:
            with book.writing():
                while len(trials) < count:
                    place, fixed = book.waiting.first() or (None, {})
                    for params in self._proposed(fixed, count - len(trials) if place is None else 1):
                        trials.append(book.start(params, None if place is None else {"enqueued": place}))
        except BaseException:
            for trial in trials:  # nobody would ever tell them
                book.settle(trial, {"state": "cancelled"})
            raise
        return trials

    def _proposed(self, fixed: dict[str, Any], count: int) -> list[dict[str, Any]]:
        """The parameters of the next trials, with the `fixed` ones exactly as they were given."""
        region, book = Region(self._space, self._known, fixed), self._book
        points = self._proposer.propose(region, book.observations(), self.seed, len(book.trials), count)
        return [self._space.params(point) | fixed for point in points]

    def enqueue(self, params: Mapping[str, Any]) -> None:
        """Have a setting tried before any that the search proposes, such as the one that you use today.

        A program that is restarted on its journal may enqueue the same settings again; they are tried only once.

        Args:
            params: Values within the space for some or all parameters. The search chooses the others.

        Examples:
            >>> from torchmoo.tuning import Float, Int
            >>> tuner = Tuner({"lr": Float(1e-5, 1, log=True), "layers": Int(1, 8)}, {"loss": "min"})
            >>> tuner.enqueue({"lr": 3e-4})
            >>> tuner.ask().params["lr"]
            0.0003
        """
        self._space.check_names(params)
        with self._book.writing():
            # A setting that the known constraints rule out is refused now, and so never blocks the queue.
            nothing = doubles([]).view(0, self._space.n_var)
            Region(self._space, self._known, params).unseen(nothing, self._proposer.random(self.seed, -1))
            self._book.enqueue(params)

    def report(self, trial: Trial | int, values: Mapping[str, Any], step: int) -> bool:
        """Give a running trial's values so far, and learn whether to go on training it.

        On False the trial has ended: it is "stopped" because it is unlikely to reach the front, or "failed" because of
        a NaN. A trial that goes on to its last step still needs `tell`.

        Args:
            trial: The trial or its number.
            values: As for `tell`.
            step: How far training has come, such as the epoch. It counts from 1 and must rise, but may skip.

        Examples:
            >>> from torchmoo.tuning import Float
            >>> tuner = Tuner({"x": Float(0, 1)}, {"loss": "min"}, seed=0)
            >>> for _ in range(10):
            ...     trial = tuner.ask()
            ...     for epoch in range(1, 10):
            ...         values = {"loss": trial.params["x"] + 1 / epoch}
            ...         if not tuner.report(trial, values, epoch):
            ...             break
            ...     else:
            ...         tuner.tell(trial, values)
            >>> sorted({trial.state for trial in tuner.trials})
            ['complete', 'stopped']
        """
        return self._book.report([(trial, values)], step)

    def tell(self, trial: Trial | int, values: Mapping[str, Any]) -> None:
        """Give the result of a running trial, in any order.

        Args:
            trial: The trial or its number.
            values: A number for each objective and constraint; further numbers and text are kept with them. NaN, None
                or an infinitely bad objective fails the trial.
        """
        self._book.tell(trial, values)

    def fail(self, trial: Trial | int, error: BaseException | str | None = None) -> None:
        """Mark a running trial as failed, with an optional reason. The model learns to avoid where trials fail."""
        self._book.fail(trial, error)

    def add(self, params: Mapping[str, Any], values: Mapping[str, Any]) -> Trial:
        """Add a result that you have already, as a finished trial.

        Args:
            params: A value within the space for each active parameter. Inactive ones are ignored.
            values: As for `tell`.
        """
        inactive = self._space.inactive(self._space.point(params))
        active = {name: value for name, value in params.items() if name not in inactive}
        with self._book.writing():
            known = {} if self._known is None else self._known.values(active)
            return self._book.start(active, self._book.outcome_of(values, known))

    def run(
        self,
        train: running.Train,
        trials: int | None = None,
        executor: Executor | None = None,
        *,
        total: int | None = None,
        in_flight: int | None = None,
        progress: bool | None = None,
        seconds: float | None = None,
        callback: Callable[[Tuner, Trial], bool | None] | None = None,
        batch: int | None = None,
    ) -> None:
        """Call `train` on new trials. An exception in it fails that trial, with a warning, and the search goes on.

        Args:
            train: Maps a dict of parameters to a dict of values, as for `tell`. If it yields such a dict after each
                step instead, a hopeless trial is stopped as by `report`, and the last yield is the result.
            trials: How many more trials to run; 100 unless `total` or `seconds` is given.
            executor: Runs the calls, for instance a `ProcessPoolExecutor`; by default they run here, one at a time.
            total: Stop when this many trials have finished, earlier ones included: the limit for a job that restarts.
            in_flight: How many calls the executor has at a time; by default as many as it has workers.
            progress: Show a bar; None shows one in a terminal or a notebook once the call takes a while.
            seconds: Begin no trial after this long by the clock. Those that have begun run to their end.
            callback: Called as `callback(tuner, trial)` when a trial has ended. If it returns True, no more are begun.
            batch: Give `train` a list of up to this many dicts of parameters, and take a list of as many results.
        """
        running.check_train(train)
        check_executor(executor)
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function of the tuner and a trial, got {callback!r}")
        if in_flight is not None and whole_number("in_flight", in_flight) > 1 and executor is None:
            raise ValueError(f"in_flight={in_flight} needs an executor, such as ThreadPoolExecutor({in_flight})")
        trials = _DEFAULT_TRIALS if trials is None and total is None and seconds is None else trials
        plan = running.Plan(
            train,
            trials=None if trials is None else whole_number("trials", trials, 0),
            total=None if total is None else whole_number("total", total, 0),
            seconds=None if seconds is None else real_number("seconds", seconds, 0),
            batch=None if batch is None else whole_number("batch", batch),
            callback=None if callback is None else partial(callback, self),
        )
        with Progress(progress, "trials") as bar:
            run = running.Run(self._ask_for_run, self._book, plan, bar)
            if executor is None:
                run.here()
            else:
                run.on(workers_of(executor), in_flight)

    def _ask_for_run(self, count: int) -> list[Trial]:
        return [self.ask()] if count == 1 else self.ask_many(count)  # a subclass may have its own `ask`

    def front(self) -> list[Trial]:
        """The feasible trials that no other beats, by rising first objective."""
        trials = self.trials
        front = front_of(trials, self._goals)
        if not front and (nearest := nearest_to_feasible(trials, self._goals)):
            warnings.warn(f"the front is empty: no trial meets the constraints; nearest is {nearest}", stacklevel=2)
        return front

    def pick(self, weights: Mapping[str, float] | Sequence[float] | None = None) -> Trial:
        """A compromise from the front: the trial whose worst weighted shortfall from the best value is least.

        Args:
            weights: How much each objective matters, by name or in order; 1 for any that is left out.
        """
        return compromise(self.trials, self._goals, weights)

    def importance(self) -> dict[str, dict[str, float]]:
        """For each objective, how much each parameter matters: shares that sum to 1, the greatest first.

        A share is a parameter's total effect on the model's prediction over the whole space, its interactions included.

        Examples:
            >>> from torchmoo.tuning import Float
            >>> tuner = Tuner({"idle": Float(0, 1), "x": Float(0, 1)}, {"loss": "min"}, seed=0)
            >>> tuner.run(lambda params: {"loss": params["x"]}, trials=12)
            >>> {name: round(share, 1) for name, share in tuner.importance()["loss"].items()}
            {'x': 1.0, 'idle': 0.0}
        """
        with self._book.reading():
            observed = self._book.observations()
            if len(observed.x) < _FEWEST_FOR_IMPORTANCE:
                raise ValueError(f"importance needs {_FEWEST_FOR_IMPORTANCE} trials with values, got {len(observed.x)}")
            rows = importance.shares(Region(self._space, self._known), observed, self._proposer.random(self.seed, -1))
        return {
            objective: dict(sorted(zip(self._space.parameters, row, strict=True), key=lambda pair: -pair[1]))
            for objective, row in zip(self._goals.objectives, rows, strict=True)
        }

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the complete trials, with the front on top, on `ax` or on new matplotlib axes, which are returned.

        The third of three objectives is the colour of the front's points, unless `ax` is 3-D.
        """
        from torchmoo.tuning import picture

        return picture.draw(self.trials, self._goals, ax)

    def to_csv(self, path: PathLike) -> None:
        """Write a row a trial: `trial, state, feasible, front`, the parameters, the values and `error`.

        An inactive parameter is empty. If trials have reported, their last `step` stands before `error`, and a stopped
        trial has that step's values. A name that would head two columns gets the prefix `params.` or `values.`.
        """
        with self._book.reading():
            text = tables.as_csv(self._book.trials, self._space, self._goals)
        write_atomically(path, text)

    def to_dataframe(self) -> pandas.DataFrame:
        """The table of `to_csv`, with each trial's `seconds` before `error`. It needs pandas.

        Examples:
            >>> from torchmoo.tuning import Int
            >>> list(Tuner({"layers": Int(1, 8)}, {"loss": "min"}).to_dataframe())
            ['trial', 'state', 'feasible', 'front', 'layers', 'loss', 'seconds', 'error']
        """
        with self._book.reading():
            return tables.as_data_frame(self._book.trials, self._space, self._goals)

    def __repr__(self) -> str:
        trials = self.trials
        states = "".join(f", {count} {state}" for state, count in Counter(trial.state for trial in trials).items())
        return (
            f"Tuner({len(trials)} trials{states}, {len(front_of(trials, self._goals))} on the front, seed={self.seed})"
        )
