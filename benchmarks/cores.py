"""What a second core gains, and what it costs when another program holds it.

    python -m benchmarks.cores [--only free|busy] [--share 0.2] [--repeats 7]

The process is pinned to two cores, and each default `minimize` is timed on the wall clock with torch set to one thread
and to two, in turns. So the machine must be otherwise idle. Linux only.
"""

import argparse
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import NamedTuple

import torch

import torchmoo as tm
from benchmarks.machine import describe, fresh_processes, markdown


class Case(NamedTuple):
    algorithm: str
    problem: str
    runs: int
    generations: int
    repeats: int  # for each of --repeats


def zdt1(x: torch.Tensor) -> torch.Tensor:
    g = 1 + 9 * x[:, 1:].mean(1)
    return torch.stack([x[:, 0], g * (1 - (x[:, 0] / g).sqrt())], dim=1)


BUILT_IN, OWN = "ZDT1", "ZDT1 as a user's function"
PROBLEMS = {BUILT_IN: tm.problems.ZDT1(), OWN: tm.Problem(zdt1, lower=0, upper=1, n_var=30, n_obj=2)}
CASES = {
    "free": [
        Case("NSGA2", BUILT_IN, 512, 100, 1),
        Case("NSGA2", OWN, 512, 100, 1),
        Case("Auto", BUILT_IN, 512, 30, 1),
        Case("Auto", OWN, 512, 30, 1),
        Case("NSGA2", OWN, 30, 100, 1),
        Case("NSGA2", OWN, 1, 250, 2),
    ],
    "busy": [
        Case("NSGA2", OWN, 512, 50, 1),
        Case("Auto", OWN, 512, 15, 1),
        Case("NSGA2", OWN, 30, 250, 1),
        Case("NSGA2", OWN, 1, 250, 2),
        Case("Auto", OWN, 1, 250, 1),
    ],
}


def mean_seconds(case: Case, repeats: int) -> tuple[float, float]:
    """The seconds on one thread and on two, whose results must agree."""
    seconds: dict[int, list[float]] = {1: [], 2: []}
    results = {}
    for generations in (2, *[case.generations] * repeats * case.repeats):  # the first warms up
        for threads, times in seconds.items():
            torch.set_num_threads(threads)
            start = time.perf_counter()
            results[threads] = tm.minimize(
                PROBLEMS[case.problem], case.algorithm, generations=generations, runs=case.runs, seed=0, device="cpu"
            )
            times.append(time.perf_counter() - start)
    torch.testing.assert_close(results[1].x, results[2].x, rtol=0, atol=0, equal_nan=True)
    return statistics.mean(seconds[1][1:]), statistics.mean(seconds[2][1:])


@contextmanager
def busy_core(core: int) -> Iterator[None]:
    """Another process spins on this core. It also ends by itself if we do."""
    spin = f"import os\nos.sched_setaffinity(0, [{core}])\nwhile os.getppid() == {os.getpid()}: sum(range(100_000))"
    spinner = subprocess.Popen([sys.executable, "-c", spin])
    try:
        yield
    finally:
        spinner.kill()
        spinner.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=list(CASES), help="the second core is free, or busy (default: both)")
    parser.add_argument("--share", type=float, default=1.0, help="a factor on the number of generations")
    parser.add_argument("--repeats", type=int, default=7, help="timings of which the mean is taken")
    args = parser.parse_args()
    cores = sorted(os.sched_getaffinity(0))[:2]
    if len(cores) < 2:
        parser.error("this needs two cores")
    os.sched_setaffinity(0, cores)
    rows = [("second core", "algorithm", "problem", "runs", "generations", "one thread, s", "two, s", "two over one")]
    with fresh_processes(threads=2) as process:
        for state in [args.only] if args.only else CASES:
            with busy_core(cores[1]) if state == "busy" else nullcontext():
                for case in CASES[state]:
                    case = case._replace(generations=max(2, round(case.generations * args.share)))
                    one, two = process.submit(mean_seconds, case, args.repeats).result()
                    rows.append((state, *case[:4], f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}x"))
    print(markdown(rows), describe(), sep="\n\n")


if __name__ == "__main__":
    main()
