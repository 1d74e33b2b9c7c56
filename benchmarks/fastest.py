"""Auto and NSGA2 beside the fastest peers, by the evaluation and by the time to the better peer's hypervolume.

    python -m benchmarks.fastest
    python -m benchmarks.fastest --earlier ../torchmoo-0.1.0    also against Auto in that checkout

The peers come with the `bench` extra. Tables go to standard output as Markdown, and progress to standard error.
"""

# torchmoo is imported inside the functions, so that one worker can take it from another checkout.

import argparse
import statistics
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import moocore
import numpy as np

from benchmarks.machine import describe, fresh_processes, markdown

CASES = {"two": "ZDT1", "three": "DTLZ2, 3 objectives", "five-crowded": "DTLZ2, 5 objectives"}
PEERS = {"fcmaes": "fcmaes, NSGA-II update", "fcmaes-de": "fcmaes, DE update", "pygmo": "pygmo's NSGA-II"}
REFERENCE = 1.1
_PEER_SEEDS, _JUDGED_RUNS = 11, 32
_ROUNDS = {"two": 7, "three": 4, "five-crowded": 3}  # fewer where a turn is long enough to even out a drift


def _volume(f):
    f = np.asarray(f, dtype=float)
    return moocore.hypervolume(f[np.isfinite(f).all(1)], ref=[REFERENCE] * f.shape[1])


def _use(checkout):
    sys.path.insert(0, str(checkout))


def _timed(library, case, changes, turn, least_seconds):
    """Seconds for each run, over as many calls as fill the `least_seconds`, and the hypervolumes of some runs."""
    from benchmarks.workloads import SOLVERS, WORKLOADS, warm_up

    w = replace(WORKLOADS[case], **changes)
    warm_up(library, w, "cpu")
    start, fronts = time.perf_counter(), []
    while not fronts or time.perf_counter() - start < least_seconds:
        fronts += list(SOLVERS[library](w, 1000 * turn + len(fronts), "cpu"))
    return (time.perf_counter() - start) / len(fronts), [_volume(f) for f in fronts[:_JUDGED_RUNS]]


def _median_volume(peer, case, changes):
    from benchmarks.workloads import SOLVERS, WORKLOADS

    w = replace(WORKLOADS[case], **changes)
    return statistics.median(_volume(SOLVERS[peer](w, seed, "cpu")[0]) for seed in range(_PEER_SEEDS))


def _generations_to(case, goal, most):
    """After how many generations the median of Auto's runs has that hypervolume, or None."""
    import torchmoo as tm
    from benchmarks.workloads import WORKLOADS, problem_of

    medians = []

    def reached(optimizer):
        medians.append(statistics.median(_volume(f) for f in optimizer.result().f))
        return bool(medians[-1] >= goal)

    options = {"generations": most, "runs": 2 * _JUDGED_RUNS, "seed": 0, "device": "cpu", "progress": False}
    tm.minimize(problem_of(WORKLOADS[case]), callback=reached, **options)
    return len(medians) if medians[-1] >= goal else None


def column(case, processes, args):
    """One problem's figures, by the label of their row."""
    budget = {"evaluations": 100 * args.generations}
    jobs = {label: ("peers", peer, budget) for peer, label in PEERS.items()}
    scouting = [processes["peers"].submit(_median_volume, peer, case, budget).result() for peer in PEERS]
    goal, better = max(zip(scouting, PEERS.values(), strict=True))
    needed = processes["ours"].submit(_generations_to, case, goal, args.generations).result()

    jobs["NSGA2 in a batch"] = ("ours", "torchmoo", budget | {"runs": args.runs})
    jobs["NSGA2 alone"] = ("ours", "torchmoo", budget | {"runs": 1})
    for label, runs in (("in a batch", max(args.runs // 2, 2)), ("alone", 1)):
        auto = budget | {"algorithm": "Auto", "runs": runs}
        jobs[f"Auto {label}"] = ("ours", "torchmoo", auto)
        if "earlier" in processes:
            jobs[f"the earlier Auto {label}"] = ("earlier", "torchmoo", auto)
    if needed:
        short = {"algorithm": "Auto", "runs": args.runs, "evaluations": 100 * needed, "by_generations": True}
        jobs["Auto in a batch, until it has that hypervolume"] = ("ours", "torchmoo", short)

    seconds, volumes = {label: [] for label in jobs}, {label: [] for label in jobs}
    for turn in range(args.rounds or _ROUNDS[case]):  # in turns, so that a drift in the machine's speed meets all alike
        for label, (process, library, changes) in jobs.items():
            taken, found = processes[process].submit(_timed, library, case, changes, turn, args.seconds).result()
            seconds[label].append(taken)
            volumes[label] += found
            print(f"{case}, {label}: {1000 * taken:.1f} ms a run", file=sys.stderr, flush=True)
    ms = {label: 1000 * statistics.mean(taken) for label, taken in seconds.items()}
    cells = {label: f"{ms[label]:,.{int(ms[label] < 100)}f} ({statistics.median(volumes[label]):.4f})" for label in ms}

    fcmaes = min(ms[label] for peer, label in PEERS.items() if peer.startswith("fcmaes"))
    ratios = {"NSGA2 in a batch over fcmaes's faster mode": fcmaes / ms["NSGA2 in a batch"]}
    ratios["Auto in a batch over fcmaes's faster mode"] = fcmaes / ms["Auto in a batch"]
    if needed:
        ratios["Auto in a batch over the better peer, to its hypervolume"] = ms[better] / ms[list(jobs)[-1]]
    for label in ("in a batch", "alone") if "earlier" in processes else ():
        ratios[f"Auto {label} over the earlier Auto"] = ms[f"the earlier Auto {label}"] / ms[f"Auto {label}"]
    cells["the peer with the better hypervolume"] = better
    cells["evaluations until Auto has it"] = f"{100 * needed:,}" if needed else "never"
    return cells | {label: f"{ratio:.2f}x" for label, ratio in ratios.items()}


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--earlier", type=Path, help="a checkout of another version of torchmoo")
    parser.add_argument("--runs", type=int, default=256, help="in a batch; Auto's whole searches have half")
    parser.add_argument("--generations", type=int, default=250)
    parser.add_argument("--rounds", type=int, help="how often each takes its turn (default: 7, 4 and 3)")
    parser.add_argument("--seconds", type=float, default=1.5, help="the least length of a turn")
    args = parser.parse_args(argv)
    if args.earlier and not (args.earlier / "torchmoo" / "__init__.py").exists():
        parser.error(f"{args.earlier} is no checkout of torchmoo")
    with ExitStack() as stack:
        names = ["ours", "peers", *(["earlier"] if args.earlier else [])]
        processes = {name: stack.enter_context(fresh_processes()) for name in names}
        if args.earlier:
            processes["earlier"].submit(_use, args.earlier.resolve()).result()
        columns = [column(case, processes, args) for case in args.cases]
    labels = dict.fromkeys(label for cells in columns for label in cells)
    rows = [[label, *(cells.get(label, "-") for cells in columns)] for label in labels]
    print(markdown([["ms per run (hypervolume)", *(CASES[case] for case in args.cases)], *rows]))
    print(f"\n{describe(packages=['fcmaes', 'pygmo'])}")


if __name__ == "__main__":
    main()
