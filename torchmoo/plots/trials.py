"""The trials of a hyperparameter search with three objectives."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D

from torchmoo.plots import _data, style

_BACKGROUND = {"dominated": "o", "infeasible": "x"}


def coloured_front(
    series: Mapping[str, Any], names: Sequence[str], maximize: Sequence[bool], ax: Axes | None = None
) -> Axes:
    """The first two objectives as axes, with the third as the colour of `series["front"] (n, 3)`; bright is better.

    The "dominated" and "infeasible" series are small and grey. Unlike a picture in space, it lets one read off values.
    """
    kept, note = _data.without_far_points(_data.point_sets(series), list(names))
    points = {name: _data.finite_rows(rows) for name, rows in kept}
    everything, front = np.concatenate(list(points.values())), points.pop("front")
    ax = style.axes(ax, width=6.0)
    style.frame(ax, names[0], names[1])
    ax.set_xscale("log" if _data.spans_decades(everything[:, 0]) else "linear")
    ax.set_yscale("log" if _data.spans_decades(everything[:, 1]) else "linear")

    entries: list[style.Entry] = []
    for name, rows in points.items():
        look: dict[str, Any] = {"linestyle": "none", "marker": _BACKGROUND[name], "markersize": 3, "color": "0.7"}
        entries.append((name, ax.plot(*rows[:, :2].T, **look, label=name)[0]))
    if len(front):
        colours: dict[str, Any] = {"cmap": "viridis" if maximize[2] else "viridis_r"}
        colours["norm"] = LogNorm() if _data.spans_decades(front[:, 2]) else Normalize()
        x, y, third = front.T
        dots = ax.scatter(x, y, c=third, **colours, s=45, edgecolors="0.15", linewidths=0.6, zorder=3)
        dots.set_label("front")
        ax.figure.colorbar(dots, ax=ax, label=style.as_typed(names[2]))
        key = Line2D([], [], linestyle="none", marker="o", color=dots.cmap(0.5), markeredgecolor="0.15")
        entries.append(("front", key))
    if not len(everything):
        style.say_empty(ax, "No points")
    style.legend(ax, entries, above=True)
    style.footnote(ax, note)
    return ax
