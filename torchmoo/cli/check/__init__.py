"""`torchmoo check`: test the library on a device, and print a report that can be pasted into a bug report."""

import argparse
import time
import warnings
from collections.abc import Mapping
from pathlib import Path

from torchmoo import algorithms
from torchmoo.cli.check.faults import Check, fault_of
from torchmoo.cli.check.machine import description
from torchmoo.cli.check.operators import operator_checks
from torchmoo.cli.check.problems import problem_checks
from torchmoo.cli.check.searches import search_checks
from torchmoo.cli.check.timing import timing_checks
from torchmoo.cli.loading import load_algorithm, python_file
from torchmoo.engine.setup import checked_device

_MOST_EXPLAINED = 5  # different faults of one part


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--device", help="cpu, cuda, cuda:1, mps, ... (default: cuda if there is one)")
    add(
        "--algorithms",
        nargs="+",
        metavar="NAME",
        help="try only these, which may be your own as file.py:Name (default: all)",
    )


def main(args: argparse.Namespace) -> int:
    start = time.monotonic()
    chosen = _by_name(args.algorithms or algorithms.names())
    device = checked_device(args.device)
    for label, text in description(device).items():
        _show(label, text)

    timings: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # short searches draw doubts that say nothing of the device
        faults = _run("operators", operator_checks(device))
        faults += _run("problems", problem_checks(device))
        faults += _run("algorithms", search_checks(chosen, device))
        faults += _run("timing", timing_checks(chosen, device, timings.append))
    for line in timings:
        _show("", line)
    verdict = f"FAILED: {faults} {'fault' if faults == 1 else 'faults'}" if faults else "passed"
    _show("result", f"{verdict} on {device} in {time.monotonic() - start:.0f} s")
    return int(faults > 0)


def _by_name(entries: list[str]) -> dict[str, algorithms.Algorithm]:
    """The algorithms, under names for the report that show no folder."""
    chosen: dict[str, algorithms.Algorithm] = {}
    for place, text in enumerate(entries, 1):
        algorithm = load_algorithm(text, {})
        name = type(algorithm).__name__ if python_file(text) is None else Path(text).name
        chosen[f"{name} (entry {place})" if name in chosen else name] = algorithm
    return chosen


def _run(part: str, checks: Mapping[str, Check]) -> int:
    """Make every check, report on them, and return how many failed."""
    names_by_fault: dict[str, list[str]] = {}
    for name, check in checks.items():
        if (fault := fault_of(check)) is not None:
            names_by_fault.setdefault(fault, []).append(name)
    failed = sum(map(len, names_by_fault.values()))
    _show(part, f"{len(checks) - failed} of {len(checks)} pass")
    faults = list(names_by_fault.items())
    for fault, names in faults[:_MOST_EXPLAINED]:
        _show("", f"FAULT in {', '.join(names)}: {fault}")
    if others := [name for _, names in faults[_MOST_EXPLAINED:] for name in names]:
        _show("", f"FAULT also in {', '.join(others)}")
    return failed


def _show(label: str, text: str) -> None:
    print(f"{label:<12}{text}", flush=True)  # a crash of the device's driver leaves the lines so far
