"""Time per run beside pymoo, pygmo, EvoMO and fcmaes, with the quality of each library's fronts.

    python -m benchmarks.speed                     every workload, one thread each
    python -m benchmarks.speed two --device cuda   torchmoo and EvoMO on a GPU; the others stay on the CPU
    python -m benchmarks.speed --mode scaling      time per run from 1 to 10,000 runs
    python -m benchmarks.speed --mode profile      where the time goes; with --algorithm and --runs for other cases

The peers come with the `bench` extra. Tables go to standard output as Markdown, and progress to standard error.
"""

import argparse
import math
import statistics
import sys
from dataclasses import replace

import torch

import torchmoo as tm
from benchmarks.breakdown import breakdown
from benchmarks.machine import describe, fresh_processes, markdown
from benchmarks.workloads import (
    MAX_REPEATS,
    PAPERS,
    REPEAT_SECONDS,
    WORKLOADS,
    Timing,
    Workload,
    installed,
    measure,
    milliseconds,
)

PEERS = {"pymoo": "pymoo", "pygmo": "pygmo", "evomo": "EvoMO", "fcmaes": "fcmaes"}
METHOD = (
    f"Each time is the median of whole calls after a warm-up, repeated with new seeds until {REPEAT_SECONDS} s or "
    f"{MAX_REPEATS} calls are spent. IGD is the median over runs, against 1,000 points of the true front."
)
_ON_A_GPU = ("torchmoo", "evomo")


def report(label: str, timing: Timing) -> Timing:
    print(f"{label}: {milliseconds(timing.seconds)} ms a run, over {timing.runs:,} runs", file=sys.stderr, flush=True)
    return timing


def cell(timing: Timing) -> str:
    return f"{milliseconds(timing.seconds)} ({timing.igd:.3g})"


def verdicts(w: Workload, ours: Timing, theirs: dict[str, Timing]) -> str:
    """The ratio to each peer that the workload has a target for. A time counts only if the search found a front."""
    parts = []
    for peer, target in w.targets.items():
        if peer not in theirs:
            continue
        ratio = theirs[peer].seconds / ours.seconds
        if all(map(math.isfinite, (ratio, ours.igd, theirs[peer].igd))):
            parts.append(f"{ratio:.2f}x {PEERS[peer]} (target {target:g}x: {'met' if ratio >= target else 'missed'})")
        else:
            parts.append(f"{PEERS[peer]} (target {target:g}x: not judged, since a time or a front is missing)")
    return "; ".join(parts) or "-"


def against_peers(names: list[str], workloads: dict[str, Workload], peers: list[str], device: str, rounds: int) -> str:
    def rivals(name: str) -> dict[str, tuple[str, str]]:
        return {peer: (workloads[name].peers_solve or name, peer) for peer in peers if peer in workloads[name].peers}

    timings: dict[tuple[str, str], list[Timing]] = {
        job: [] for name in names for job in [(name, "torchmoo"), *rivals(name).values()]
    }
    # The peers get a process of their own, so that what they import and set cannot touch torchmoo's times.
    with fresh_processes() as our_process, fresh_processes() as their_process:
        for _ in range(rounds):  # the libraries take turns, so that a drift in the machine's speed meets all alike
            for (name, library), taken in timings.items():
                process = our_process if library == "torchmoo" else their_process
                job = process.submit(measure, library, workloads[name], device if library in _ON_A_GPU else "cpu")
                taken.append(report(f"{name}, {library}", job.result()))
    median = {job: statistics.median_low(taken) for job, taken in timings.items()}

    rows = [["workload", "set-up", "torchmoo", *(PEERS[peer] for peer in peers), "speed-up"]]
    for name in names:
        ours, theirs = median[name, "torchmoo"], {peer: median[job] for peer, job in rivals(name).items()}
        cells = [cell(theirs[peer]) if peer in theirs else "-" for peer in peers]
        rows.append([name, set_up(workloads[name]), cell(ours), *cells, verdicts(workloads[name], ours, theirs)])
    notes = ["Milliseconds per run (IGD), one CPU thread each."]
    if device != "cpu":
        notes.append(f"torchmoo and EvoMO ran on {device}, the others on the CPU.")
    if any(name.upper() in PAPERS for name in names):
        notes.append("The papers' algorithms are set against pymoo's NSGA-II.")
    notes.append(METHOD)
    if rounds > 1:
        notes.append(f"The table gives the middle of {rounds} such times, taken in turns.")
    return f"{markdown(rows)}\n\n{' '.join(notes)}"


def set_up(w: Workload) -> str:
    budget = f"{w.pop_size:,} x {w.generations}" if w.pop_size else f"{w.evaluations:,} evaluations"
    runs = "1 run" if w.runs == 1 else f"{w.runs:,} runs"
    return f"{w.algorithm}, {w.problem}, {w.n_var} variables, {w.n_obj} objectives, {budget}, {runs}"


def scaling(name: str, w: Workload, counts: list[int], device: str) -> str:
    rows = [[f"runs of {name}", "seconds in all", "ms per run (IGD)"]]
    with fresh_processes() as process:
        for runs in counts:
            job = process.submit(measure, "torchmoo", replace(w, runs=runs), device)
            timing = report(f"{name}, {runs:,} runs", job.result())
            rows.append([f"{runs:,}", f"{timing.seconds * runs:.3g}", cell(timing)])
    return f"{markdown(rows)}\n\nOn {device}, one CPU thread. {METHOD}"


def profile(name: str, w: Workload, device: str) -> str:
    with fresh_processes() as process:
        return f"Workload {name}: {set_up(w)}.\n\n{process.submit(breakdown, w, device).result()}"


def parse_arguments(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    known = [*WORKLOADS, "papers"]
    parser.add_argument("workloads", nargs="*", metavar="WORKLOAD", help=f"of {', '.join(known)}")
    parser.add_argument("--mode", choices=["peers", "scaling", "profile"], default="peers")
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS), help="default: all that are there")
    parser.add_argument("--runs", type=int, nargs="+", help="for --mode scaling and --mode profile")
    parser.add_argument("--algorithm", help="for --mode scaling and --mode profile")
    parser.add_argument("--rounds", type=int, default=3, help="how often each library takes its turn")
    parser.add_argument("--tiny", action="store_true", help="only check that it works; the figures mean nothing")
    args = parser.parse_args(argv)
    if unknown := [name for name in args.workloads if name not in known]:
        parser.error(f"unknown workload {unknown[0]!r}; choose from {', '.join(known)}")
    if args.device.startswith("cuda") and not torch.cuda.is_available():
        parser.error("--device cuda needs a GPU that torch can use")
    chosen = args.workloads or (list(WORKLOADS) if args.mode == "peers" else ["two"])
    args.workloads = [name.lower() for word in chosen for name in (PAPERS if word == "papers" else [word])]
    return args


def main(argv: list[str] | None = None) -> None:
    args = parse_arguments(argv)
    workloads = {name: w.shortened(3, 4) if args.tiny else w for name, w in WORKLOADS.items()}
    for name in args.workloads:
        tm.algorithms.get(workloads[name].algorithm)  # fail now, not minutes in
    wanted = args.peers if args.mode == "peers" else []
    peers = [peer for peer in wanted if installed(peer)]

    if args.mode == "peers":
        print(against_peers(args.workloads, workloads, peers, args.device, 1 if args.tiny else args.rounds), end="\n\n")
    for name in args.workloads:
        w = replace(workloads[name], algorithm=args.algorithm or workloads[name].algorithm)
        if args.mode == "scaling":
            print(scaling(name, w, args.runs or [1, 10, 100, 1000, 10_000], args.device), end="\n\n", flush=True)
        elif args.mode == "profile":
            for runs in args.runs or [w.runs]:
                print(profile(name, replace(w, runs=runs), args.device), end="\n\n", flush=True)
    print(describe(args.device, peers))
    if missing := [PEERS[peer] for peer in wanted if peer not in peers]:
        print(f"Not installed, and skipped: {', '.join(missing)}. The `bench` extra brings them.")
    if args.tiny:
        print("Tiny sizes: these figures mean nothing.")


if __name__ == "__main__":
    main()
