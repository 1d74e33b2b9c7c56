"""An indicator over runs: its course during the search, and its spread at the end."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from torchmoo.plots import _data, style

_MAX_STEPS = 500
_HUGE = 1e300


def convergence(curves: Any, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw an indicator's median over runs against evaluations, in a band between its quartiles.

    Runs are compared at equal evaluations: each counts with its latest record, so one that has finished keeps its
    last value. The axis is logarithmic if positive values fall by more than a factor of 50.

    Args:
        curves: A pair `(evaluations, values)`, both `(records, runs)` as in `Result.history`, or a dict from names to
            such pairs. Either may be `(records,)`.
        label: The indicator's name.
        ax: Axes to draw on.

    Returns:
        The axes.

    Examples:
        >>> evaluations = [[100, 100], [200, 200], [300, 300]]
        >>> igd = [[2.0, 3.0], [0.2, 0.4], [0.01, 0.02]]
        >>> convergence({"mine": (evaluations, igd)}, label="IGD").get_yscale()
        'log'
    """
    series = [(name, *_quartile_curves(pair)) for name, pair in _data.named(curves, "curves")]
    ax = style.axes(ax, width=style.width_for([name for name, *_ in series]))
    style.frame(ax, "Evaluations", label or "")
    ax.xaxis.set_major_locator(MaxNLocator(nbins="auto", steps=[1, 2, 5, 10], integer=True))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))

    entries: list[style.Entry] = []
    falling = False
    for index, (name, steps, (low, median, high)) in enumerate(series):
        ax.fill_between(steps, low, high, color=style.colour(index), alpha=0.2, linewidth=0)
        drawn = median[np.isfinite(median)]
        look = style.line(index)
        if len(drawn) > 12:
            every = len(steps) // 8
            look |= {"markevery": (index * every // len(series), every)} if len(series) > 1 else {"marker": ""}
        (curve,) = ax.plot(steps, median, **look, label=style.as_typed(name))
        entries.append((f"{name} (no values)" if name and not len(drawn) else name, curve))
        falling |= len(drawn) > 0 and drawn[0] > drawn[-1]
    shown = np.concatenate([quartiles[np.isfinite(quartiles)] for *_, quartiles in series])
    if not len(shown):
        style.say_empty(ax, "No values")
    elif falling and _data.spans_decades(shown):
        ax.set_yscale("log")
    style.legend(ax, entries)
    return ax


def boxes(values: Any, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw a box for each series: median, quartiles, whiskers to 1.5 times the box's height, and the runs beyond.

    Values that are not finite, such as the IGD of an empty front, cannot be drawn: their number is written under the
    box. The axis is logarithmic if all values are positive and the medians differ by more than a factor of 50.

    Args:
        values: An indicator's values `(runs,)`, or a dict from names to such.
        label: The indicator's name.
        ax: Axes to draw on.

    Returns:
        The axes.

    Examples:
        >>> ax = boxes({"first": [0.61, 0.64, 0.62], "second": [0.66, 0.65, 0.67]}, label="Hypervolume")
        >>> [name.get_text() for name in ax.get_xticklabels()]
        ['first', 'second']
    """
    names, samples = [], []
    for name, data in _data.named(values, "values"):
        sample = _data.as_array(data, "values")
        if sample.ndim != 1:
            raise ValueError(f"values must have shape (runs,), got {sample.shape}")
        samples.append(sample[np.isfinite(sample)])
        lost = len(sample) - len(samples[-1])
        names.append(f"{name}\n({lost} not finite)".strip() if lost else name)
    ax = style.axes(ax, width=max(5.0, 0.38 * len(names)))
    style.frame(ax, "", label or "")
    ax.grid(False, axis="x")

    for index, sample in enumerate(samples):
        if len(sample):
            stroke = {"color": style.colour(index), "linewidth": 1.0}
            ax.boxplot(
                sample,
                positions=[index],
                widths=0.55,
                patch_artist=True,
                manage_ticks=False,
                boxprops={"facecolor": (style.colour(index), 0.3), "edgecolor": style.colour(index)},
                medianprops={"color": "0.1", "linewidth": 1.3, "solid_capstyle": "butt"},
                whiskerprops=stroke,
                capprops=stroke,
                flierprops={"markeredgecolor": style.colour(index), "markersize": 3, "markeredgewidth": 0.7},
            )
    medians = np.array([np.median(sample) for sample in samples if len(sample)])
    if not len(medians):
        style.say_empty(ax, "No values")
    elif np.concatenate(samples).min() > 0 and _data.spans_decades(medians):
        ax.set_yscale("log")
    style.name_categories(ax, names)
    ax.set_xlim(-0.6, len(names) - 0.4)
    return ax


def _quartile_curves(pair: Any) -> tuple[np.ndarray, np.ndarray]:
    """Common evaluation counts `(steps,)` and the runs' quartiles at them `(3, steps)`, NaN where not finite."""
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(f"each of curves must be a pair (evaluations, values), got {type(pair).__name__}")
    spent, values = (_data.as_array(part, "curves") for part in pair)
    spent, values = (part[:, None] if part.ndim == 1 else part for part in (spent, values))
    if values.ndim != 2 or spent.shape not in (values.shape, (len(values), 1)):
        raise ValueError(f"evaluations and values must both be (records, runs), got {spent.shape} and {values.shape}")
    spent = np.broadcast_to(spent, values.shape)
    recorded = np.isfinite(spent)
    runs = recorded.any(0).nonzero()[0]
    if not len(runs):
        return np.empty(0), np.empty((3, 0))

    steps = np.unique(spent[recorded])
    steps = steps[steps >= np.nanmin(spent[:, runs], axis=0).max()]  # from where every run has a record
    steps = steps[np.linspace(0, len(steps) - 1, min(len(steps), _MAX_STEPS)).round().astype(int)]
    latest = np.empty((len(steps), len(runs)))
    for column, run in enumerate(runs):
        rows = recorded[:, run]
        latest[:, column] = values[rows, run][np.searchsorted(spent[rows, run], steps, side="right") - 1]

    # An infinite value keeps its place in the order, as a finite stand-in that interpolation can handle.
    known = ~np.isnan(latest).all(1)
    quartiles = np.full((3, len(steps)), np.nan)
    if known.any():
        quartiles[:, known] = np.nanquantile(latest[known].clip(-_HUGE, _HUGE), [0.25, 0.5, 0.75], axis=1)
    return steps, np.where(np.abs(quartiles) < _HUGE / 8, quartiles, np.nan)
