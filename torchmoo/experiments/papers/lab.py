"""Running a paper's cells at full or quick size, and scoring them as the papers do."""

import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoo import indicators
from torchmoo._support.packing import describe
from torchmoo.algorithms import Algorithm
from torchmoo.engine.result import Result
from torchmoo.experiments import statistics
from torchmoo.experiments.cells import Place
from torchmoo.experiments.comparing import compare
from torchmoo.experiments.external import ExternalResult
from torchmoo.problems.benchmark import Benchmark

SPARSE = 500  # points of the true front, as in Deb et al. 2002; the papers do not say how many they took
MEDIUM = 1000
DENSE = 10_000
LEVEL = 0.05
QUICK_RUNS = 6

_Front = Callable[[int], Tensor]
_MEASURES: dict[str, Callable[[Result, _Front], Tensor]] = {
    "convergence": lambda result, front: indicators.gd(result.f, front(DENSE)),
    "sparse convergence": lambda result, front: indicators.gd(result.f, front(SPARSE)),
    "GD": lambda result, front: indicators.gd(result.f, front(DENSE), p=2),
    "IGD": lambda result, front: indicators.igd(result.f, front(MEDIUM if result.f.shape[2] <= 3 else DENSE)),
    "spread": lambda result, front: indicators.spread(result.f, front(MEDIUM)),
    # To the paper's four decimals, or rounding errors would decide between fronts that both reach the ends.
    "extent": lambda result, front: indicators.extent(result.f, front(MEDIUM)).round(decimals=4),
    "uniformity": lambda result, front: indicators.uniformity(result.f, front(MEDIUM)),
    "U-measure": lambda result, front: indicators.u_measure(result.f, front(MEDIUM)),
    "spacing": lambda result, _: indicators.spacing(result.f),
    "points": lambda result, _: result.mask.sum(1),
    "evaluations": lambda result, _: result.evaluations,
}


@dataclass(frozen=True)
class Lab:
    """How and where one paper's experiment is run."""

    quick: bool = False
    seed: int = 0
    out: Path | None = None
    executor: Executor | None = None
    device: Any = None
    progress: bool | None = None
    failed: list[str] = field(default_factory=list)  # gains the name of each cell that fails

    def runs(self, full: int) -> int:
        return QUICK_RUNS if self.quick else full

    def budget(self, full: int, quick_share: float = 0.1) -> int:
        return round(full * quick_share) if self.quick else full

    @property
    def dense(self) -> int:
        """The size of the dense sample of a true front."""
        return MEDIUM if self.quick else DENSE


class Scores:
    """The results of one paper's cells, by problem and algorithm, and their figures."""

    def __init__(self, lab: Lab, problems: Mapping[str, Benchmark], runs: int) -> None:
        self.lab, self.problems, self.runs = lab, dict(problems), lab.runs(runs)
        self.results: dict[Place, Result] = {}
        self.failed: set[Place] = set()
        self._is_judging = False
        self._values: dict[tuple[str, str, str], np.ndarray] = {}

    def solve(
        self, part: str, algorithms: Mapping[str, Algorithm], problems: Iterable[str] | None = None, **options: Any
    ) -> None:
        """Add cells, which are stored as the comparison `part` of the lab's folder."""
        lab, chosen = self.lab, {name: self.problems[name] for name in problems or self.problems}
        options |= {"out": lab.out and lab.out / part, "executor": lab.executor, "device": lab.device}
        try:
            comparison = compare(chosen, algorithms, runs=self.runs, seed=lab.seed, progress=lab.progress, **options)
        except Exception as error:
            if not self.results:  # nothing works, so the cause is likely to be the call's
                raise
            warnings.warn(f"no cell of the part {part!r} has a result: {describe(error)}", stacklevel=2)
            comparison = None
        for place in itertools.product(chosen, algorithms):
            if comparison is None or place in comparison.failures:
                self.results[place] = self._failed(place)
            else:
                self.results[place] = comparison.result(*place)

    def _failed(self, place: Place) -> Result:
        """Empty fronts stand in for a cell that has failed, so that the rest of the report can be made."""
        self.failed.add(place)
        self.lab.failed.append(f"{place[1]} on {place[0]}")
        problem = self.problems[place[0]]
        return ExternalResult.of(torch.full((self.runs, 1, problem.n_obj), torch.nan, device="cpu"), problem.maximize)

    @contextmanager
    def judging(self) -> Iterator[None]:
        """Within this context a failed cell raises, since no verdict may rest on it."""
        self._is_judging = True
        try:
            yield
        finally:
            self._is_judging = False

    def require(self, problem: str, *algorithms: str) -> None:
        for algorithm in algorithms:
            if self._is_judging and (problem, algorithm) in self.failed:
                raise RuntimeError(f"{algorithm} has no result on {problem}")

    def front(self, problem: str, n: int = MEDIUM) -> Tensor:
        return self.problems[problem].pareto_front(min(n, self.lab.dense))

    def values(self, problem: str, algorithm: str, measure: str) -> np.ndarray:
        """`(runs,)`; NaN for a cell that has failed."""
        self.require(problem, algorithm)
        if (problem, algorithm) in self.failed:
            return np.full(self.runs, np.nan)
        key = problem, algorithm, measure
        if key not in self._values:
            found = _MEASURES[measure](self.results[problem, algorithm], lambda n: self.front(problem, n))
            self._values[key] = found.double().numpy()
        return self._values[key]

    def mean(self, problem: str, algorithm: str, measure: str) -> float:
        return statistics.summarise(self.values(problem, algorithm, measure), goal(measure)).mean

    def loss(self, problem: str, algorithm: str, measure: str) -> np.ndarray:
        return statistics.as_loss(self.values(problem, algorithm, measure), goal(measure))

    def order(self, problem: str, algorithms: Iterable[str], measure: str) -> list[str]:
        """The algorithms by their means, the best first."""
        return sorted(algorithms, key=lambda name: self.standing(problem, name, measure))

    def standing(self, problem: str, algorithm: str, measure: str) -> tuple[float, float]:
        return statistics.standing(self.values(problem, algorithm, measure), goal(measure), "mean")

    def beats(self, problem: str, algorithm: str, rivals: Iterable[str], measure: str) -> bool:
        """Whether its mean is better than every rival's, and the rank-sum tests agree after Holm's correction."""
        rivals, own = list(rivals), self.loss(problem, algorithm, measure)
        tests = [statistics.rank_sum(own, self.loss(problem, rival, measure)) for rival in rivals]
        ahead = self.order(problem, [*rivals, algorithm], measure)[0] == algorithm
        return ahead and all(lower for _, lower in tests) and max(statistics.holm([p for p, _ in tests])) < LEVEL

    def reaches(self, problem: str, algorithm: str, measure: str, figure: str) -> bool:
        """Whether its mean, rounded as a paper's `figure` is, is at least as good."""
        ours, paper = round(self.mean(problem, algorithm, measure), len(figure.partition(".")[2])), float(figure)
        return abs(ours - 1) <= abs(paper - 1) + 1e-12 if goal(measure) == "one" else ours <= paper

    def floor(self, problem: str) -> float:
        """The convergence of points that lie on the true front, against its sparse sample."""
        return float(indicators.gd(self.front(problem, DENSE), self.front(problem, SPARSE)))

    def median_front(self, problem: str, algorithm: str) -> Tensor:
        """`(n, n_obj)`, of the run whose IGD is the median."""
        return self.results[problem, algorithm][statistics.median_run(self.loss(problem, algorithm, "IGD"))].f


def goal(measure: str) -> str:
    return "one" if measure == "extent" else "min"
