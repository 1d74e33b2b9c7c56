"""The workloads of the speed and memory benchmarks, how each library solves them, and how that is timed."""

import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import moocore
import numpy as np
import torch

import torchmoo as tm
from benchmarks.machine import synchronize

MAX_REPEATS = 9
REPEAT_SECONDS = 2.5


@dataclass(frozen=True)
class Workload:
    problem: str
    n_var: int
    n_obj: int
    algorithm: str
    pop_size: int | None  # None: the algorithm's default
    evaluations: int
    runs: int  # in torchmoo's batch; the peers do one at a time
    targets: Mapping[str, float] = field(default_factory=dict)  # how many times as fast as a peer we mean to be
    peers: tuple[str, ...] = ("pymoo", "pygmo", "evomo", "fcmaes")
    divisions: int = 0  # of NSGA-III's reference directions, for the peers that ask for it
    peers_solve: str | None = None  # the workload that stands in, where the peers lack the algorithm
    by_generations: bool = False  # states the budget so, which keeps Auto from its way with small budgets

    @property
    def generations(self) -> int:
        """The initial population counts as one."""
        return self.evaluations // (self.pop_size or 100)

    def shortened(self, generations: int, runs: int) -> "Workload":
        pop_size = self.pop_size and min(self.pop_size, 500)
        return replace(self, pop_size=pop_size, evaluations=generations * (pop_size or 100), runs=min(self.runs, runs))


_TWO = Workload("ZDT1", 30, 2, "NSGA2", 100, 25_000, 512, {"pygmo": 8, "fcmaes": 6})
PAPERS = ("MOCS", "MOPSOOSM", "NMOGA", "MOPSOEDA", "ADRMOPSO")
WORKLOADS = {
    "two": _TWO,
    "three": Workload("DTLZ2", 12, 3, "NSGA2", 100, 25_000, 512, {"pygmo": 8, "fcmaes": 6}),
    "five-crowded": Workload("DTLZ2", 14, 5, "NSGA2", 100, 25_000, 512, {"fcmaes": 6}, ("pygmo", "fcmaes")),
    "five": Workload("DTLZ2", 14, 5, "NSGA3", 212, 21_200, 256, {"pygmo": 3}, ("pymoo", "pygmo", "evomo"), divisions=6),
    "single": replace(_TWO, runs=1, targets={"pymoo": 3, "evomo": 1.3}, peers_solve="two"),
    # EvoMO needs minutes for one run of this size.
    "large": Workload("DTLZ2", 100, 3, "NSGA2", 10_000, 50_000, 1, {"pymoo": 10}, peers=("pymoo", "pygmo")),
    **{
        name.lower(): Workload("ZDT1", 30, 2, name, None, 25_000, 128, {"pymoo": 15}, ("pymoo",), peers_solve="two")
        for name in PAPERS
    },
}


def problem_of(w: Workload) -> Any:
    return tm.problems.get(w.problem, **_sizes(w))


def _sizes(w: Workload) -> dict[str, int]:
    return {"n_var": w.n_var} | ({"n_obj": w.n_obj} if w.problem == "DTLZ2" else {})


def solve_torchmoo(w: Workload, seed: int, device: str) -> Any:
    algorithm = tm.algorithms.get(w.algorithm, **({"pop_size": w.pop_size} if w.pop_size else {}))
    budget = {"generations": w.generations} if w.by_generations else {"evaluations": w.evaluations}
    return tm.minimize(problem_of(w), algorithm, **budget, runs=w.runs, seed=seed, device=device, progress=False).f


def solve_pymoo(w: Workload, seed: int, device: str) -> Any:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem
    from pymoo.util.ref_dirs import get_reference_directions

    settings = {"pop_size": w.pop_size, "eliminate_duplicates": False}  # faster than its default
    if w.algorithm == "NSGA3":
        algorithm = NSGA3(get_reference_directions("das-dennis", w.n_obj, n_partitions=w.divisions), **settings)
    else:
        algorithm = NSGA2(**settings)
    result = minimize(get_problem(w.problem.lower(), **_sizes(w)), algorithm, ("n_gen", w.generations), seed=seed)
    return result.pop.get("F")[None]


def solve_pygmo(w: Workload, seed: int, device: str) -> Any:
    import pygmo

    problem = pygmo.zdt(1, w.n_var) if w.problem == "ZDT1" else pygmo.dtlz(2, w.n_var, w.n_obj)
    if w.algorithm == "NSGA3":
        algorithm = pygmo.nsga3(gen=w.generations - 1, mut=1 / w.n_var, divisions=w.divisions, seed=seed)
    else:
        algorithm = pygmo.nsga2(gen=w.generations - 1, m=1 / w.n_var, seed=seed)
    return pygmo.algorithm(algorithm).evolve(pygmo.population(problem, w.pop_size, seed=seed)).get_f()[None]


def solve_evomo(w: Workload, seed: int, device: str) -> Any:
    from evomo import algorithms
    from evomo.problems.numerical import DTLZ2, ZDT1
    from evox.workflows import StdWorkflow

    torch.manual_seed(seed)
    torch.set_default_device(None if device == "cpu" else device)  # EvoX's way of choosing one
    try:
        problem = ZDT1(n=w.n_var) if w.problem == "ZDT1" else DTLZ2(d=w.n_var, m=w.n_obj)
        bounds = {"lb": torch.zeros(w.n_var), "ub": torch.ones(w.n_var)}
        algorithm = getattr(algorithms, w.algorithm)(pop_size=w.pop_size, n_objs=w.n_obj, **bounds)
        workflow = StdWorkflow(algorithm, problem)
        workflow.init_step()
        for _ in range(w.generations - 1):
            workflow.step()
        return workflow.algorithm.fit[None]
    finally:
        torch.set_default_device(None)


def solve_fcmaes(w: Workload, seed: int, device: str, nsga_update: bool = True) -> Any:
    """Its C++ MODE by ask and tell, with one NumPy call for a whole generation."""
    from fcmaes.modecpp import MODE_C
    from scipy.optimize import Bounds

    objectives = _zdt1 if w.problem == "ZDT1" else partial(_dtlz2, n_obj=w.n_obj)
    box, chance = Bounds(np.zeros(w.n_var), np.ones(w.n_var)), np.random.default_rng(seed)
    search = MODE_C(w.n_obj, 0, box, popsize=w.pop_size, nsga_update=nsga_update, rg=chance)
    for _ in range(w.generations):
        search.tell(objectives(search.ask()))
    return objectives(search.population())[None]


def _zdt1(x: np.ndarray) -> np.ndarray:
    g = 1 + x[:, 1:].sum(1) * (9 / (x.shape[1] - 1))
    return np.column_stack([x[:, 0], g - np.sqrt(x[:, 0] * g)])


def _dtlz2(x: np.ndarray, n_obj: int) -> np.ndarray:
    angles, f = x[:, : n_obj - 1] * (np.pi / 2), np.ones((len(x), n_obj))
    np.cumprod(np.cos(angles), 1, out=f[:, 1:])
    f[:, :-1] *= np.sin(angles)
    return f[:, ::-1] * (1 + np.square(x[:, n_obj - 1 :] - 0.5).sum(1, keepdims=True))


# Each returns its runs' last objective values as (runs, n, n_obj).
SOLVERS: dict[str, Callable[[Workload, int, str], Any]] = {
    "torchmoo": solve_torchmoo,
    "pymoo": solve_pymoo,
    "pygmo": solve_pygmo,
    "evomo": solve_evomo,
    "fcmaes": solve_fcmaes,
    "fcmaes-de": partial(solve_fcmaes, nsga_update=False),
}


def installed(library: str) -> bool:
    return find_spec(library) is not None


class Timing(NamedTuple):
    seconds: float  # per run: the median over repeats
    igd: float  # the median over runs
    runs: int  # in all repeats together


def warm_up(library: str, w: Workload, device: str) -> None:
    """Pay for imports, compilation and a GPU's start before the clock runs."""
    SOLVERS[library](w.shortened(generations=3, runs=w.runs if device != "cpu" else 8), 0, device)


def measure(library: str, w: Workload, device: str = "cpu") -> Timing:
    """Time whole calls, set-up included, with a new seed each, until a few seconds or `MAX_REPEATS` are spent."""
    warm_up(library, w, device)
    calls: list[float] = []
    fronts = []
    while sum(calls) < REPEAT_SECONDS and len(calls) < MAX_REPEATS:
        synchronize(device)
        start = time.perf_counter()
        f = SOLVERS[library](w, len(calls) + 1, device)
        synchronize(device)
        calls.append(time.perf_counter() - start)
        fronts.extend(torch.as_tensor(f).cpu().numpy())
    return Timing(statistics.median(calls) / len(f), median_igd(w, fronts), len(fronts))


def median_igd(w: Workload, fronts: list[np.ndarray]) -> float:
    """One judge for all libraries: moocore's IGD of each run's non-dominated points, over at most 512 runs."""
    truth = problem_of(w).pareto_front(1000).double().numpy()
    points = [front[np.isfinite(front).all(-1)].astype(float) for front in fronts[:512]]
    return statistics.median(moocore.igd(moocore.filter_dominated(f), truth) if len(f) else np.inf for f in points)


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1000:,.0f}" if seconds >= 0.1 else f"{seconds * 1000:.3g}"
