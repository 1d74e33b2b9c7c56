"""A comparison's plots, as a panel for each problem."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from torch import Tensor

from torchmoo import plots
from torchmoo._support.registry import name_key
from torchmoo.engine.result import Result
from torchmoo.experiments import scoring
from torchmoo.experiments.cells import Place
from torchmoo.experiments.external import ExternalResult
from torchmoo.experiments.labels import find
from torchmoo.experiments.statistics import as_loss, median_run
from torchmoo.plots.style import as_typed

_PANEL_INCHES = 3.6, 3.0

Panel = Callable[[Axes], Any]


class Source(NamedTuple):
    """The cells to draw, with a comparison's indicators and its methods `values` and `reference`."""

    results: Mapping[Place, Result]
    indicators: Mapping[str, scoring.Indicator]
    values: Callable[[str, str, str], Tensor]
    reference: Callable[[str], scoring.Reference]


class Panels(np.ndarray):
    """The axes of several panels. Like single axes they have a `figure`, so every plot is saved in the same way."""

    @property
    def figure(self) -> Any:
        return self.flat[0].figure


def draw(source: Source, kind: str, indicator: Any, ax: Any) -> Any:
    """The panels of `Comparison.plot`. On a figure that is given as `ax`, it draws without pyplot."""
    if kind == "convergence":  # other programs' fronts come without a history
        own = {place: result for place, result in source.results.items() if not isinstance(result, ExternalResult)}
        if source.results and not own:
            raise ValueError("convergence curves need records, and external results have none")
        source = source._replace(results=own)
    n_obj = {problem: result.f.shape[2] for (problem, _), result in source.results.items()}
    if kind == "attainment":
        n_obj = {problem: count for problem, count in n_obj.items() if count == 2}
    if not n_obj:
        needed = " with two objectives" if kind == "attainment" else ""
        raise ValueError(f"there is nothing to draw: {kind} needs results for a problem{needed}")
    panels = {problem: _panel(source, kind, problem, indicator) for problem in n_obj}
    if not isinstance(ax, Figure):
        if len(panels) == 1:
            return next(iter(panels.values()))(ax)
        if ax is not None:
            raise ValueError(f"ax holds one panel, so choose one with problem=; the comparison has {', '.join(panels)}")
        from matplotlib import pyplot

        ax = pyplot.figure()
    in_space = [problem for problem, count in n_obj.items() if kind == "fronts" and count == 3]
    return arrange(ax, panels, in_space)


def _panel(source: Source, kind: str, problem: str, indicator: Any) -> Panel:
    results = {algorithm: result for (row, algorithm), result in source.results.items() if row == problem}
    if kind == "convergence":
        name = _recorded(next(iter(results.values())), indicator)
        curves = {algorithm: (r.history["evaluations"], r.history[name]) for algorithm, r in results.items()}
        return lambda ax: plots.convergence(curves, label=name, ax=ax)
    if kind == "boxes":
        values = {algorithm: source.values(problem, algorithm, indicator) for algorithm in results}
        return lambda ax: plots.boxes(values, label=indicator, ax=ax)
    reference = source.reference(problem)
    front = None if reference.origin == "pooled" else reference.front  # the plots call it the true front
    first = next(iter(results.values()))
    labels = first.names.objectives(len(first.maximize))
    if kind == "fronts":
        goal = source.indicators[indicator].goal
        loss = {name: as_loss(source.values(problem, name, indicator).numpy(), goal) for name in results}
        medians = {name: result[median_run(loss[name])].f for name, result in results.items()}
        return lambda ax: plots.fronts(medians, front, labels=labels, ax=ax)
    f = {algorithm: r.f for algorithm, r in results.items()}
    return lambda ax: plots.attainment(f, front, maximize=first.maximize, labels=labels, ax=ax)


def _recorded(result: Result, indicator: str | None) -> str:
    names = [name for name in result.history if name != "evaluations"]
    if not names:
        raise ValueError('convergence curves need records: pass record=["igd"] or the like to compare')
    if indicator is None:
        return names[0]
    own = not isinstance(indicator, str) or name_key(indicator) in map(name_key, names)
    known = None if own else scoring.built_in_name(indicator)
    return find("record", known if known in names else indicator, names)


def arrange(figure: Figure, panels: Mapping[str, Panel], in_space: Sequence[str] = (), columns: int = 0) -> Panels:
    """Draw titled panels in a grid, with one legend below if they agree. Those `in_space` get 3-D axes."""
    columns = min(len(panels), columns or (2 if len(panels) == 4 else 3))
    rows = -(-len(panels) // columns)
    scale = 1.4 if len(panels) == 1 else 1.0
    figure.set_size_inches(_PANEL_INCHES[0] * columns * scale, _PANEL_INCHES[1] * rows * scale + 0.3)
    figure.set_layout_engine("constrained", hspace=0.06, wspace=0.04)
    axes = np.empty(len(panels), dtype=object)
    for index, (title, panel) in enumerate(panels.items()):
        axes[index] = ax = figure.add_subplot(rows, columns, index + 1, projection="3d" if title in in_space else None)
        panel(ax)
        if title in in_space and len(panels) > 1:
            ax.locator_params(nbins=3)  # more numbers touch on a small panel
        ax.set_title(as_typed(title), fontsize="medium")
    _share_legend(figure, [legend for ax in axes if (legend := ax.get_legend())], 2 * columns)
    return axes.view(Panels)


def _share_legend(figure: Figure, legends: Sequence[Any], columns: int) -> None:
    if not legends:
        return
    names = [[text.get_text() for text in legend.get_texts()] for legend in legends]
    longest = max(names, key=len)
    handles = legends[names.index(longest)].legend_handles
    rows = -(-len(longest) // max(1, min(columns, int(figure.get_figwidth() / (0.6 + 0.07 * max(map(len, longest)))))))
    shared = figure.legend(
        handles, ["-"] * len(longest), loc="outside lower center", ncols=-(-len(longest) // rows), frameon=False
    )
    for text, name in zip(shared.get_texts(), longest, strict=True):
        text.set(text=name, fontsize="small")  # afterwards, since matplotlib drops names that begin with "_"
    for legend, own in zip(legends, names, strict=True):
        if own == longest[: len(own)]:
            legend.remove()
