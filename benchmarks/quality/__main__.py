"""The fronts that Auto finds, against those of pymoo's algorithms. Tables go to standard output as Markdown.

python -m benchmarks.quality                 hypervolume against the peers' figures in peers.json
python -m benchmarks.quality convergence     distance to the true front on ZDT4 and shifted ZDT1
python -m benchmarks.quality ablation        Auto with one part taken out at a time
python -m benchmarks.quality ends            three rules for the ends of a front, at population 20
python -m benchmarks.quality change          Auto against the figures of an earlier release, in release.json
python -m benchmarks.quality record          write release.json; run it with this folder copied into that release
python -m benchmarks.quality peers FOLDER    run the peers (about an hour), keep their fronts there, write peers.json
"""

import argparse
import json
import statistics
import sys
from pathlib import Path

import numpy as np
from scipy.stats import rankdata

import torchmoo as tm
from benchmarks.machine import markdown
from benchmarks.quality import cases, release

FIGURES = Path(__file__).with_name("peers.json")
NAMES = ("Auto", "NSGA-II", "NSGA-III", "SMS-EMOA", "AGE-MOEA-II")
TOLERANCE = 0.005
ABLATED = {  # with their numbers of runs
    **dict.fromkeys(("zdt4", "shiftedzdt1", "linkedzdt6", "weldedbeam"), 44),
    "osy": 88,  # a run either finds all pieces of its front or does not
    **dict.fromkeys(("wfg1-3", "wfg4-3", "girder"), 11),
}


def peers_figures():
    return json.loads(FIGURES.read_text())["cases"]


def volumes_of(case, algorithm, budgets, runs=cases.SEEDS):
    """For each budget, the hypervolume of each run."""
    box = peers_figures()[case]["box"]
    found = cases.fronts_at(case, algorithm, budgets, runs)
    return {budget: np.round([cases.hypervolume(f, *box) for f in found[budget]], 6) for budget in budgets}


def medians(case):
    """For each budget, the median hypervolume of Auto and of each peer."""
    theirs = peers_figures()[case]
    found = {
        budget: {name: np.median(runs) for name, runs in ({"Auto": ours} | theirs[str(budget)]).items()}
        for budget, ours in volumes_of(case, tm.algorithms.Auto(), cases.budgets(case)).items()
    }
    print(case, *(f"{at['Auto']:.6f} against {at[best_peer(at)]:.6f}" for at in found.values()), file=sys.stderr)
    return found


def best_peer(volumes):
    return max((name for name in volumes if name != "Auto"), key=volumes.get)


def summary(table):
    """Mean ranks in the order of `NAMES`, and how often Auto is first and how often within the tolerance of first."""
    ranks = [dict(zip(row, rankdata([-volume for volume in row.values()]), strict=True)) for row in table]
    means = [f"{statistics.mean(rank[name] for rank in ranks if name in rank):.2f}" for name in NAMES]
    first = sum(row["Auto"] > row[best_peer(row)] for row in table)
    close = sum(row["Auto"] >= row[best_peer(row)] * (1 - TOLERANCE) for row in table)
    return [*means, f"{first} of {len(table)}", f"{close} of {len(table)}"]


def _cells(volumes):
    if volumes is None:
        return ["", ""]
    peer = best_peer(volumes)
    ours = f"{volumes['Auto']:.4f}"
    rival = f"{volumes[peer]:.4f} {peer}" if volumes[peer] else "0 for all"
    return [ours, f"**{rival}**" if volumes[peer] > volumes["Auto"] else rival]


def compare():
    found = {case: medians(case) for suite in cases.SUITES.values() for case in suite}
    ranks = [["problems", "evaluations", *NAMES, "Auto first", "or within 0.5%"]]
    for name, suite in cases.SUITES.items():
        for budget in cases.budgets(suite[0]):
            ranks.append([name, f"{budget:,}", *summary([found[case][budget] for case in suite])])
    rows = [["problem", "Auto at 10,000", "best peer", "Auto at 25,000", "best peer"]]
    rows += [[case, *_cells(at[10_000]), *_cells(at.get(25_000))] for case, at in found.items()]
    return f"{markdown(ranks)}\n\n{markdown(rows)}"


def convergence():
    rows = [["problem", "median convergence", "worst", "median IGD", "worst"]]
    for problem in (tm.problems.ZDT4(), tm.problems.ShiftedZDT1()):
        f, front = tm.minimize(problem, runs=31, seed=0, device="cpu", progress=False).f, problem.pareto_front(10_000)
        values = tm.indicators.gd(f, front), tm.indicators.igd(f, front)
        rows.append([type(problem).__name__, *(f"{x:.5f}" for runs in values for x in (runs.median(), runs.max()))])
    zdt4 = tm.problems.ZDT4()
    f = tm.minimize(zdt4, runs=300, seed=1, device="cpu", progress=False).f
    distances = tm.indicators.gd(f, zdt4.pareto_front(1000))
    stuck = int((distances > 0.05).sum())  # the nearest local front scores about 0.12
    return f"{markdown(rows)}\n\nOn ZDT4, {stuck} of {len(f)} further runs end on a local front."


def _change(variant, whole):
    """In per cent of the mean, which unlike the median feels a few stuck runs; bold beyond two standard errors."""
    difference = variant.mean() - whole.mean()
    error = np.sqrt((variant.var(ddof=1) + whole.var(ddof=1)) / len(whole))
    text = f"{100 * difference / whole.mean():+.1f}"
    return "0.0" if float(text) == 0 else f"**{text}**" if abs(difference) > 2 * error else text


def ablation():
    from benchmarks.quality.variants import VARIANTS, in_force

    def volumes(variant):
        with in_force(variant):
            return [volumes_of(case, tm.algorithms.Auto(), (10_000,), n)[10_000] for case, n in ABLATED.items()]

    whole = volumes({})
    rows = [["variant", *ABLATED]]
    for name, variant in VARIANTS.items():
        rows.append([name, *map(_change, volumes(variant), whole)])
        print(*rows[-1], file=sys.stderr)
    return markdown(rows)


def ends():
    """In a small population, where the ends of a front count for more."""
    from benchmarks.quality.variants import RULES_FOR_THE_ENDS, in_force

    rows = [["hypervolume (extent)", "zdt1", "dtlz2-3", "dtlz7-3"]]
    for name, variant in ({"Auto": {}} | RULES_FOR_THE_ENDS).items():
        rows.append([name])
        for case in rows[0][1:]:
            problem, box = cases.problem(case), peers_figures()[case]["box"]
            with in_force(variant):
                algorithm = tm.algorithms.Auto(pop_size=20)
                result = tm.minimize(problem, algorithm, evaluations=5000, runs=44, seed=0, device="cpu")
            volume = np.median([cases.hypervolume(front.f, *box) for front in result])
            rows[-1].append(f"{volume:.4f} ({tm.indicators.extent(result.f, problem.pareto_front()).median():.3f})")
    return markdown(rows)


def change():
    return release.table({case: figures["box"] for case, figures in peers_figures().items()})


def record():
    return release.record({case: figures["box"] for case, figures in peers_figures().items()})


def write_peers(folder):
    from benchmarks.quality import peers

    folder.mkdir(parents=True, exist_ok=True)
    FIGURES.write_text(peers.as_json({c: peers.measure(c, folder) for suite in cases.SUITES.values() for c in suite}))
    return f"Wrote {FIGURES}."


def main(argv=None):
    tasks = {task.__name__: task for task in (compare, convergence, ablation, ends, change, record)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("task", nargs="?", choices=[*tasks, "peers"], default="compare")
    parser.add_argument("folder", nargs="?", type=Path)
    args = parser.parse_args(argv)
    if (args.task == "peers") != (args.folder is not None):
        parser.error("the task peers needs a folder, and the others take none")
    print(write_peers(args.folder) if args.task == "peers" else tasks[args.task]())


if __name__ == "__main__":
    main()
