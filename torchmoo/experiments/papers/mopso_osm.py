"""The experiment of the MOPSO-OSM paper: its section 3. Its text names each winner; its tables were not available."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor

from torchmoo import indicators, problems
from torchmoo.algorithms import MOEADD, MOPSOOSM, NMPSO, NSGA3, PESA2, RVEA, Algorithm
from torchmoo.algorithms.mopso_osm import distance_and_density
from torchmoo.experiments.markup import Grid
from torchmoo.experiments.papers.claims import Claim, Judge
from torchmoo.experiments.papers.lab import DENSE, MEDIUM, Lab, Scores
from torchmoo.experiments.papers.report import Picture, Report, measure_grid, panel
from torchmoo.ops.core.scaling import close_gaps
from torchmoo.ops.numerics import nonzero_or_one
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import argsort, places
from torchmoo.ops.survival.archive import first_front

SUITE, OBJECTIVES = [f"WFG{number}" for number in range(1, 7)], (5, 10)
OWN, PUBLISHED, REGIONAL = "MOPSO-OSM", "MOPSO-OSM as published", "MOPSO-OSM with region weights"
VERSIONS = [OWN, PUBLISHED, REGIONAL]
WINNERS = {
    ("GD", 5): ["NMPSO", "NMPSO", OWN, "NSGA-III", OWN, "NSGA-III"],
    ("GD", 10): ["MOEA/DD", "MOEA/DD", OWN, "RVEA", "RVEA", "NSGA-III"],
    ("spacing", 5): [OWN] * 6,
    ("spacing", 10): [OWN] * 6,
    ("IGD", 5): ["NSGA-III", "MOEA/DD", OWN, OWN, "NSGA-III", "NSGA-III"],
    ("IGD", 10): ["MOEA/DD", "MOEA/DD", OWN, "NMPSO", "NMPSO", OWN],
}
CURVES = ("WFG3/5", "WFG4/5")
_OPTIMAL_DISTANCE = 0.35  # of WFG4's distance variables, as a share of their range
_EVERY = 7  # generations between the records of a curve


@dataclass(frozen=True, kw_only=True)
class RegionWeightedMOPSOOSM(MOPSOOSM):
    """MOPSO-OSM with another reading of its lost weights. It always cuts the archive in one go."""

    def _archive(self, pool: Points) -> Points:
        front = first_front(pool)
        plane = distance_and_density(close_gaps(pool.f, front), front, scaled=self.scale_objectives)
        return pool.packed(
            front & (places(region_weighted_order(*plane, front)) < self.archive_size), self.archive_size
        )


def region_weighted_order(distance: Tensor, density: Tensor, mask: Tensor) -> Tensor:
    """The rows `(runs, n)` of `mask` in the paper's order of regions, then the others; all arguments are `(runs, n)`.

    In each mixed region, the term that is over its mean is weighted so that both have the same mean in that region.
    """

    def mean(values: Tensor, members: Tensor) -> Tensor:
        return (values * members).sum(1, keepdim=True) / members.sum(1, keepdim=True).clamp_(min=1)

    far, dense = distance > mean(distance, mask), density > mean(density, mask)
    value = distance + density
    for region, good, poor in ((mask & dense & ~far, distance, density), (mask & far & ~dense, density, distance)):
        value = torch.where(region, good + poor * (mean(good, region) / nonzero_or_one(mean(poor, region))), value)
    return argsort(value.nan_to_num_(), groups=(far.long() + dense).masked_fill_(~mask, 3))


class _SparseGD:
    """Records GD every seventh generation and NaN between. It counts its calls, so it serves one cell."""

    def __init__(self, front: Tensor) -> None:
        self._front, self._calls = front, 0

    def __call__(self, f: Tensor) -> Tensor:
        self._calls += 1
        if self._calls % _EVERY:
            return torch.full((len(f),), torch.nan, dtype=torch.float64, device="cpu")
        return indicators.gd(f.cpu(), self._front, p=2)


def _names(n_obj: int) -> list[str]:
    return [f"{name}/{n_obj}" for name in SUITE]


def _won(measure: str) -> list[str]:
    """The problems on which the paper names its own algorithm as the winner."""
    named = (pair for n_obj in OBJECTIVES for pair in zip(_names(n_obj), WINNERS[measure, n_obj], strict=True))
    return [problem for problem, winner in named if winner == OWN]


def reproduce(lab: Lab) -> Report:
    built = {f"{name}/{n_obj}": problems.get(name, n_obj=n_obj) for n_obj in OBJECTIVES for name in SUITE}
    versions = {OWN: MOPSOOSM(), PUBLISHED: MOPSOOSM.as_published(), REGIONAL: RegionWeightedMOPSOOSM.as_published()}
    rivals: dict[str, Algorithm] = {"NSGA-III": NSGA3(), "RVEA": RVEA(), "MOEA/DD": MOEADD()}
    rivals |= {"PESA-II": PESA2(), "NMPSO": NMPSO()}
    scores, budget = Scores(lab, built, runs=30), lab.budget(70_000, quick_share=0.04)
    scores.solve("rivals", rivals, evaluations=budget)
    scores.solve("main", versions, [name for name in built if name not in CURVES], evaluations=budget)
    curves = {name: _curves(scores, name, versions, budget) for name in CURVES}

    everyone = [*versions, *rivals]
    grids = [_winners_grid(scores, list(rivals))]
    for measure, n_obj in WINNERS:
        title = f"{measure[0].upper()}{measure[1:]}, {n_obj} objectives"
        grids.append(measure_grid(scores, measure, everyone, title=title, problems=_names(n_obj)))
        if measure == "GD":
            grids[-1].notes = [_floor_note(scores, f"WFG4/{n_obj}")]
    title = "Equation 14 as printed (GD with p = 1), where the paper claims the best IGD"
    grids.append(measure_grid(scores, "convergence", everyone, title=title, problems=_won("IGD")))
    fronts = {name: panel("fronts", scores.median_front("WFG3/5", name), scores.front("WFG3/5")) for name in everyone}
    return Report(
        title=OWN,
        source="Chen, Wang, Liang and Sun, CAAI Transactions on Intelligent Systems, 2021 (2). Its tables were not "
        "available, so only the winners that its text names are quoted. Parts of the algorithm are a reconstruction.",
        setup=[
            f"{scores.runs} runs of {budget:,} evaluations, with populations and archives of 100. The paper gives "
            "every algorithm 700 generations; NMPSO evaluates twice in each, so at equal evaluations it has half as "
            "many. WFG3/5 is WFG3 with 5 objectives. The problems have k = n_obj - 1 and 10 distance variables. GD "
            f"has p = 2; GD and IGD are against {lab.dense:,} points of the true front, on unscaled objectives. "
            "For WFG3 that front is the nominal line, which lacks some optimal points.",
            "The weights in the two mixed regions are lost. The default and the published version take them from "
            "the means of the whole front. But the text counts the members of region B, so "
            f'"{REGIONAL}" is the published version with weights from the means of each region\'s own members. '
            "The paper's equation 14, which it calls IGD, is the mean distance from the points found to the true "
            "front, which is GD with p = 1. Its claims on IGD are judged both ways.",
        ],
        claims=_claims(scores, list(rivals), curves),
        grids=grids,
        pictures=[
            Picture("fronts", "The median run by IGD on WFG3/5, after the paper's figure 3", fronts, columns=4),
            Picture(
                "curves",
                f"GD against {MEDIUM:,} points every {_EVERY} generations (median and quartiles), after the paper's "
                "figure 4",
                {name: panel("convergence", curves[name], label="GD") for name in CURVES},
            ),
        ],
        quick=lab.quick,
    )


_Curves = dict[str, tuple[Tensor, Tensor]]


def _curves(scores: Scores, problem: str, versions: Mapping[str, Algorithm], budget: int) -> _Curves:
    """Solve one problem with each version, and return their evaluations and GD, both `(records, runs)`."""
    curves = {}
    for name, algorithm in versions.items():
        part = f"curve-{problem[:4].lower()}{name.removeprefix(OWN).replace(' ', '-')}"
        record = {"GD": _SparseGD(scores.front(problem))}
        scores.solve(part, {name: algorithm}, [problem], evaluations=budget, record=record)
        history, taken = scores.results[problem, name].history, slice(_EVERY - 1, None, _EVERY)
        missing = torch.full((_EVERY, scores.runs), torch.nan, device="cpu")  # for a cell that has failed
        curves[name] = history.get("evaluations", missing)[taken], history.get("GD", missing)[taken]
    return curves


def _floor_note(scores: Scores, name: str) -> str:
    """With many objectives, even a dense sample of the front has wide gaps."""
    problem, generator = scores.problems[name], torch.Generator().manual_seed(0)
    shares = torch.rand(scores.runs, 100, problem.n_var, generator=generator, dtype=torch.float64, device="cpu")
    shares[..., problem.n_obj - 1 :] = _OPTIMAL_DISTANCE
    floor = indicators.gd(problem.evaluate(shares * problem.upper), scores.front(name, DENSE), p=2).mean()
    return (
        f"100 optimal points at random positions score {float(floor):.3g} on {name}, whose front WFG5 and WFG6 share. "
        "Less than that shows only that an algorithm's points lie near those of the sample."
    )


def _winner(scores: Scores, problem: str, version: str, rivals: list[str], measure: str) -> str:
    winner = scores.order(problem, [version, *rivals], measure)[0].replace(version, OWN)
    return "unknown" if any((problem, name) in scores.failed for name in (version, *rivals)) else winner


def _winners_grid(scores: Scores, rivals: list[str]) -> Grid:
    rows = [["", "", *SUITE]]
    for (measure, n_obj), winners in WINNERS.items():
        rows.append([f"{measure}, {n_obj} objectives", "quoted", *winners])
        for label, version in zip(("default", "as published", "region weights"), VERSIONS, strict=True):
            rows.append(["", label, *(_winner(scores, name, version, rivals, measure) for name in _names(n_obj))])
    return Grid("The algorithm with the best mean, with each version of MOPSO-OSM", rows, stubs=2)


def _claims(scores: Scores, rivals: list[str], curves: Mapping[str, _Curves]) -> list[Claim]:
    judge = Judge(scores, VERSIONS, "our rivals")
    usual = Judge(scores, VERSIONS, "our rivals; IGD as usually defined")
    printed = Judge(scores, VERSIONS, "our rivals; IGD as equation 14 prints it")
    weights = Judge(scores, VERSIONS, "our rivals; it turns on the lost weights", undecidable=True)
    nominal = Judge(scores, VERSIONS, "WFG3's front is its nominal line")
    named = {
        f"{measure} on {problem}": (problem, measure, winner)
        for (measure, n_obj), winners in WINNERS.items()
        for problem, winner in zip(_names(n_obj), winners, strict=True)
        if measure != "spacing"
    }

    def wins(judge: Judge, name: str, measure: str) -> Claim:
        return judge.better(f"Best {name} on {', '.join(_won(name))}", _won(name), rivals, measure)

    def same_winner(case: str, version: str) -> bool:
        problem, measure, winner = named[case]
        return _winner(scores, problem, version, rivals, measure) == winner

    def suffers_least(name: str, version: str) -> bool:
        def growth(algorithm: str) -> float:
            return scores.mean(f"{name}/10", algorithm, "IGD") / scores.mean(f"{name}/5", algorithm, "IGD")

        return growth(version) < min(map(growth, rivals))

    def falls(problem: str, version: str) -> bool:
        scores.require(problem, version)
        quarters = [float(part.mean()) for part in curves[problem][version][1].tensor_split(4)]
        return all(later < earlier for earlier, later in pairwise(quarters))

    return [
        weights.better("Best spacing on every problem", scores.problems, rivals, "spacing"),
        wins(judge, "GD", "GD"),
        wins(usual, "IGD", "IGD"),
        wins(printed, "IGD", "convergence"),
        usual.claim("The quoted winner has the best mean GD or IGD", named, same_winner),
        usual.claim("Its mean IGD grows by the least factor from 5 to 10 objectives", SUITE, suffers_least),
        nominal.claim("Its GD falls steadily (from each quarter of the run to the next)", CURVES, falls),
    ]
