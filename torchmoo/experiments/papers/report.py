"""What a reproduction reports: the paper's claims with their verdicts, tables and pictures."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from torchmoo._support.files import replacing
from torchmoo._support.packing import describe
from torchmoo.experiments import markup, statistics
from torchmoo.experiments.markup import Best, Grid
from torchmoo.experiments.papers.claims import Claim
from torchmoo.experiments.papers.lab import LEVEL, SPARSE, Scores, goal
from torchmoo.experiments.table import to_digits

QUICK = "QUICK VERSION: few runs on a small share of the budget. Its figures and verdicts say nothing about the paper."
RULE = (
    'To be "better" or "best" is to have the better mean and to pass the rank-sum test at level '
    f"{LEVEL:g}, with Holm's correction over the rivals. Rivals are torchmoo's own, run here. A claim holds "
    "or fails under the reading named with it, and one miss fails it unless it speaks of most cases. It is "
    "undecidable where it turns on something that the paper leaves undefined or that our copy has lost."
)

Quoted = Mapping[str, Mapping[str, str]]
"""Figures from a paper, as it prints them, by algorithm and problem."""


def quoted(problems: Sequence[str], rows: Mapping[str, str]) -> Quoted:
    """From rows of figures with spaces between; a short row lacks the last problems."""
    return {algorithm: dict(zip(problems, row.split(), strict=False)) for algorithm, row in rows.items()}


def _is_scored(scores: Scores, problem: str, algorithm: str, measure: str) -> bool:
    try:
        scores.values(problem, algorithm, measure)
    except Exception as error:
        warnings.warn(f"no {measure} for {algorithm} on {problem}: {describe(error)}", stacklevel=1)
        return False
    return True


def mean_cell(scores: Scores, problem: str, algorithm: str, measure: str) -> str:
    if (problem, algorithm) not in scores.results:
        return ""
    if (problem, algorithm) in scores.failed:
        return "failed"
    if not _is_scored(scores, problem, algorithm, measure):
        return "no figure"
    summary = statistics.summarise(scores.values(problem, algorithm, measure), goal(measure))
    if measure in ("evaluations", "points"):
        return f"{summary.mean:,.0f}"
    text = to_digits(summary.mean, 4 if measure == "extent" else 3)
    if math.isfinite(summary.std):
        text += f" ({to_digits(summary.std, 2)})"
    return f"{text} [{summary.valid}/{summary.runs}]" if summary.valid < summary.runs else text


def measure_grid(
    scores: Scores,
    measure: str,
    algorithms: Sequence[str],
    paper: Quoted | None = None,
    *,
    title: str | None = None,
    problems: Sequence[str] | None = None,
) -> Grid:
    """Algorithms by problems, each quoted row above our own. The best of our means is marked."""
    problems, paper = list(problems or scores.problems), paper or {}
    best: set[tuple[str, str]] = set()
    if measure not in ("evaluations", "points"):
        for problem in problems:
            present = [name for name in algorithms if (problem, name) in scores.results.keys() - scores.failed]
            present = [name for name in present if _is_scored(scores, problem, name, measure)]
            keys = {name: scores.standing(problem, name, measure) for name in present}
            best |= {(problem, name) for name in present if keys[name] == min(keys.values())}
    rows = [["", *problems]]
    for name in dict.fromkeys([*algorithms, *paper]):
        if name in paper:
            rows.append([f"{name}, quoted", *(paper[name].get(problem, "") for problem in problems)])
        if name in algorithms:
            cells = {problem: mean_cell(scores, problem, name, measure) for problem in problems}
            rows.append([name, *(Best(cell) if (at, name) in best else cell for at, cell in cells.items())])
    return Grid(title or measure[0].upper() + measure[1:], rows)


def convergence_grid(scores: Scores, versions: Sequence[str], rivals: Sequence[str], paper: Quoted) -> Grid:
    """Convergence against the dense front; and for the paper's own algorithm against the sparse one, with its floor."""
    title = f"Convergence, against {scores.lab.dense:,} points of the true front"
    rows = list(measure_grid(scores, "convergence", [*versions, *rivals], paper).rows)
    for name in versions:
        cells = [mean_cell(scores, problem, name, "sparse convergence") for problem in scores.problems]
        rows.append([f"{name}, against {SPARSE} points", *cells])
    floors = {problem: scores.floor(problem) for problem in scores.problems}
    rows.append([f"optimal points, against {SPARSE} points", *(to_digits(floor, 3) for floor in floors.values())])
    own = next(iter(paper.values()))
    below = [problem for problem, value in own.items() if float(value) < floors[problem]]
    note = f"On {', '.join(below)} the paper's own figure is below what optimal points score against {SPARSE} points."
    return Grid(title, rows, [note] if below else [], totals=len(versions) + 1)


class Picture(NamedTuple):
    """Titled panels, each a function that draws on the axes that it is given."""

    name: str
    caption: str
    panels: Mapping[str, Callable[..., Any]]
    columns: int = 3
    in_space: Sequence[str] = ()

    def save(self, path: Path, stamp: str | None = None, dpi: int = 150) -> None:
        """A picture that cannot be drawn or written is a warning, so that the rest of the report is kept."""
        try:
            from matplotlib.figure import Figure

            from torchmoo.experiments import pictures

            canvas = Figure()
            pictures.arrange(canvas, self.panels, self.in_space, self.columns)
            if stamp:
                canvas.suptitle(stamp, color="firebrick")
            with replacing(path) as file:
                canvas.savefig(file, format=path.suffix[1:], dpi=dpi)
        except Exception as error:
            warnings.warn(f"{path} could not be drawn: {describe(error)}", stacklevel=2)


def panel(plot: str, *arguments: Any, **options: Any) -> Callable[..., Any]:
    """A call of `torchmoo.plots`, which is not loaded until something is drawn."""
    return partial(_draw, plot, arguments, options)


def _draw(plot: str, arguments: tuple[Any, ...], options: dict[str, Any], ax: Any) -> Any:
    from torchmoo import plots

    return getattr(plots, plot)(*arguments, **options, ax=ax)


@dataclass(frozen=True, kw_only=True)
class Report:
    title: str
    source: str
    setup: Sequence[str]
    claims: Sequence[Claim]
    grids: Sequence[Grid]
    pictures: Sequence[Picture]
    quick: bool

    @property
    def versions(self) -> list[str]:
        return list(dict.fromkeys(version for claim in self.claims for version in claim.cases))

    @property
    def _caveat(self) -> list[str]:
        return [QUICK] if self.quick else []

    def as_text(self) -> str:
        heading = f"{self.title}\n{'=' * len(self.title)}"
        claims = []
        for claim in self.claims:
            claims.append(markup.wrapped(f"{claim.text} (reading: {claim.reading})"))
            claims += [f"    {name}: {claim.verdict(name)}" for name in claim.cases]
        key = "Our figures are means (standard deviations), the best starred. " + RULE
        paragraphs = map(markup.wrapped, [*self._caveat, self.source, *self.setup, key])
        grids = map(markup.as_text, self.grids)
        return "\n\n".join([heading, *paragraphs, *grids, "The paper's claims", "\n".join(claims), *self._caveat])

    def as_markdown(self, picture_prefix: str = "") -> str:
        """Without a heading. It links to each picture as `PREFIX + NAME.png`."""
        rows = [[claim.text, claim.reading, *map(claim.verdict, self.versions)] for claim in self.claims]
        grids = [Grid("", [["the paper's claim", "reading", *self.versions], *rows]), *self.grids]
        blocks = [markup.markdown_paragraph(text) for text in (*self._caveat, self.source, *self.setup)]
        blocks += map(markup.as_markdown, grids)
        for picture in self.pictures:
            caption = markup.markdown_paragraph(picture.caption)
            blocks += [f"{caption}:", f"![{caption}]({picture_prefix}{picture.name}.png)"]
        return "\n\n".join(blocks) + "\n"
