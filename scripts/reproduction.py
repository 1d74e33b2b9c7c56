"""Rewrite the tables and pictures of docs/reproduction.md from full-size runs.

    torchmoo reproduce all --out papers
    python -m scripts.reproduction papers

Runs that the folder lacks are computed. The page's text outside the marked sections is written by hand.
"""

import argparse
import re
from pathlib import Path

from PIL import Image

from torchmoo._support.files import write_atomically
from torchmoo.cli.workers import executor_for
from torchmoo.experiments.papers import PAPERS
from torchmoo.experiments.papers.lab import Lab
from torchmoo.experiments.papers.report import Picture

DOCS = Path(__file__).parents[1] / "docs"


def with_section(page: str, paper: str, text: str) -> str:
    """The page with `text` between that paper's two marks."""
    marks = f"<!-- generated: {paper} -->", f"<!-- end: {paper} -->"
    page, count = re.subn(".*".join(marks), lambda _: f"\n\n{text}\n".join(marks), page, flags=re.DOTALL)
    if count != 1:
        raise ValueError(f"the page must have the marks {' and '.join(marks)}")
    return page


def save_small(picture: Picture, path: Path) -> None:
    picture.save(path, dpi=100)
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    small.save(path, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="the --out of torchmoo reproduce")
    parser.add_argument("--papers", nargs="+", choices=PAPERS, default=list(PAPERS))
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args()
    page = DOCS / "reproduction.md"
    with executor_for(args.workers, None, "cpu") as executor:
        for paper in args.papers:
            report = PAPERS[paper](Lab(out=args.folder / paper, executor=executor, device="cpu"))
            prefix = f"images/reproduction-{paper}-"
            for picture in report.pictures:
                save_small(picture, DOCS / f"{prefix}{picture.name}.png")
            write_atomically(page, with_section(page.read_text("utf-8"), paper, report.as_markdown(prefix)))
            print(f"Rewrote the section on {report.title}.", flush=True)


if __name__ == "__main__":
    main()
