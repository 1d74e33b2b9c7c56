"""What a comparison returns."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from torchmoo._support.checks import did_you_mean, real_number
from torchmoo._support.files import PathLike, csv_text, write_atomically
from torchmoo._support.packing import describe
from torchmoo._support.registry import name_key
from torchmoo.engine.result import Result
from torchmoo.experiments import scoring
from torchmoo.experiments.cells import Place
from torchmoo.experiments.external import NOT_GIVEN, ExternalResult
from torchmoo.experiments.folder import Folder
from torchmoo.experiments.labels import find, lookup
from torchmoo.experiments.notes import on_empty_fronts, on_external, on_failures, on_no_volume, on_searches
from torchmoo.experiments.scoring import Indicator, KnownReference, Reference
from torchmoo.experiments.table import Layout, Samples, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PLOT_KINDS = ("boxes", "fronts", "attainment", "convergence", "ranks")


def _stored_reference(folder: Folder, entry: Mapping[str, Any]) -> KnownReference:
    ref = entry["ref"] and torch.tensor(entry["ref"], dtype=torch.float64, device="cpu")
    try:
        return KnownReference(
            entry["front"] and folder.load_front(entry["front"]), ref, entry["origin"], entry["per_run"]
        )
    except (OSError, ValueError) as error:
        warnings.warn(f"{entry['label']} is scored against the pooled front, as its own is lost: {error}", stacklevel=3)
        return KnownReference(None, ref, "pooled", entry["per_run"])


class Comparison:
    """The fronts of every algorithm on every problem, from `compare` or `Comparison.load`.

    Problems, algorithms and indicators are named by their labels; letter case and mere separators do not matter.

    Attributes:
        problems: The problems' labels.
        algorithms: The algorithms' labels, followed by those of external results.
        indicators: The labels of the indicators that tables show by default.
        failures: What went wrong in each `(problem, algorithm)` that has no result.
        seed: The seed of every cell that torchmoo computed.

    Examples:
        >>> import torchmoo as tm
        >>> comparison = tm.compare("zdt1", ["nsga2", "mopso-eda"], runs=4, evaluations=300, out="study")
        >>> comparison.values("zdt1", "nsga2", "igd").shape
        torch.Size([4])
        >>> Comparison.load("study").result("ZDT1", "MOPSO-EDA").f.shape
        torch.Size([4, 100, 2])
    """

    def __init__(
        self,
        known_references: Mapping[str, KnownReference],
        algorithms: Sequence[str],
        results: Mapping[Place, Result],
        failures: Mapping[Place, str],
        indicators: Mapping[str, Indicator],
        normalize: bool,
        seed: int,
    ) -> None:
        self.problems, self.algorithms, self.indicators = tuple(known_references), tuple(algorithms), tuple(indicators)
        places = [(problem, algorithm) for problem in self.problems for algorithm in self.algorithms]
        self._results = {place: results[place] for place in places if place in results}
        self.failures = {place: failures.get(place, "it was not computed") for place in places if place not in results}
        self.seed = seed
        self._known_references, self._normalize = dict(known_references), normalize
        self._indicators = {**scoring.BUILT_IN, **indicators}
        self._references: dict[str, Reference] = {}
        self._penalised: dict[str, int] = {}  # points that were left out of each pooled front
        self._values: dict[tuple[Place, str], Tensor] = {}

    @staticmethod
    def load(path: PathLike, *, indicators: Any = None) -> Comparison:
        """What the latest `compare(..., out=path)` stored, finished or not. It needs none of the problems' code.

        Args:
            path: The folder.
            indicators: As for `compare`; by default the built-in ones of that call.
        """
        folder = Folder(path)
        index = folder.read_index()
        named = (index["indicators"] or "hypervolume") if indicators is None else indicators
        known_references = {entry["label"]: _stored_reference(folder, entry) for entry in index["problems"]}
        results, failures = {}, {}
        for entry in index["cells"]:
            place = entry["problem"], entry["algorithm"]
            try:
                results[place] = folder.load_cell(entry["name"])
            except Exception as error:
                cause = "not stored" if isinstance(error, FileNotFoundError) else str(error)
                failures[place] = entry["error"] or cause
        for entry in index.get("external", ()):
            place = entry["problem"], entry["algorithm"]
            if entry["front"] is None:
                failures[place] = NOT_GIVEN
                continue
            try:
                results[place] = ExternalResult.of(folder.load_front(entry["front"]), tuple(entry["maximize"]))
            except Exception as error:
                failures[place] = str(error)
        chosen = scoring.checked_indicators("indicators", named)
        found = Comparison(
            known_references, index["algorithms"], results, failures, chosen, index["normalize"], index["seed"]
        )
        for note in on_failures(found.failures):
            warnings.warn(note, stacklevel=2)
        return found

    def result(self, problem: str, algorithm: str) -> Result:
        """One cell's fronts, counts and history, on the CPU.

        An external result has only its fronts: `x` has no columns, and `evaluations` is -1, for unknown.
        """
        return self._results[self._place(problem, algorithm)]

    def values(self, problem: str, algorithm: str, indicator: str) -> Tensor:
        """An indicator's value for each run, `(runs,)` in float64. Any built-in one may be asked for."""
        place, label = self._place(problem, algorithm), self._indicator(indicator)
        if (place, label) not in self._values:
            result = self._results[place]
            values = self._indicators[label].score(result.f, self.reference(place[0]), result.maximize, self._normalize)
            if values.shape != (len(result),):
                raise ValueError(f"{label!r} must return shape (runs,) = ({len(result)},), got {tuple(values.shape)}")
            self._values[place, label] = values.cpu().double()
        return self._values[place, label].clone()

    def reference(self, problem: str) -> Reference:
        """What a problem is scored against: `front`, the hypervolume's `ref`, and the front's `origin`."""
        problem = find("problem", problem, self.problems)
        if problem not in self._references:
            front, ref, origin, per_run = self._known_references[problem]
            results = [self._results[problem, name] for name in self.algorithms if (problem, name) in self._results]
            if not results:
                raise RuntimeError(f"no algorithm has a result for {problem}; see the comparison's failures")
            if front is None:
                front, self._penalised[problem] = scoring.pooled_front(results, per_run)
            self._references[problem] = scoring.reference(front, ref, origin, results[0].maximize)
        return self._references[problem]

    def table(
        self,
        indicators: str | Sequence[str] | None = None,
        *,
        statistic: str = "mean",
        baseline: str | None = None,
        alpha: float = 0.05,
    ) -> Table:
        """Problems by algorithms, with the best marked, rank-sum tests against a baseline, and Friedman ranks.

        Args:
            indicators: One or several; by default those of the comparison.
            statistic: "mean" with the standard deviation, or "median" with the quartiles.
            baseline: The algorithm that the others are tested against; by default the first.
            alpha: The level of significance of each problem's tests together.
        """
        if statistic not in ("mean", "median"):
            raise ValueError(f"statistic must be 'mean' or 'median', got {statistic!r}")
        baseline = self.algorithms[0] if baseline is None else find("algorithm", baseline, self.algorithms)
        layout = Layout(
            self.problems, self.algorithms, statistic, baseline, real_number("alpha", alpha, 0, 1, above=True)
        )
        samples = {}
        for label, (values, unscored) in self._scores(indicators).items():
            notes = [*self._reference_notes(label, values), *unscored]
            if self._indicators[label].name == "hypervolume":
                notes += on_no_volume(values, self._results)
            arrays = {place: runs.numpy() for place, runs in values.items()}
            samples[label] = Samples(arrays, self._indicators[label].goal, notes)
        return Table(samples, layout, [*self._run_notes(), *on_failures(self.failures)])

    def plot(
        self,
        kind: str = "boxes",
        *,
        problem: str | None = None,
        indicator: str | None = None,
        ax: Axes | Figure | None = None,
        statistic: str = "mean",
        alpha: float = 0.05,
    ) -> Any:
        """Draw a panel for each problem, or one diagram of ranks. It returns the axes, as an array if several.

        Either has a `figure`, so `comparison.plot().figure.savefig("boxes.pdf")` saves the picture.

        Args:
            kind: "boxes" of an indicator; "fronts" of each algorithm's median run by that indicator; "attainment"
                curves, for two objectives; "convergence" of something that was recorded; or "ranks", the
                critical-difference diagram of the mean ranks over all problems.
            problem: Draw only this one.
            indicator: By default the comparison's first, or for "convergence" the first one recorded.
            ax: Axes to draw one problem or the ranks on, or an empty figure for all the panels.
            statistic: For "ranks", what each problem ranks by, as in `table`.
            alpha: For "ranks", the level of significance.
        """
        from torchmoo.experiments import pictures, rank_diagram

        if kind not in PLOT_KINDS:
            hint = did_you_mean(str(kind), PLOT_KINDS)
            if lookup(str(kind), self._indicators) or scoring.built_in_name(str(kind)):
                hint = f'that is an indicator, so write plot("boxes", indicator={kind!r})'
            raise ValueError(f"kind must be a kind of plot, got {kind!r}; {hint}")
        if kind != "convergence":
            indicator = self._indicator(self.indicators[0] if indicator is None else indicator)
        if kind == "ranks":
            if problem is not None:
                raise ValueError(f'"ranks" are taken over all problems, so it takes no problem, got {problem!r}')
            return rank_diagram.draw(self.table(indicator, statistic=statistic, alpha=alpha), statistic, alpha, ax)
        shown = self.problems if problem is None else [find("problem", problem, self.problems)]
        results = {place: result for place, result in self._results.items() if place[0] in shown}
        return pictures.draw(
            pictures.Source(results, self._indicators, self.values, self.reference), kind, indicator, ax
        )

    def to_csv(self, path: PathLike, indicators: str | Sequence[str] | None = None) -> None:
        """Write every value, one a row, under the columns `problem, algorithm, run, evaluations, indicator, value`.

        The evaluations of an external result are left empty.
        """
        rows: list[Sequence[Any]] = [["problem", "algorithm", "run", "evaluations", "indicator", "value"]]
        scores = self._scores(indicators)
        for place, result in self._results.items():
            counts = [None] * len(result) if isinstance(result, ExternalResult) else result.evaluations.tolist()
            for label in (label for label, (values, _) in scores.items() if place in values):
                columns = result.run_ids.tolist(), counts, scores[label][0][place].tolist()
                rows += [[*place, run, spent, label, value] for run, spent, value in zip(*columns, strict=True)]
        write_atomically(path, csv_text(rows))

    def __str__(self) -> str:
        return str(self.table())

    def __repr__(self) -> str:
        failed = f", {len(self.failures)} cell(s) without a result" if self.failures else ""
        return f"Comparison(problems={list(self.problems)}, algorithms={list(self.algorithms)}{failed})"

    def _repr_html_(self) -> str:
        return self.table().to_html()

    def _scores(self, indicators: str | Sequence[str] | None) -> dict[str, tuple[dict[Place, Tensor], list[str]]]:
        """Each indicator's values, with notes on the cells where it fails. It raises only if nothing can be scored."""
        scores, errors = {}, list[Exception]()
        for label in self._chosen(indicators):
            values, causes = {}, {}
            for place in self._results:
                try:
                    values[place] = self.values(*place, label)
                except Exception as error:
                    errors = errors or [error]
                    causes[place] = describe(error)
            scores[label] = values, on_failures(causes, label)
        if errors and not any(values for values, _ in scores.values()):
            raise errors[0]
        for _, notes in scores.values():
            for note in notes:
                warnings.warn(note, stacklevel=3)
        return scores

    def _place(self, problem: str, algorithm: str) -> Place:
        place = find("problem", problem, self.problems), find("algorithm", algorithm, self.algorithms)
        if place in self.failures:
            raise RuntimeError(f"{place[1]} has no result on {place[0]}: {self.failures[place]}")
        return place

    def _indicator(self, name: str) -> str:
        if isinstance(name, str) and name not in self._indicators:
            if any(name_key(label) == name_key(name) for label in self.indicators):  # the user's own "hv" comes first
                return find("indicator", name, self.indicators)
            name = scoring.built_in_name(name) or name
        return find("indicator", name, self._indicators)

    def _chosen(self, names: str | Sequence[str] | None) -> list[str]:
        names = self.indicators if names is None else [names] if isinstance(names, str) else list(names)
        if not names:
            raise ValueError("indicators must name at least one, got none")
        return [self._indicator(name) for name in names]

    def _reference_notes(self, indicator: str, places: Iterable[Place]) -> list[str]:
        needs, stated = self._indicators[indicator].needs, dict[str, list[str]]()
        for problem in dict.fromkeys(place[0] for place in places) if needs else ():
            reference = self.reference(problem)
            if needs == "ref" and reference.ref.ndim == 1:
                words = f"({', '.join(f'{value:.15g}' for value in reference.ref.tolist())})"
            elif reference.front.ndim == 3:
                words = "beyond each run's own pooled front" if needs == "ref" else "each run's own pooled front"
            else:
                words = f"the {reference.origin} front ({int(reference.front.isfinite().all(1).sum()):,} points)"
            stated.setdefault(words, []).append(problem)
        listed = "; ".join(f"{words} for {', '.join(problems)}" for words, problems in stated.items())
        return [f"{'Reference point:' if needs == 'ref' else 'Measured against'} {listed}."] if stated else []

    def _run_notes(self) -> list[str]:
        notes = [*on_searches(self._results, self.seed), *on_external(self._results)]
        if self._normalize and self._results:
            notes.append("Objectives are scaled by the range of the reference front.")
        if far := [f"{problem} ({count})" for problem in self.problems if (count := self._penalised.get(problem))]:
            notes.append(
                f"Points left out of the pooled front, as a value far beyond the rest looks like a penalty: "
                f"{', '.join(far)}. Return NaN for a failed design, or give front=."
            )
        return notes + on_empty_fronts(self._results)
