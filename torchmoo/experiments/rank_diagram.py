"""The critical-difference diagram of mean ranks (Demsar 2006)."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from torchmoo._support.counts import counted
from torchmoo.experiments import statistics
from torchmoo.experiments.markup import printable
from torchmoo.experiments.table import Table, to_digits
from torchmoo.plots import style

# Heights are counted in lines of text, upwards from the axis of ranks.
_LINE_INCHES = 0.22
_RULER = 2.0
_BAR_GAP = 0.4
_MOST_TICKS = 15


def draw(table: Table, statistic: str, alpha: float, ax: Axes | Figure | None) -> Axes:
    """The mean ranks of a table with one indicator, and bars that join the algorithms that do not differ."""
    ((indicator, (ranks, p)),) = table.friedman.items()
    count, per_problem = len(ranks), Counter(row["problem"] for row in table.rows)
    problems = sum(results == count for results in per_problem.values())
    if count < 2 or not problems:
        raise ValueError(
            "there is nothing to draw: ranks need two algorithms, and a problem for which all have results"
        )
    names = sorted(ranks, key=ranks.__getitem__)
    means = [ranks[name] for name in names]
    difference = statistics.critical_difference(count, problems, alpha)
    # Pairs are tested only once Friedman's test has found some difference.
    bars = [(0, count - 1)] if p >= alpha else statistics.alike_groups(means, difference)
    labels = [f"{printable(name)} ({ranks[name]:.2f})" for name in names]

    top, bottom = _RULER + 1.2, -_BAR_GAP * len(bars) - math.ceil(count / 2) - 0.8
    size = max(5.5, 3.2 + 0.16 * max(map(len, labels))), _LINE_INCHES * (top - bottom + 2.5)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure()
    if isinstance(ax, Figure):
        ax.set_size_inches(*size)
        ax.set_layout_engine("constrained")
        ax = ax.add_subplot()
    ax = style.axes(ax)
    margin = 0.06 * (count - 1)
    ax.set(xlim=(1 - margin, count + margin), ylim=(bottom, top), xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    _scales(ax, count, difference)
    _names(ax, labels, means, -_BAR_GAP * len(bars) - 1, margin)
    for level, (first, last) in enumerate(bars, start=1):
        ends, height = [means[first] - margin / 12, means[last] + margin / 12], -_BAR_GAP * level
        ax.plot(ends, [height, height], color="0.1", linewidth=3, solid_capstyle="butt", gid="group")

    ranked = f"Mean rank by {statistic} {printable(indicator)} over {counted(problems, 'problem')}; 1 is best."
    friedman = "" if math.isnan(p) else f" Friedman: p = {to_digits(p, 2)}."
    test = "Friedman" if p >= alpha else "Nemenyi"
    key = f"A bar joins those that do not differ significantly ({test}, level {alpha:g})."
    ax.set_xlabel(style.as_typed(f"{ranked}{friedman}\n{key}"), fontsize="small", color="0.3")
    return ax


def _scales(ax: Axes, count: int, difference: float) -> None:
    """The axis of ranks, and above it a ruler as long as the critical difference."""
    ax.hlines(0, 1, count, color="0.1", linewidth=0.9)
    ax.vlines(range(1, count + 1), 0, 0.25, color="0.1", linewidth=0.9)
    for rank in range(1, count + 1, math.ceil(count / _MOST_TICKS)):
        ax.text(rank, 0.35, str(rank), ha="center", va="bottom", fontsize="small")
    fits = 1 + difference <= count
    end = 1 + difference if fits else count
    ax.hlines(_RULER, 1, end, color="0.1", linewidth=1.2, linestyle="-" if fits else "--")
    ax.vlines([1, end] if fits else [1], _RULER - 0.15, _RULER + 0.15, color="0.1", linewidth=1.2)
    words = f"CD = {difference:.2f}" if fits else f"CD = {difference:.2f}, longer than the axis"
    ax.text((1 + end) / 2, _RULER + 0.2, words, ha="center", va="bottom", fontsize="small")


def _names(ax: Axes, labels: Sequence[str], means: Sequence[float], first_line: float, margin: float) -> None:
    """A line from each rank to its name: the better half to the left and the rest to the right, so that none cross."""
    count = len(labels)
    for index, (label, mean) in enumerate(zip(labels, means, strict=True)):
        left = index < count / 2
        height = first_line - (index if left else count - 1 - index)
        edge = 1 - margin if left else count + margin
        ax.plot([mean, mean, edge], [0, height, height], color="0.45", linewidth=0.8, clip_on=False)
        side = {"xytext": (-3, 0), "ha": "right"} if left else {"xytext": (3, 0), "ha": "left"}
        ax.annotate(style.as_typed(label), (edge, height), textcoords="offset points", va="center", **side)  # type: ignore[arg-type]
