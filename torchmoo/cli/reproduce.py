"""`torchmoo reproduce`: a paper's experiment, with the published figures beside ours."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import torch

from torchmoo._support.checks import did_you_mean
from torchmoo._support.cores import usable_cores
from torchmoo._support.counts import counted
from torchmoo._support.files import write_atomically
from torchmoo._support.registry import name_key
from torchmoo.cli import workers
from torchmoo.cli.output import Failures, note
from torchmoo.experiments import markup
from torchmoo.experiments.papers import PAPERS
from torchmoo.experiments.papers.lab import Lab
from torchmoo.experiments.papers.report import RULE, Report

_MOST_WORKERS = 8  # by default; each loads its own torch


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Example: torchmoo reproduce mopso-eda --out papers"
    add: Callable[..., object] = parser.add_argument
    add("papers", nargs="+", metavar="PAPER", help=f"{', '.join(PAPERS)} or all")
    add("--quick", action="store_true", help="a small version, which shows the layout but proves nothing")
    add("--out", metavar="FOLDER", help="keep the runs here, so that the command resumes; with report and pictures")
    add("--seed", type=int, default=0, help="default: 0")
    workers.add_options(parser, f"one a core up to {_MOST_WORKERS}, or 1 with a GPU")


def main(args: argparse.Namespace) -> int:
    papers = dict.fromkeys(paper for word in args.papers for paper in _papers(word))
    on_cpu = args.device == "cpu" or (args.device is None and not torch.cuda.is_available())
    count = args.workers if args.workers is not None else min(usable_cores(), _MOST_WORKERS) if on_cpu else 1
    if args.out is None:
        note("without --out FOLDER, no runs are kept and no pictures are drawn")
    start = time.perf_counter()
    failures = Failures()
    with workers.executor_for(count, args.scheduler, args.device) as executor:
        for paper in papers:
            folder = (
                None if args.out is None else Path(args.out).expanduser() / (f"{paper}-quick" if args.quick else paper)
            )
            report, lab = None, Lab(args.quick, args.seed, folder, executor, args.device, args.progress)
            with failures.deferred(f"There is no report on {paper}."):
                report = PAPERS[paper](lab)
            if report is None:
                continue
            with failures.deferred(f"The report on {paper} is incomplete."):
                if lab.failed:
                    raise RuntimeError(f"{counted(len(lab.failed), 'cell')} failed, the first being {lab.failed[0]}")
            written = folder is not None and _write(report, folder, failures)
            print(report.as_text(), end="\n\n", flush=True)
            if folder is not None and written:
                print(f"Report and pictures: {folder / 'report.md'}", end="\n\n", flush=True)
    failures.raise_first()
    print(f"Finished in {time.perf_counter() - start:,.0f} s.")
    return 0


def _papers(word: str) -> list[str]:
    found = [paper for paper in PAPERS if name_key(word) in (name_key(paper), "all")]
    if not found:
        raise ValueError(f"unknown paper {word!r}; {did_you_mean(word, [*PAPERS, 'all'])}")
    return found


def _write(report: Report, folder: Path, failures: Failures) -> bool:
    """Write every file that can be written, and return whether the report is one of them."""
    written = False
    with failures.deferred(f"{folder / 'report.md'} was not written."):
        key = markup.markdown_paragraph(f"Our figures are means (standard deviations), the best in bold. {RULE}")
        text = f"# {markup.markdown_text(report.title)}\n\n{key}\n\n{report.as_markdown()}"
        write_atomically(folder / "report.md", text)
        written = True
    for picture in report.pictures:
        path = folder / f"{picture.name}.png"
        with failures.deferred(f"{path} was not written."):
            picture.save(path, stamp="Quick version" if report.quick else None)
    return written
