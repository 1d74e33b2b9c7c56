"""What a search returns, and its files."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import torch
from torch import Tensor

from torchmoo._support.counts import counted, counted_span
from torchmoo._support.files import PathLike, csv_text, load_tensors, replacing, require_layout, save_tensors
from torchmoo.engine.columns import data_frame, named_columns
from torchmoo.engine.front import NO_CONSTRAINTS, Front, minimised, plot_fronts
from torchmoo.ops.core.trees import named_tensors
from torchmoo.ops.dominance import non_dominated
from torchmoo.ops.sorting import argsort
from torchmoo.problem.names import Names

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

VERSION = 2  # of the result file, which docs/formats.md describes
_RUNS_AT_ONCE = 256
_STORED = ("x", "f", "mask", "evaluations", "failures", "run_ids")


class Evaluated(NamedTuple):
    """Each run's evaluations in order, failed ones included, padded with NaN.

    Attributes:
        x: `(runs, n, n_var)`.
        f: `(runs, n, n_obj)`, as your function gave it.
        g: `(runs, n, n_con)`.
    """

    x: Tensor
    f: Tensor
    g: Tensor


class LeastViolating(NamedTuple):
    """One point a run: a member of its front, or else the nearest miss. NaN where every evaluation failed.

    Attributes:
        x: `(runs, n_var)`.
        f: `(runs, n_obj)`.
        violation: `(runs,)`, by how much the constraints are missed in all; infinite where every evaluation failed.
    """

    x: Tensor
    f: Tensor
    violation: Tensor


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Each run's feasible non-dominated points, in your units and signs, on the search's device.

    `result[i]` is the `Front` of the run at position i, and `len(result)` is the number of runs.

    Attributes:
        x: `(runs, slots, n_var)`, padded with NaN.
        f: `(runs, slots, n_obj)`, padded with NaN; each run's rows are in order of the first objective.
        g: `(runs, slots, n_con)`, the constraint values, padded with NaN.
        mask: `(runs, slots)`, the rows that are not padding.
        evaluations: `(runs,)`.
        failures: `(runs,)`, evaluations that gave NaN or an infinitely bad objective.
        run_ids: `(runs,)`.
        least_violating: Each run's nearest miss.
        least_violating_g: `(runs, n_con)`, its constraint values.
        evaluated: With `keep_all=True`, the `x`, `f` and `g` of every evaluation, `(runs, n, ...)`; else None.
        maximize: Each objective's direction.
        seed: The seed that repeats the search.
        history: What `record` took, and "evaluations", each `(records, runs)`.

    Examples:
        >>> import torchmoo as tm
        >>> result = tm.minimize(tm.problems.ZDT1(), "nsga2", generations=3, runs=4, seed=0)
        >>> result.save("zdt1.result")
        >>> torch.equal(Result.load("zdt1.result")[2].f, result[2].f.cpu())
        True
    """

    x: Tensor
    f: Tensor
    mask: Tensor
    evaluations: Tensor
    failures: Tensor
    run_ids: Tensor
    least_violating: LeastViolating
    maximize: tuple[bool, ...]
    seed: int
    history: dict[str, Tensor]
    g: Tensor = NO_CONSTRAINTS
    least_violating_g: Tensor = NO_CONSTRAINTS
    evaluated: Evaluated | None = None
    names: Names = Names()

    def __post_init__(self) -> None:
        if self.g.shape[:-1] != self.f.shape[:-1]:  # none was given, or `replace` has changed the rows
            object.__setattr__(self, "g", self.f[..., :0])
        if self.least_violating_g.shape != self.g.shape[::2]:
            object.__setattr__(self, "least_violating_g", self.g.new_full(self.g.shape[::2], torch.nan))

    @property
    def feasible(self) -> Tensor:
        """`(runs,)`, whether a run found any feasible point."""
        return self.mask.any(1)

    def __len__(self) -> int:
        return len(self.mask)

    def __getitem__(self, position: int) -> Front:
        try:
            position = operator.index(position)
        except TypeError:
            raise TypeError(f"a Result is indexed by one run's position, got {position!r}; slice .x and .f") from None
        if not -len(self) <= position < len(self):
            raise IndexError(f"the result has {len(self)} run(s), indexed by position from 0, got {position}")
        x, f, g = (part[position][self.mask[position]] for part in (self.x, self.f, self.g))
        return Front(x, f, self.maximize, g=g, names=self.names)

    def __iter__(self) -> Iterator[Front]:
        return (self[position] for position in range(len(self)))

    def merged(self) -> Front:
        """The front over all runs; of equal points, the earliest run's."""
        front = Front(self.x[self.mask], self.f[self.mask], self.maximize, g=self.g[self.mask], names=self.names)
        front = front[non_dominated(minimised(front).unsqueeze(0), distinct=True)[0]]
        return front[argsort(front.f[:, 0])]

    def plot(self, front: Any = None, *, labels: Sequence[str] | None = None, ax: Axes | None = None) -> Axes:
        """Draw the runs' fronts: in two or three dimensions, or else as parallel coordinates.

        Args:
            front: A true front `(n, n_obj)` to draw beneath.
            labels: The objectives' names; by default the problem's.
            ax: The matplotlib axes to draw on; by default new ones. They are returned.
        """
        return plot_fronts(self.f, front, labels, self.names, ax)

    def to_dataframe(self) -> pandas.DataFrame:
        """A row a point: its `run`, then the parameters, objectives and constraints by name. It needs pandas.

        Examples:
            >>> import torchmoo as tm
            >>> list(tm.minimize(tm.problems.BNH(), generations=2, runs=3).to_dataframe())
            ['run', 'x1', 'x2', 'f1', 'f2', 'g1', 'g2']
        """
        return data_frame(self._columns(slice(None), self.g))

    def _columns(self, runs: slice, g: Tensor) -> dict[str, Any]:
        mask = self.mask[runs]
        ids = self.run_ids[runs].unsqueeze(1).expand_as(mask)
        return named_columns(self.names, self.x[runs][mask], self.f[runs][mask], g[runs][mask], ids[mask])

    def to_csv(self, path: PathLike) -> None:
        """Write a row a point, with enough digits to read it back exactly.

        The columns are those of `to_dataframe` for a problem with names, and else `run, x1, ..., f1, ...`.
        """
        g = self.g[..., :0] if self.names.goals is None else self.g
        with replacing(path) as file:
            for first in range(0, len(self), _RUNS_AT_ONCE):
                columns = self._columns(slice(first, first + _RUNS_AT_ONCE), g)
                rows = zip(*columns.values(), strict=True)
                file.write(csv_text(rows if first else [list(columns), *rows]).encode())

    def to_sets(self, path: PathLike) -> None:
        """Write the objectives as the text that `moocore.read_datasets` reads: a set a run, blank lines between.

        That format has no empty set, so a run with an empty front leaves only its comment line.
        """
        with replacing(path) as file:
            for run, front in zip(self.run_ids.tolist(), self, strict=True):
                lines = [" ".join(map(repr, row)) for row in front.f.tolist()]
                file.write("\n".join([f"# run {run}", *lines, "", ""]).encode())

    def save(self, path: PathLike) -> None:
        """Store the whole result atomically, without pickle."""
        tensors = {name: getattr(self, name) for name in (*_STORED, "g")}
        tensors |= named_tensors("least_violating", self.least_violating) | named_tensors("evaluated", self.evaluated)
        tensors |= {"least_violating.g": self.least_violating_g}
        tensors |= {f"history.{index}": values for index, values in enumerate(self.history.values())}
        info = {"seed": self.seed, "maximize": self.maximize, "history": list(self.history)}
        info["names"] = self.names.described()
        save_tensors(path, "result", VERSION, tensors, info)

    @staticmethod
    def load(path: PathLike) -> Result:
        """The result that `save` stored, on the CPU. A choice that is no JSON scalar comes back as its label."""
        tensors, info = load_tensors(path, "result", VERSION)
        _check_layout(path, tensors, len(info["maximize"]))
        return Result(
            **{name: tensors[name] for name in _STORED},
            least_violating=LeastViolating(*(tensors[f"least_violating.{name}"] for name in LeastViolating._fields)),
            g=tensors.get("g", NO_CONSTRAINTS),  # version 1 has neither constraint values nor names
            least_violating_g=tensors.get("least_violating.g", NO_CONSTRAINTS),
            evaluated=Evaluated(*(tensors[f"evaluated.{name}"] for name in "xfg"))
            if "evaluated.x" in tensors
            else None,
            names=Names.restored(info.get("names", {})),
            maximize=tuple(info["maximize"]),
            seed=info["seed"],
            history={name: tensors[f"history.{index}"] for index, name in enumerate(info["history"])},
        )

    def __repr__(self) -> str:
        points = counted_span(self.mask.sum(1).tolist(), "point")
        facts = [
            counted(len(self), "run"),
            counted(self.x.shape[2], "variable"),
            counted(self.f.shape[2], "objective"),
            f"{points} and {counted_span(self.evaluations.tolist(), 'evaluation')} a run",
        ]
        if failures := int(self.failures.sum()):
            facts.append(counted(failures, "failed evaluation"))
        if empty := int((~self.feasible).sum()):
            facts.append(f"{empty:,} with an empty front")
        return f"Result({', '.join(facts)}, seed={self.seed})"


def _check_layout(path: PathLike, tensors: dict[str, Tensor], n_obj: int) -> None:
    """Not every file has a checksum of its tensors' types and shapes."""
    runs, slots, n_var = (*tensors["x"].shape, 0, 0, 0)[:3]
    real = torch.float64 if tensors["x"].dtype == torch.float64 else torch.float32
    layout = {
        "x": (real, (runs, slots, n_var)),
        "f": (real, (runs, slots, n_obj)),
        "mask": (torch.bool, (runs, slots)),
        "least_violating.x": (real, (runs, n_var)),
        "least_violating.f": (real, (runs, n_obj)),
        "least_violating.violation": (real, (runs,)),
        **dict.fromkeys(["evaluations", "failures", "run_ids"], (torch.int64, (runs,))),
    }
    for name, (dtype, shape) in layout.items():
        require_layout(path, name, tensors[name], dtype, shape)
