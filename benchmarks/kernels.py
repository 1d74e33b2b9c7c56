"""What one generation costs on an emulated accelerator: python -m benchmarks.kernels [ALGORITHM ...]"""

import argparse
from collections import Counter
from typing import NamedTuple

import torchmoo as tm
from benchmarks.machine import markdown
from tests.device import DEVICE, Accelerator

EARLIER_GENERATIONS = 40


class Cost(NamedTuple):
    operations: int
    waits: int
    megabytes_at: Counter[str]  # read and written for one run, by line of source

    @property
    def megabytes(self) -> float:
        return self.megabytes_at.total()


def costs(problem: tm.Problem, algorithm: str, generations: int, runs: int) -> list[Cost]:
    """The cost of each of so many `generations`, which follow the earlier ones."""
    seen = []
    with Accelerator(metered=True) as device:

        def note(_: object) -> None:
            seen.append((device.operations, device.waits, device.meter.bytes_at.copy()))

        options = {"generations": EARLIER_GENERATIONS + generations, "runs": runs, "seed": 0, "device": DEVICE}
        tm.minimize(problem, algorithm, callback=note, **options)
    found = []
    for before, after in zip(seen[-generations - 1 : -1], seen[-generations:], strict=True):
        operations, waits, moved = (late - early for early, late in zip(before, after, strict=True))
        found.append(Cost(operations, waits, Counter({line: size / runs / 1e6 for line, size in moved.items()})))
    return found


def summary(generations: list[Cost]) -> str:
    """The means, and the most megabytes of any generation."""
    each = [(cost.operations, cost.waits, cost.megabytes) for cost in generations]
    operations, waits, megabytes = (sum(column) / len(each) for column in zip(*each, strict=True))
    return f"{operations:,.0f} / {waits:.0f} / {megabytes:.2f} ({max(cost.megabytes for cost in generations):.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("algorithms", nargs="*", default=tm.algorithms.names(), help="all by default")
    parser.add_argument("--generations", type=int, default=5, help=f"how many to count after {EARLIER_GENERATIONS}")
    parser.add_argument("--runs", type=int, default=8)
    parser.add_argument("--lines", type=int, default=0, help="also list so many lines of source that move most bytes")
    options = parser.parse_args()

    problems = {"ZDT1": tm.problems.ZDT1(), "DTLZ2, 3 objectives": tm.problems.DTLZ2(n_obj=3)}
    rows = [["operations / host waits / MB a run (at most)", *problems]]
    for algorithm in options.algorithms:
        rows.append([algorithm])
        for label, problem in problems.items():
            counted = costs(problem, algorithm, options.generations, options.runs)
            rows[-1].append(summary(counted))
            for line, megabytes in sum((cost.megabytes_at for cost in counted), Counter()).most_common(options.lines):
                print(f"{algorithm} on {label}: {megabytes / len(counted):6.3f} MB at {line}")
    print(markdown(rows))


if __name__ == "__main__":
    main()
