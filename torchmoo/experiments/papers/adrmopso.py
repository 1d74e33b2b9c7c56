"""The experiment of the ADRMOPSO paper: its sections 3.2 to 3.4."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from torchmoo import indicators, problems
from torchmoo.algorithms import ADRMOPSO, AMOPSO, MOPSO, NSGA2, PESA2
from torchmoo.experiments.markup import Grid
from torchmoo.experiments.papers.claims import Claim, Judge
from torchmoo.experiments.papers.lab import Lab, Scores
from torchmoo.experiments.papers.report import (
    Picture,
    Report,
    convergence_grid,
    mean_cell,
    measure_grid,
    panel,
    quoted,
)

TWO_OBJECTIVES, THREE_OBJECTIVES = ("SCH", "FON", "ZDT1", "ZDT2", "ZDT3", "ZDT4"), ("DTLZ2", "DTLZ7")
PROBLEMS, ZDT = (*TWO_OBJECTIVES, *THREE_OBJECTIVES), TWO_OBJECTIVES[2:]
OWN, UNCOUNTED = "ADRMOPSO", "ADRMOPSO by generations"
VERSIONS = [OWN, UNCOUNTED]
GENERATIONS, SWEEP_GENERATIONS, POPULATION = 125, 100, 200
QUOTED_MOPSO = MOPSO(pop_size=50, inertia=0.7298, cognitive=1.49618, social=1.49618, bounce=False)
# The means of tables 1 and 2.
PAPER = {
    "convergence": quoted(
        PROBLEMS,
        {
            OWN: "0.00076 0.00062 0.00094 0.00057 0.00389 0.43050 0.01259 0.00973",
            "NSGA-II": "0.00339 0.00193 0.03348 0.07239 0.11450 0.51305 0.72775 0.04976",
            "PESA-II": "0.01687 0.02002 0.00105 0.00074 0.00789 9.98254 0.03219 0.05139",
            "MOPSO": "0.01148 0.00122 0.00133 0.00089 0.00418 7.37429 0.82799 0.04986",
            "AMOPSO": "0.00800 0.00120 0.00099 0.00074 0.00391 0.40311 0.02024 0.02306",
            "PSO-IMOCA": "0.00310 0.00170 0.00110 0.00079 0.00130",
        },
    ),
    "spread": quoted(
        PROBLEMS,
        {
            OWN: "0.23445 0.20194 0.27625 0.29862 0.47952 0.51247 0.40195 0.38657",
            "NSGA-II": "0.47789 0.37806 0.39031 0.43077 0.73854 0.70261 0.97599 0.89149",
            "PESA-II": "0.65025 0.85217 0.84816 0.89292 1.22731 1.01136 0.74808 0.74791",
            "MOPSO": "0.76097 0.84943 0.68132 0.63922 0.83195 0.96194 0.74808 0.87375",
            "AMOPSO": "0.32074 0.72422 0.31826 0.31996 0.53154 0.65060 0.67273 0.73201",
            "PSO-IMOCA": "0.02490 0.01960 0.02350 0.02330 0.01600",
        },
    ),
}
# Tables 3 and 4: convergence, then spread.
BY_POPULATION = {
    20: ("0.53398 0.70649 2.58830 5.16293", "0.72524 0.82795 1.41107 1.54948"),
    80: ("0.03193 0.20486 0.77531 2.82957", "0.53422 0.52759 0.63392 0.93740"),
    150: ("0.00275 0.00146 0.00893 0.70961", "0.41849 0.46702 0.57952 0.77474"),
    200: ("0.00106 0.00093 0.00524 0.49390", "0.27625 0.29862 0.47952 0.51247"),
    300: ("0.00085 0.00063 0.00496 0.42810", "0.26379 0.29517 0.45872 0.52487"),
}
BY_GENERATIONS = {
    50: ("0.01247 0.10198 0.38334 1.07623", "0.46927 0.49503 0.57361 0.82487"),
    100: ("0.00106 0.00093 0.00524 0.49390", "0.27625 0.29862 0.47952 0.51247"),
    125: ("0.00094 0.00057 0.00389 0.43050", "0.00000 0.00000 0.00000 0.10942"),
    150: ("0.00083 0.00052 0.00361 0.42117", "0.00000 0.00000 0.00000 0.09645"),
    200: ("0.00079 0.00046 0.00344 0.41381", "0.00000 0.00000 0.00000 0.09592"),
}


@dataclass(frozen=True, kw_only=True)
class UnperturbedADRMOPSO(ADRMOPSO):
    """ADRMOPSO without its last round, in which the elite set is perturbed."""

    rounds: ClassVar[int] = 2


# Nothing lies under a threshold of zero, so no particle is reconfigured and the swarm is never grouped anew.
WITHOUT = {
    "reconfiguration": ADRMOPSO(
        min_subswarm_contribution=0, min_subswarm_diversity=0, min_swarm_contribution=0, min_swarm_diversity=0
    ),
    "the perturbation": UnperturbedADRMOPSO(),
}
_PARTS_BY = ("convergence", "IGD")
_SCALES, _SCALED_ON = (0.02, 0.5), ("FON", *THREE_OBJECTIVES)


def reproduce(lab: Lab) -> Report:
    built = {name: problems.get(name) for name in TWO_OBJECTIVES}
    built |= {"DTLZ2": problems.DTLZ2(n_obj=3, n_var=12), "DTLZ7": problems.DTLZ7(n_obj=3, n_var=22)}
    rivals = {
        "NSGA-II": NSGA2.as_published(crossover_rate=0.8),
        "PESA-II": PESA2(crossover_rate=0.8),
        "MOPSO": QUOTED_MOPSO,
        "AMOPSO": AMOPSO(pop_size=50),
    }
    scores, budget, generations = Scores(lab, built, runs=30), lab.budget(25_000), lab.budget(GENERATIONS)
    scores.solve("main", {OWN: ADRMOPSO(), **rivals}, evaluations=budget)
    scores.solve("by-generations", {UNCOUNTED: ADRMOPSO.as_published()}, generations=generations)

    parts = {f"without {part}": algorithm for part, algorithm in WITHOUT.items()}
    scores.solve("parts", parts, evaluations=budget)
    scales = {f"perturbation={scale:g}": ADRMOPSO.as_published(perturbation=scale) for scale in _SCALES}
    scores.solve("scales", scales, _SCALED_ON, generations=generations)

    sizes = {_cell(size, SWEEP_GENERATIONS): ADRMOPSO.as_published(pop_size=size) for size in BY_POPULATION}
    scores.solve("populations", sizes, ZDT, generations=lab.budget(SWEEP_GENERATIONS))
    for count in BY_GENERATIONS:
        if count not in (GENERATIONS, SWEEP_GENERATIONS):
            lengths = {_cell(POPULATION, count): ADRMOPSO.as_published()}
            scores.solve(f"generations-{count}", lengths, ZDT, generations=lab.budget(count))

    everyone = [*VERSIONS, *rivals]
    fronts = {name: panel("fronts", scores.median_front(name, OWN), scores.front(name)) for name in PROBLEMS}
    caption = f"The median run by IGD at {budget:,} evaluations, after the paper's figure 1"
    same = "Its default is as published. A" if ADRMOPSO.as_published() == ADRMOPSO() else "A"
    return Report(
        title=OWN,
        source="Ni, Liu and Li, Control and Decision (submitted in 2014).",
        setup=[
            f"{scores.runs} runs, with the paper's settings for every algorithm. The paper counts {POPULATION} "
            f"particles for {GENERATIONS} generations as 25,000 evaluations, which leaves out its trials and "
            f'perturbed copies. So "{OWN}" stops at {budget:,} evaluations like its rivals, and "{UNCOUNTED}" goes '
            f"on for {generations} generations. {same} page of the paper was not available, so some steps are a "
            "reconstruction, the perturbation of the elite set among them. MOPSO has bounce=False, without which it "
            "is far from its quoted row. PSO-IMOCA is not implemented, and only quoted."
        ],
        claims=[
            *_quoted_claims(scores, list(scales)),
            *_claims(scores, list(rivals)),
            *(_part_claim(scores, part, measure) for part in WITHOUT for measure in _PARTS_BY),
            *_sensitivity_claims(scores),
        ],
        grids=[
            convergence_grid(scores, VERSIONS, list(rivals), PAPER["convergence"]),
            _spread_grid(scores, everyone),
            measure_grid(scores, "IGD", everyone, title="IGD (not in the paper)"),
            _evaluations_grid(scores, generations),
            *(
                measure_grid(scores, name, [OWN, *parts], title=f"The parts of ADRMOPSO: {name} at equal evaluations")
                for name in _PARTS_BY
            ),
            measure_grid(
                scores,
                "convergence",
                [UNCOUNTED, *scales],
                title=f"Convergence after {generations} generations, with other scales of the perturbation",
                problems=_SCALED_ON,
            ),
            *_sensitivity_grids(scores),
        ],
        pictures=[Picture("fronts", caption, fronts, columns=4, in_space=THREE_OBJECTIVES)],
        quick=lab.quick,
    )


def _cell(population: int, generations: int) -> str:
    return UNCOUNTED if (population, generations) == (POPULATION, GENERATIONS) else f"{population} x {generations}"


def _quoted_claims(scores: Scores, scales: list[str]) -> list[Claim]:
    judge = Judge(scores, VERSIONS, "our perturbation")
    scaled = Judge(
        scores, [UNCOUNTED], f"our perturbation, at any of three scales; {scores.lab.dense:,} points of the true front"
    )
    own, imoca = PAPER["convergence"][OWN], PAPER["convergence"]["PSO-IMOCA"]

    def at_any_scale(problem: str, version: str) -> bool:
        return any(scores.reaches(problem, name, "convergence", own[problem]) for name in [version, *scales])

    return [
        *judge.reaches_convergence("Reaches the quoted convergence", own),
        scaled.claim("Reaches the quoted convergence on FON, DTLZ2 and DTLZ7", _SCALED_ON, at_any_scale),
        judge.reaches("Reaches the quoted spread", PAPER["spread"][OWN], "spread"),
        judge.claim(
            "Better mean convergence than the quoted PSO-IMOCA on most problems",
            imoca,
            lambda problem, version: scores.mean(problem, version, "convergence") < float(imoca[problem]),
            most=True,
        ),
    ]


def _claims(scores: Scores, rivals: list[str]) -> list[Claim]:
    judge = Judge(scores, VERSIONS, "our perturbation; our rivals")
    in_space = {f"{problem} {measure}": (problem, measure) for problem in THREE_OBJECTIVES for measure in PAPER}

    def steadiest(case: str, version: str) -> bool:
        problem, measure = in_space[case]
        return min([*rivals, version], key=lambda name: scores.values(problem, name, measure).var()) == version

    return [
        *(judge.better(f"Best {measure} on most problems", PROBLEMS, rivals, measure, most=True) for measure in PAPER),
        judge.better(
            "Better convergence than PESA-II and MOPSO on ZDT4", ["ZDT4"], ["PESA-II", "MOPSO"], "convergence"
        ),
        judge.better("Best spread on ZDT4", ["ZDT4"], rivals, "spread"),
        judge.claim(
            "Best convergence and spread on DTLZ2 and DTLZ7",
            in_space,
            lambda case, version: scores.beats(in_space[case][0], version, rivals, in_space[case][1]),
        ),
        judge.claim("Least variance of both on DTLZ2 and DTLZ7", in_space, steadiest),
    ]


def _part_claim(scores: Scores, part: str, measure: str) -> Claim:
    judge = Judge(scores, [OWN], f"our perturbation; {measure} at equal evaluations")
    return judge.better(f"It gains from {part} on most problems", PROBLEMS, [f"without {part}"], measure, most=True)


def _spread_grid(scores: Scores, algorithms: list[str]) -> Grid:
    grid = measure_grid(scores, "spread", algorithms, PAPER["spread"])
    even = float(indicators.spread(scores.front("ZDT3", 100), scores.front("ZDT3")))
    grid.notes = [
        f"100 evenly spread optimal points score {even:.2f} on ZDT3, because of its gaps. So PSO-IMOCA's quoted row "
        "is of another measure, and nothing is judged against it."
    ]
    return grid


def _evaluations_grid(scores: Scores, generations: int) -> Grid:
    copies = ADRMOPSO().archive_size * (generations - 1)
    printed = [f"{scores.mean(problem, UNCOUNTED, 'evaluations') - copies:,.0f}" for problem in PROBLEMS]
    grid = measure_grid(scores, "evaluations", VERSIONS)
    grid.rows = [*grid.rows, ["of which flights and trials", *printed]]
    grid.notes = [f"The other {copies:,} are perturbed copies, whose number is our choice."]
    return grid


def _sensitivity_claims(scores: Scores) -> list[Claim]:
    judge = Judge(scores, [UNCOUNTED], "our perturbation, with as many copies for any swarm")
    small, larger = _cell(20, SWEEP_GENERATIONS), _cell(80, SWEEP_GENERATIONS)

    def levels_off(problem: str, _: str) -> bool:
        early, middle, late = (scores.mean(problem, _cell(POPULATION, n), "convergence") for n in (50, 100, 200))
        return abs(middle - late) < early - middle

    def gains(measure: str) -> Claim:
        text = f"80 particles give better {measure} than 20"
        return judge.claim(text, ZDT, lambda problem, _: scores.beats(problem, larger, [small], measure))

    text = "Convergence changes little after 100 generations (less up to 200 than it fell from 50)"
    return [*map(gains, PAPER), judge.claim(text, ZDT, levels_off)]


def _sensitivity_grids(scores: Scores) -> list[Grid]:
    def grid(title: str, heading: str, cells: Mapping[int, str], paper: Mapping[int, tuple[str, str]]) -> Grid:
        rows = [[heading, "", *ZDT, "evaluations"]]
        for number, name in cells.items():
            spent = sum(scores.mean(problem, name, "evaluations") for problem in ZDT) / len(ZDT)
            for index, (measure, figures) in enumerate(zip(PAPER, paper[number], strict=True)):
                pairs = zip(ZDT, figures.split(), strict=True)
                both = [f"{mean_cell(scores, p, name, measure).partition(' ')[0]} / {theirs}" for p, theirs in pairs]
                first, last = ("", "") if index else (str(number), f"{spent:,.0f}")
                rows.append([first, measure, *both, last])
        return Grid(f"{title}: our mean / quoted", rows, stubs=2)

    lab = scores.lab
    sizes = {size: _cell(size, SWEEP_GENERATIONS) for size in BY_POPULATION}
    lengths = {lab.budget(count): _cell(POPULATION, count) for count in BY_GENERATIONS}
    paper_lengths = {lab.budget(count): figures for count, figures in BY_GENERATIONS.items()}
    by_size = grid(f"By population, at {lab.budget(SWEEP_GENERATIONS)} generations", "particles", sizes, BY_POPULATION)
    by_length = grid(f"By generations, with {POPULATION} particles", "generations", lengths, paper_lengths)
    by_length.notes = ["The paper's last three rows of spread are evidently variances."]
    return [by_size, by_length]
