"""The table of a comparison: figures, tests and ranks, and the forms in which it is written."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from torchmoo._support.checks import boolean
from torchmoo._support.files import PathLike, csv_text, write_atomically
from torchmoo.experiments import markup, statistics
from torchmoo.experiments.cells import Place
from torchmoo.experiments.markup import Best, Grid

_GOALS = {"min": "lower is better", "max": "higher is better", "one": "nearer to 1 is better"}
_SIGNS = {"better": "+", "worse": "-", "same": "=", None: ""}
_COLUMNS = ("indicator", "problem", "algorithm", *statistics.Summary._fields, "rank", "best", "p", "p_holm", "verdict")


class Samples(NamedTuple):
    """One indicator's `(runs,)` values in each cell that has a result."""

    values: Mapping[Place, np.ndarray]
    goal: str
    notes: Sequence[str]


class Layout(NamedTuple):
    """What a table shows, whatever the indicator."""

    problems: Sequence[str]
    algorithms: Sequence[str]
    statistic: str
    baseline: str
    alpha: float


class Friedman(NamedTuple):
    """Each algorithm's mean rank, 1 being best, over the problems that all have results for, and the test's p-value."""

    ranks: dict[str, float]
    p: float


class Table:
    """What `Comparison.table` returns. It prints as text and shows as HTML in a notebook.

    Each `to_` method returns the text, and also writes it if it is given a path.

    Attributes:
        rows: A dict for each indicator, problem and algorithm, with the columns of `to_csv`.
        friedman: For each indicator, `ranks` (each algorithm's mean rank) and `p`.

    Examples:
        >>> import torchmoo as tm
        >>> table = tm.compare("zdt1", ["nsga2", "mopso-eda"], runs=8, evaluations=1000).table("igd")
        >>> [(row["algorithm"], row["best"], row["verdict"]) for row in table.rows]
        [('NSGA2', False, None), ('MOPSOEDA', True, 'better')]
    """

    def __init__(self, samples: Mapping[str, Samples], layout: Layout, notes: Sequence[str]) -> None:
        self.rows: list[dict[str, Any]] = []
        self.friedman: dict[str, Friedman] = {}
        self._grids: list[Grid] = []
        for indicator, sample in samples.items():
            by_problem = {problem: _judged(indicator, problem, sample, layout) for problem in layout.problems}
            self.rows += [row for rows in by_problem.values() for row in rows.values()]
            self.friedman[indicator] = _friedman(by_problem, layout)
            self._grids.append(_grid(indicator, sample, by_problem, self.friedman[indicator], layout))
        self._notes, self._layout = notes, layout

    def _with_notes(self, best: str, every_grid: bool = False, minus: str = "-") -> list[Grid]:
        """The grids, with the general notes under the last one, or under each if it must stand alone."""
        general = [*self._notes, *_legend(self.rows, self._layout, best, minus)]
        alone = self._grids if every_grid else self._grids[-1:]
        return [replace(grid, notes=[*grid.notes, *general]) if grid in alone else grid for grid in self._grids]

    def __str__(self) -> str:
        return "\n\n".join(map(markup.as_text, self._with_notes("starred")))

    __repr__ = __str__

    def to_html(self, path: PathLike | None = None) -> str:
        """An HTML fragment."""
        body = "\n".join(map(markup.as_html, self._with_notes("in bold")))
        body = body.encode("ascii", "xmlcharrefreplace").decode()  # a fragment cannot declare its encoding
        # The classes keep a notebook's MathJax from reading dollar signs as mathematics.
        return _written(path, f'<div class="tex2jax_ignore mathjax_ignore">\n{body}\n</div>\n')

    _repr_html_ = to_html

    def to_markdown(self, path: PathLike | None = None) -> str:
        """Markdown with pipe tables."""
        return _written(path, "\n\n".join(map(markup.as_markdown, self._with_notes("in bold"))) + "\n")

    def to_latex(
        self, path: PathLike | None = None, *, caption: str | None = None, label: str | None = None, split: bool = True
    ) -> str:
        """A `table` float for each indicator, to `\\input` or paste. It needs no package.

        Args:
            path: A file to write.
            caption: Plain text, in place of the title, which then opens the notes under the table.
            label: The key for `\\ref`. With several indicators, each one's name is added to the caption in
                parentheses, and to the label after a colon.
            split: Break a table that is too wide for an article's page into blocks of columns.
        """
        check_caption(caption, label)
        split = boolean("split", split)
        keys = [re.sub(r"[^A-Za-z0-9_.+-]+", "-", indicator) for indicator in self.friedman]
        if len(set(keys)) < len(keys):  # as for names in another script
            keys = [str(number) for number in range(1, len(keys) + 1)]
        floats, several = [], len(keys) > 1
        grids = self._with_notes("in bold", every_grid=True, minus="\N{MINUS SIGN}")
        for grid, indicator, key in zip(grids, self.friedman, keys, strict=True):
            if caption is not None:
                title = f"{caption} ({indicator})" if several else caption
                grid = replace(grid, title=title, notes=[f"{grid.title}.", *grid.notes])
            floats.append(markup.as_latex(grid, f"{label}:{key}" if label and several else label, split))
        return _written(path, "\n\n".join(floats) + "\n")

    def to_csv(self, path: PathLike | None = None) -> str:
        """`rows` as CSV, at full precision."""
        return _written(path, csv_text([_COLUMNS, *([row[column] for column in _COLUMNS] for row in self.rows)]))


def check_caption(caption: Any, label: Any) -> None:
    """A label cannot be escaped as text can, so one that LaTeX would read as code is refused."""
    for name, text in (("caption", caption), ("label", label)):
        if not isinstance(text, str | None):
            raise TypeError(f"{name} must be text, got {text!r}")
    if label is not None and not re.fullmatch(r"[A-Za-z0-9:_./+-]+", label):
        raise ValueError(f"label must be made of the letters a to z, digits and : _ . / + -, got {label!r}")


def _written(path: PathLike | None, text: str) -> str:
    if path is not None:
        write_atomically(path, text)
    return text


_Rows = dict[str, dict[str, Any]]  # one problem's, by algorithm


def _judged(indicator: str, problem: str, sample: Samples, layout: Layout) -> _Rows:
    values = {name: sample.values[problem, name] for name in layout.algorithms if (problem, name) in sample.values}
    keys = [statistics.standing(runs, sample.goal, layout.statistic) for runs in values.values()]
    rows: _Rows = {}
    for (name, runs), key, rank in zip(values.items(), keys, statistics.ranks(keys), strict=True):
        rows[name] = dict.fromkeys(_COLUMNS) | statistics.summarise(runs, sample.goal)._asdict()
        best = key == min(keys) < max(keys)
        rows[name] |= {"indicator": indicator, "problem": problem, "algorithm": name, "rank": rank, "best": best}

    if layout.baseline in values:
        loss = {name: statistics.as_loss(runs, sample.goal) for name, runs in values.items()}
        baseline = loss.pop(layout.baseline)
        tests = {name: statistics.rank_sum(runs, baseline) for name, runs in loss.items()}
        for (name, (p, lower)), adjusted in zip(
            tests.items(), statistics.holm([p for p, _ in tests.values()]), strict=True
        ):
            verdict = "same" if adjusted >= layout.alpha else "better" if lower else "worse"
            rows[name] |= {"p": p, "p_holm": adjusted, "verdict": verdict}
    return rows


def _friedman(by_problem: Mapping[str, _Rows], layout: Layout) -> Friedman:
    whole = [rows for rows in by_problem.values() if len(rows) == len(layout.algorithms)]
    table = [[row["rank"] for row in rows.values()] for rows in whole]
    means = np.mean(table, axis=0).tolist() if table else [math.nan] * len(layout.algorithms)
    return Friedman(dict(zip(layout.algorithms, means, strict=True)), statistics.friedman(table))


def to_digits(value: float, digits: int = 4) -> str:
    """A number with this many significant digits.

    Examples:
        >>> [to_digits(value) for value in (0.5, 1234.56, 123456.0, 0.00001234, 0.0, math.nan)]
        ['0.5000', '1235', '1.235e5', '1.234e-5', '0', 'n/a']
    """
    if not math.isfinite(value) or value == 0:
        return "n/a" if math.isnan(value) else f"{value + 0.0:g}"
    mantissa, _, exponent = f"{value:#.{digits}g}".partition("e")
    if exponent and 0 < int(exponent) < 4:  # 250, not 2.5e2
        return f"{float(f'{mantissa}e{exponent}'):.0f}"
    return mantissa.removesuffix(".") + (f"e{int(exponent)}" if exponent else "")


def _digits(rows: _Rows, statistic: str) -> int:
    """Four, or as many more as it takes to show why the best is best."""
    centres = {row[statistic] for row in rows.values() if row["best"]}
    others = {row[statistic] for row in rows.values() if not row["best"]} - centres
    enough = (n for n in range(4, 8) if {to_digits(v, n) for v in centres}.isdisjoint(to_digits(v, n) for v in others))
    return next(enough, 4)


def _cell(row: dict[str, Any] | None, statistic: str, digits: int) -> str:
    if row is None:
        return "no result"
    if statistic == "mean":
        words = [to_digits(row["mean"], digits), f"({to_digits(row['std'], 2)})" if row["valid"] > 1 else ""]
    else:
        lower, median, upper = (to_digits(row[name], digits) for name in ("lower_quartile", "median", "upper_quartile"))
        words = [median, f"({lower}, {upper})"] if row["valid"] else ["n/a"]
    words += [f"[{row['valid']}/{row['runs']}]" if row["valid"] < row["runs"] else "", _SIGNS[row["verdict"]]]
    text = " ".join(filter(None, words))
    return Best(text) if row["best"] else text


def _grid(indicator: str, sample: Samples, by_problem: Mapping[str, _Rows], friedman: Friedman, layout: Layout) -> Grid:
    body = []
    for problem, rows in by_problem.items():
        digits = _digits(rows, layout.statistic)
        body.append([problem, *(_cell(rows.get(name), layout.statistic, digits) for name in layout.algorithms)])
    totals, notes = [], list(sample.notes)
    if len(layout.problems) > 1 and len(layout.algorithms) > 1:
        totals = [["+ / = / -"], ["mean rank"]]
        for name in layout.algorithms:
            verdicts = [rows[name]["verdict"] for rows in by_problem.values() if name in rows]
            tally = " / ".join(str(verdicts.count(verdict)) for verdict in ("better", "same", "worse"))
            totals[0].append("" if name == layout.baseline else tally)
            totals[1].append("n/a" if math.isnan(friedman.ranks[name]) else f"{friedman.ranks[name]:.2f}")
        whole = sum(len(rows) == len(layout.algorithms) for rows in by_problem.values())
        if 0 < whole < len(by_problem):
            notes.append(f"The mean ranks leave out {len(by_problem) - whole} problem(s) that lack a result.")
        if not math.isnan(friedman.p):
            notes.append(f"Friedman's test over {whole} problems: p = {to_digits(friedman.p, 2)}.")
    tested = [rows for rows in by_problem.values() if len(rows) > 1 and layout.baseline in rows]
    if tested and all(_has_too_few_runs(rows, layout) for rows in tested):
        notes.append("The runs are too few for the test: even an algorithm whose runs all beat another's gets =.")
    shown = "mean (standard deviation)" if layout.statistic == "mean" else "median (quartiles)"
    title = f"{indicator}: {shown}, {_GOALS[sample.goal]}"
    return Grid(title, [["", *layout.algorithms], *body, *totals], notes, totals=len(totals))


def _has_too_few_runs(rows: _Rows, layout: Layout) -> bool:
    """Whether one problem's tests found no difference, and would find none between samples that do not overlap."""
    others = [row for name, row in rows.items() if name != layout.baseline]
    if any(row["verdict"] != "same" for row in others):
        return False
    least = min(statistics.least_p(row["runs"], rows[layout.baseline]["runs"]) for row in others)
    return len(others) * least >= layout.alpha


def _legend(rows: Sequence[dict[str, Any]], layout: Layout, best: str, minus: str) -> list[str]:
    notes = []
    if len(layout.algorithms) > 1:
        notes += [
            f"The best of each row is {best}. "
            f"Against {layout.baseline}: + better, {minus} worse, = no significant difference "
            f"(two-sided rank-sum test, Holm's correction within a row, level {layout.alpha:g}).",
        ]
    if any(row["valid"] < row["runs"] for row in rows):
        mean = " The mean leaves them out." if layout.statistic == "mean" else ""
        notes.append(f"[k/n]: only k of n runs have a finite value; the others rank as the worst.{mean}")
    return notes
