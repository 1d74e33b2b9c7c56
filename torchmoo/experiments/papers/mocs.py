"""The experiment of the MOCS paper: its section 4."""

from torchmoo import problems
from torchmoo.algorithms import MOCS, NSGA2
from torchmoo.experiments.markup import Grid
from torchmoo.experiments.papers.claims import Claim, Judge
from torchmoo.experiments.papers.lab import Lab, Scores
from torchmoo.experiments.papers.report import Picture, Report, convergence_grid, measure_grid, panel, quoted
from torchmoo.experiments.table import to_digits

# Table 1: generations, the archive's size and the niche radius.
SETTINGS = {
    "FON": (400, 400, 0.075),
    "ZDT3": (400, 100, 0.1),
    "ZDT6": (400, 100, 0.05),
    "POL": (300, 120, 0.5),
    "KUR": (400, 120, 0.5),
}
# Table 2.
TABULATED = ("FON", "ZDT3", "ZDT6")
PAPER = {
    "convergence": quoted(TABULATED, {"MOCS": "0.0063 0.0236 0.0039", "NSGA-II": "0.0074 0.0500 0.0630"}),
    "extent": quoted(TABULATED, {"MOCS": "1.0000 0.9984 0.9991", "NSGA-II": "0.9996 0.8458 1.4034"}),
    "uniformity": quoted(TABULATED, {"MOCS": "0.0120 0.0188 0.0119", "NSGA-II": "0.0791 0.0577 0.2021"}),
}
VERSIONS, RIVALS = ["MOCS", "MOCS as published"], ["NSGA-II"]


def reproduce(lab: Lab) -> Report:
    scores = Scores(lab, {name: problems.get(name) for name in SETTINGS}, runs=30)
    for name, (generations, archive_size, sigma_share) in SETTINGS.items():
        settings = {"archive_size": archive_size, "sigma_share": sigma_share}
        versions = dict(zip(VERSIONS, [MOCS(**settings), MOCS.as_published(**settings)], strict=True))  # type: ignore[arg-type]
        scores.solve(name.lower(), versions, [name], generations=lab.budget(generations))
    # A generation of MOCS evaluates each nest at most twice.
    for generations in dict.fromkeys(setting[0] for setting in SETTINGS.values()):
        names = [name for name, setting in SETTINGS.items() if setting[0] == generations]
        budget = MOCS().pop_size * (2 * lab.budget(generations) - 1)
        scores.solve(f"rival-{generations}", {"NSGA-II": NSGA2.as_published()}, names, evaluations=budget)

    everyone = [*VERSIONS, *RIVALS]
    fronts = {
        f"{algorithm} on {name}": panel("fronts", scores.median_front(name, algorithm), scores.front(name))
        for name in SETTINGS
        for algorithm in everyone
    }
    table = "; ".join(f"{name} {lab.budget(n)}, {size}, {sigma:g}" for name, (n, size, sigma) in SETTINGS.items())
    return Report(
        title="MOCS",
        source="He, Li, Yang and Yu, Journal of System Simulation 27(4), 2015.",
        setup=[
            f"{scores.runs} runs. Generations, archive size and niche radius: {table}. The paper gives no number of "
            "runs or nests and no settings for NSGA-II: here both have a population of 100, and NSGA-II gets the most "
            "evaluations that MOCS can spend. For POL and KUR the paper has only pictures."
        ],
        claims=_claims(scores),
        grids=[
            convergence_grid(scores, VERSIONS, RIVALS, PAPER["convergence"]),
            measure_grid(scores, "extent", everyone, PAPER["extent"], title="Extent (1 is ideal)"),
            _uniformity_grid(scores),
            measure_grid(scores, "IGD", everyone, title="IGD (not in the paper)"),
            measure_grid(scores, "points", everyone, title="Points returned"),
            measure_grid(scores, "evaluations", everyone),
        ],
        pictures=[Picture("fronts", "The median run by IGD, after the paper's figures 1 to 5", fronts)],
        quick=lab.quick,
    )


def _claims(scores: Scores) -> list[Claim]:
    nests = Judge(scores, VERSIONS, "100 nests")
    deviation = Judge(scores, VERSIONS, "100 nests; a standard deviation")
    rival = Judge(scores, VERSIONS, "100 nests; our NSGA-II")
    return [
        *nests.reaches_convergence("Reaches the quoted convergence", PAPER["convergence"]["MOCS"]),
        nests.reaches("Reaches the quoted extent", PAPER["extent"]["MOCS"], "extent"),
        deviation.reaches("Reaches the quoted uniformity", PAPER["uniformity"]["MOCS"], "uniformity"),
        *(rival.better(f"Better {name} than NSGA-II on FON, ZDT3 and ZDT6", TABULATED, RIVALS, name) for name in PAPER),
    ]


def _uniformity_grid(scores: Scores) -> Grid:
    grid = measure_grid(scores, "uniformity", [*VERSIONS, *RIVALS], PAPER["uniformity"])
    variances = [
        f"{to_digits((scores.values(name, 'MOCS', 'uniformity') ** 2).mean(), 2)} on {name}" for name in TABULATED
    ]
    grid.notes = [
        "The paper defines uniformity as a variance, but its figures fit the standard deviation, which this table has. "
        f"As a variance, MOCS scores {', '.join(variances)}."
    ]
    return grid
