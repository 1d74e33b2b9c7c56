"""The experiment of the MOPSO&EDA paper: its section 2, and the claim on clustering in its section 1.3."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from torch import Tensor

from torchmoo import problems
from torchmoo.algorithms import AMOPSO, MOPSOEDA, NSGA2, NSPSO, RMMEDA, SigmaMOPSO
from torchmoo.algorithms.protocol import Algorithm, Context
from torchmoo.algorithms.rm_meda import local_pca
from torchmoo.engine.minimize import minimize
from torchmoo.experiments.markup import Grid
from torchmoo.experiments.papers.adrmopso import QUOTED_MOPSO
from torchmoo.experiments.papers.claims import Claim, Judge
from torchmoo.experiments.papers.lab import Lab, Scores
from torchmoo.experiments.papers.report import (
    Picture,
    Quoted,
    Report,
    convergence_grid,
    mean_cell,
    measure_grid,
    panel,
    quoted,
)
from torchmoo.experiments.table import to_digits
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import take_rows
from torchmoo.ops.variation.patches import Patches, random_axes

DEFINED, FORMS = ("ZDT1", "ZDT2", "ZDT3", "ZDT4", "ZDT6"), ("ZDT6-1 (root)", "ZDT6-1 (squares)")
PROBLEMS = (*DEFINED, *FORMS)
OWN, PUBLISHED, ITERATED = "MOPSO&EDA", "MOPSO&EDA as published", "iterated"
VERSIONS = [OWN, PUBLISHED]
# The means of tables 1 to 3; that on ZDT6-1 stands for both of its forms.
CONVERGENCE = quoted(
    PROBLEMS,
    {
        OWN: "0.00086 0.00052 0.00308 5.24997 0.00278 0.00485 0.00485",
        "RM-MEDA": "0.02121 0.02919 0.04418 53.70333 0.94110 0.00572 0.00572",
        "NSGA-II": "0.03348 0.07239 0.11450 0.51305",
        "sigma-MOPSO": "0.01638 0.00584 0.10205 3.83344",
        "NSPSO": "0.00642 0.00951 0.00491 4.95775",
        "MOPSO": "0.00133 0.00089 0.00418 7.37429",
        "AMOPSO": "0.00099 0.00074 0.00391 0.40311",
    },
)
SPREAD = quoted(
    PROBLEMS,
    {
        OWN: "0.15853 0.14750 0.60490 0.86100 0.14702 0.16618 0.16618",
        "RM-MEDA": "0.38590 0.36560 0.81103 0.76447 0.79547 0.57547 0.57547",
        "NSGA-II": "0.39031 0.43077 0.73854 0.70261",
        "sigma-MOPSO": "0.39856 0.38927 0.76016 0.82842",
        "NSPSO": "0.90695 0.92156 0.62072 0.96462",
        "MOPSO": "0.68132 0.63922 0.83195 0.96194",
        "AMOPSO": "0.31826 0.31996 0.53154 0.65060",
    },
)
_CONVERGED = 0.1  # the paper counts 0.4 as a failure, and names no threshold
_MUCH_FASTER = 1.5
_TURNS = 5  # of timing; with one, a drift in the machine's speed can decide the verdict
_DEPARTURES, _DEPARTURES_ON = ("relative_speed", "clip_samples"), ("ZDT1", "ZDT4")


@dataclass(frozen=True, kw_only=True)
class IteratedMOPSOEDA(MOPSOEDA):
    """MOPSO&EDA with RM-MEDA's clustering, which repeats its passes until no point changes cluster."""

    def _cluster(self, population: Points, context: Context) -> Patches:
        centres = take_rows(population.x, context.random.permutation(self.pop_size)[:, : self.clusters])
        axes = random_axes(centres.shape[1], context.n_obj, context.n_var, context.random)
        return local_pca(population.x, population.valid, centres, axes)


class SquaresZDT6(problems.ZDT6):
    """`LinkedZDT6` without the fourth root: g is 1 plus the sum of `(x_i - x_1)^2`."""

    def _distance(self, x: Tensor) -> Tensor:
        return 1 + (x[:, 1:] - x[:, :1]).square().sum(-1)


def reproduce(lab: Lab) -> Report:
    built = {name: problems.get(name) for name in DEFINED}
    built |= zip(FORMS, (problems.LinkedZDT6(), SquaresZDT6()), strict=True)
    scores, budget = Scores(lab, built, runs=30), lab.budget(25_000)
    own = {OWN: MOPSOEDA(), PUBLISHED: MOPSOEDA.as_published(), ITERATED: IteratedMOPSOEDA(), "RM-MEDA": RMMEDA()}
    others: dict[str, Algorithm] = {"NSGA-II": NSGA2.as_published(), "sigma-MOPSO": SigmaMOPSO(), "NSPSO": NSPSO()}
    others |= {"MOPSO": QUOTED_MOPSO, "AMOPSO": AMOPSO(pop_size=50)}
    scores.solve("main", own, evaluations=budget)
    scores.solve("rivals", others, PROBLEMS[:4], evaluations=budget)
    departing = {f"as published, {name}=True": MOPSOEDA.as_published(**{name: True}) for name in _DEPARTURES}
    scores.solve("departures", departing, _DEPARTURES_ON, evaluations=budget)
    rivals = ["RM-MEDA", *others]
    seconds = _process_times(scores, {name: own[name] for name in (OWN, ITERATED)}, budget)

    fronts = {
        f"{name} on {problem}": panel("fronts", scores.results[problem, name].f, scores.front(problem))
        for problem in PROBLEMS
        for name in ("RM-MEDA", OWN)
    }
    return Report(
        title=OWN,
        source="Luo, Lu, Chen and Zhang, Journal of Chongqing University, 2010 (4).",
        setup=[
            f"{scores.runs} runs of {budget:,} evaluations. The paper ran RM-MEDA itself and took the other rivals' "
            "figures from earlier papers. MOPSO and AMOPSO have the settings that the ADRMOPSO paper gives for the "
            "same figures; NSGA-II has those of its own paper, and the others their defaults.",
            f'The paper does not define ZDT6-1, so two forms are run. "{FORMS[0]}" is LinkedZDT6, problem F3 of the '
            f'RM-MEDA paper, with g = 1 + 9 (S / 9)^0.25, where S is the sum of (xi - x1)^2. "{FORMS[1]}" has '
            "g = 1 + S. It was chosen because it fits the quoted figures, so that fit is no evidence for them.",
        ],
        claims=[*_claims(scores, rivals), *_undefined_claims(scores), *_clustering_claims(scores, seconds)],
        grids=[
            _convergence_grid(scores, rivals),
            measure_grid(scores, "spread", [*VERSIONS, *rivals], SPREAD),
            measure_grid(scores, "IGD", [*VERSIONS, *rivals], title="IGD (not in the paper)"),
            measure_grid(
                scores,
                "convergence",
                [PUBLISHED, *departing],
                title="Convergence with one departure at a time",
                problems=_DEPARTURES_ON,
            ),
            _clustering_grid(scores, seconds),
        ],
        pictures=[Picture("fronts", "The fronts of all runs, after the paper's figure 1", fronts, columns=4)],
        quick=lab.quick,
    )


def _claims(scores: Scores, rivals: list[str]) -> list[Claim]:
    gaps, judge = Judge(scores, VERSIONS, "our mutation of velocities"), Judge(scores, VERSIONS, "our rivals")

    def middling(measure: str, version: str) -> bool:
        return version in scores.order("ZDT4", [version, *rivals], measure)[1:-1]

    return [
        *gaps.reaches_convergence("Reaches the quoted convergence, ZDT6-1 aside", _own(CONVERGENCE, DEFINED)),
        gaps.reaches("Reaches the quoted spread, ZDT6-1 aside", _own(SPREAD, DEFINED), "spread"),
        judge.better("Best convergence on ZDT1 to ZDT3", DEFINED[:3], rivals, "convergence"),
        judge.better("Best spread on ZDT1 and ZDT2", DEFINED[:2], rivals, "spread"),
        judge.better("Best spread on ZDT3, AMOPSO aside", ["ZDT3"], [r for r in rivals if r != "AMOPSO"], "spread"),
        judge.claim(
            f"No algorithm converges on ZDT4 (no mean convergence under {_CONVERGED:g})",
            ["ZDT4"],
            lambda _, version: all(
                scores.mean("ZDT4", name, "convergence") >= _CONVERGED for name in [version, *rivals]
            ),
        ),
        judge.claim("Neither first nor last on ZDT4", ("convergence", "spread"), middling),
        judge.better("Better convergence than RM-MEDA, ZDT6-1 aside", DEFINED, ["RM-MEDA"], "convergence"),
        judge.better("Better spread than RM-MEDA on ZDT6", ["ZDT6"], ["RM-MEDA"], "spread"),
    ]


def _own(paper: Quoted, names: Sequence[str]) -> dict[str, str]:
    return {name: paper[OWN][name] for name in names}


def _undefined_claims(scores: Scores) -> list[Claim]:
    judge = Judge(scores, VERSIONS, "two forms of a problem that the paper does not define", undecidable=True)
    return [
        judge.reaches("Reaches the quoted convergence on ZDT6-1", _own(CONVERGENCE, FORMS), "convergence"),
        judge.reaches("Reaches the quoted spread on ZDT6-1", _own(SPREAD, FORMS), "spread"),
        judge.claim(
            "No worse convergence than RM-MEDA on ZDT6-1",
            FORMS,
            lambda problem, version: not scores.beats(problem, "RM-MEDA", [version], "convergence"),
        ),
        judge.better("Better spread than RM-MEDA on ZDT6-1", FORMS, ["RM-MEDA"], "spread"),
    ]


def _convergence_grid(scores: Scores, rivals: list[str]) -> Grid:
    grid = convergence_grid(scores, VERSIONS, rivals, CONVERGENCE)
    ratios = [
        f"{to_digits(scores.mean(problem, 'RM-MEDA', 'convergence') / float(paper), 3)} on {problem}"
        for problem, paper in CONVERGENCE["RM-MEDA"].items()
    ]
    note = f"RM-MEDA shows which form of ZDT6-1 fits. Our mean over its quoted one is {', '.join(ratios)}."
    grid.notes = [*grid.notes, note]
    return grid


def _process_times(scores: Scores, timed: dict[str, Algorithm], budget: int) -> dict[str, float]:
    """Of the runs on ZDT1. They are taken afresh in this process, since a stored cell holds no time."""
    solve = partial(
        minimize, scores.problems["ZDT1"], runs=scores.runs, seed=scores.lab.seed, device="cpu", progress=False
    )
    for algorithm in timed.values():
        solve(algorithm, generations=2)
    seconds = dict.fromkeys(timed, 0.0)
    for _ in range(_TURNS):
        for name, algorithm in timed.items():
            start = time.process_time()
            solve(algorithm, evaluations=budget)
            seconds[name] += time.process_time() - start
    return seconds


def _clustering_claims(scores: Scores, seconds: dict[str, float]) -> list[Claim]:
    judge = Judge(scores, [OWN], "our batched form of each clustering")
    return [
        judge.claim(
            f"Two-pass clustering makes a run much faster than iterated clustering ({_MUCH_FASTER:g} times or more)",
            ["ZDT1"],
            lambda *_: seconds[ITERATED] >= _MUCH_FASTER * seconds[OWN],
        ),
        judge.claim(
            "Iterated clustering gives no better convergence or spread",
            PROBLEMS,
            lambda problem, _: not any(scores.beats(problem, ITERATED, [OWN], m) for m in ("convergence", "spread")),
        ),
    ]


def _clustering_grid(scores: Scores, seconds: dict[str, float]) -> Grid:
    rows = [
        [f"{measure}, {label}", *(mean_cell(scores, problem, name, measure) for problem in PROBLEMS)]
        for measure in ("convergence", "spread")
        for label, name in (("two passes", OWN), ("iterated", ITERATED))
    ]
    ratio = seconds[ITERATED] / seconds[OWN] if seconds[OWN] else math.nan  # a coarse clock may not have ticked
    note = (
        f"The {scores.runs} runs on ZDT1, as one batch on the CPU, take {ratio:.1f} times the process time "
        f"when the clustering is iterated. The two forms take {_TURNS} turns each."
    )
    return Grid("MOPSO&EDA with its own clustering and with RM-MEDA's", [["", *PROBLEMS], *rows], [note])
