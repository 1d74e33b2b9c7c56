"""The experiment of the NMOGA paper: its section 4, which has pictures and claims but no table."""

from collections.abc import Mapping

import torch
from torch import Tensor

from torchmoo import indicators, problems
from torchmoo.algorithms import FFGA, HLGA, NMOGA, NPGA, NSGA, VEGA, RandomSearch
from torchmoo.experiments.markup import Grid
from torchmoo.experiments.papers.bit_strings import BITS, BitFFGA, BitHLGA, BitNPGA, BitNSGA, BitVEGA
from torchmoo.experiments.papers.claims import Claim, Judge
from torchmoo.experiments.papers.lab import Lab, Scores
from torchmoo.experiments.papers.report import Picture, Report, measure_grid, panel

PROBLEMS = ("ZDT1", "ZDT2", "ZDT3", "ZDT4", "ZDT6")
OWN, PUBLISHED, RANDOM = "NMOGA", "NMOGA as published", "random"
VERSIONS = [OWN, PUBLISHED]
ON_BITS = {"VEGA": BitVEGA(), "NPGA": BitNPGA(), "NSGA": BitNSGA(), "FFGA": BitFFGA(), "HLGA": BitHLGA()}
REAL_CODED = {"real VEGA": VEGA(), "real NPGA": NPGA(), "real NSGA": NSGA(), "real FFGA": FFGA(), "real HLGA": HLGA()}

_Coverage = Mapping[tuple[str, str, str], Tensor]
"""`(runs,)`, by problem, version and rival."""


def reproduce(lab: Lab) -> Report:
    published, high_rate = NMOGA.as_published(), NMOGA().mutation_rate
    mutating = f"as published, mutation_rate={high_rate}"
    own = {OWN: NMOGA(), PUBLISHED: published, mutating: NMOGA.as_published(mutation_rate=high_rate)}
    scores, budget = Scores(lab, {name: problems.get(name) for name in PROBLEMS}, runs=20), lab.budget(25_000)
    scores.solve("main", {**own, **REAL_CODED, RANDOM: RandomSearch()}, evaluations=budget)
    scores.solve("bit-strings", ON_BITS, evaluations=budget, dtype=torch.float64)

    rivals = [*ON_BITS, RANDOM, *REAL_CODED]
    f = {place: result.f.double() for place, result in scores.results.items()}
    covered = {
        (problem, version, rival): indicators.coverage(f[problem, version], f[problem, rival])
        for problem in PROBLEMS
        for version in VERSIONS
        for rival in rivals
    }

    def mean_coverage(problem: str, version: str, rival: str) -> str:
        has_failed = scores.failed & {(problem, version), (problem, rival)}
        return "failed" if has_failed else _share(float(covered[problem, version, rival].mean()))

    coverage = [
        [f"{version} over {rival}", *(mean_coverage(problem, version, rival) for problem in PROBLEMS)]
        for version in VERSIONS
        for rival in rivals
    ]
    return Report(
        title=OWN,
        source='Han, "Novel Genetic Algorithm for Multi-objective Optimization Problem". It has no tables to quote.',
        setup=[
            f"{scores.runs} runs of {budget:,} evaluations. The paper gives no settings and takes its rivals' fronts "
            "from Zitzler, Deb and Thiele 2000, so the budget is that study's. So is the rivals' coding: "
            f"{BITS} bits a variable, one-point crossover at {BitVEGA().crossover_rate} and bit flips at "
            f"{BitVEGA().mutation_rate}. The claims are about those rivals. The real-coded ones of "
            'torchmoo.algorithms, marked "real", stand beside them. Each rival returns at most '
            f"{BitVEGA().slots} points.",
            f"As published, NMOGA has a mutation rate of {published.mutation_rate}, which is our choice, and its "
            f"archive holds {published.slots:,} points, where the paper's is unbounded. The U-measure is a "
            "reconstruction, which gives a collapsed or distant front its worst value, 2.",
        ],
        claims=[
            *_claims(Judge(scores, VERSIONS, "bit-string rivals, as in the paper"), list(ON_BITS), covered),
            *_claims(Judge(scores, VERSIONS, "real-coded rivals, not the paper's"), list(REAL_CODED), covered),
        ],
        grids=[
            Grid("Mean coverage, run against run (the paper claims 1 throughout)", [["", *PROBLEMS], *coverage]),
            measure_grid(scores, "U-measure", [*VERSIONS, *rivals]),
            measure_grid(scores, "IGD", [*own, *rivals], title="IGD (not in the paper)"),
        ],
        pictures=_pictures(scores),
        quick=lab.quick,
    )


def _claims(judge: Judge, genetic: list[str], covered: _Coverage) -> list[Claim]:
    rivals = [*genetic, RANDOM]

    def order(problem: str) -> list[str]:
        return [name.removeprefix("real ") for name in judge.scores.order(problem, rivals, "IGD")]

    def covers(text: str, quantile: float) -> Claim:
        def holds(problem: str, version: str) -> bool:
            judge.scores.require(problem, version, *rivals)
            return all(covered[problem, version, name].quantile(quantile) == 1 for name in rivals)

        return judge.claim(text, PROBLEMS, holds)

    return [
        judge.better("Its front is nearer the true one than all six rivals' (IGD)", PROBLEMS, rivals, "IGD"),
        covers("Coverage of every rival is 1 in the median run (the paper shows one run)", 0.5),
        covers("Coverage of every rival is 1 in every run", 0),
        judge.better("Best U-measure (our reconstruction of it)", PROBLEMS, rivals, "U-measure"),
        judge.claim(
            "FFGA and NSGA are the best rivals (mean IGD)",
            PROBLEMS,
            lambda problem, _: set(order(problem)[:2]) == {"FFGA", "NSGA"},
        ),
        judge.claim("NPGA is the worst rival (mean IGD)", PROBLEMS, lambda problem, _: order(problem)[-1] == "NPGA"),
    ]


def _pictures(scores: Scores) -> list[Picture]:
    drawn = [*VERSIONS, *ON_BITS]  # random search is so far off that it would flatten the other fronts
    fronts = {
        problem: panel("fronts", {name: scores.median_front(problem, name) for name in drawn}, scores.front(problem))
        for problem in PROBLEMS
    }
    short = {name.removeprefix(f"{OWN} "): name for name in [*drawn, RANDOM]}
    boxes = {
        problem: panel(
            "boxes",
            {tick: scores.values(problem, name, "U-measure") for tick, name in short.items()},
            label="U-measure",
        )
        for problem in PROBLEMS
    }
    return [
        Picture("fronts", "The median run by IGD with the bit-string rivals, after the paper's figures 2 to 6", fronts),
        Picture("u-measure", "The U-measure with the bit-string rivals, after the paper's figure 7", boxes),
    ]


def _share(value: float) -> str:
    return "1" if value == 1 else f"{min(value, 0.999):.3f}"  # a near miss must not look like 1
