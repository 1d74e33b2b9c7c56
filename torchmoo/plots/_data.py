"""What the plots accept, turned into named NumPy arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch

from torchmoo._support.checks import as_tensor
from torchmoo._support.fronts import as_fronts
from torchmoo.ops.core.scaling import far_values
from torchmoo.problem.names import numbered

_LOG_RATIO = 50


def as_array(values: Any, argument: str) -> np.ndarray:
    """A float64 array on the host, from a tensor on any device, an array or nested lists."""
    return as_tensor(argument, values).cpu().double().numpy()


def named(series: Any, argument: str) -> list[tuple[str, Any]]:
    """The (name, data) pairs of a dict. Anything else is one series without a name."""
    if not isinstance(series, Mapping):
        return [("", series)]
    if not series:
        raise ValueError(f"{argument} must hold at least one series, got an empty dict")
    return [(str(name), data) for name, data in series.items()]


def point_sets(f: Any) -> list[tuple[str, np.ndarray]]:
    """Each series of `f` as `(runs, n, n_obj)`."""
    sets = []
    for name, data in named(f, "f"):
        points = as_array(as_fronts("f", data), "f")
        if points.ndim not in (2, 3) or points.shape[-1] == 0:
            raise ValueError(f"f must have shape (n, n_obj) or (runs, n, n_obj), got {points.shape}")
        sets.append((name, points if points.ndim == 3 else points[None]))
    counts = {name: points.shape[-1] for name, points in sets}
    if len(set(counts.values())) > 1:
        raise ValueError(f"every series of f must have the same number of objectives, got {counts}")
    return sets


def finite_rows(points: np.ndarray) -> np.ndarray:
    """The rows of `(..., n_obj)` that can be drawn, as `(n, n_obj)`."""
    return points[np.isfinite(points).all(-1)]


def spans_decades(values: np.ndarray) -> bool:
    """Whether `values (n,)` are positive, and lie so far apart that they read better on a logarithmic scale."""
    return bool(len(values) and values.min() > 0 and values.max() > _LOG_RATIO * values.min())


def without_far_points(
    series: list[tuple[str, np.ndarray]], names: list[str]
) -> tuple[list[tuple[str, np.ndarray]], str]:
    """The series `(runs, n, n_obj)` with NaN for rows that would flatten all others, and a note that owns up to it."""
    rows = torch.from_numpy(np.concatenate([points.reshape(-1, len(names)) for _, points in series]))
    drawn = rows.isfinite().all(1)
    far = (far_values(rows, drawn) | far_values(-rows, drawn)).numpy()  # a maximised objective's penalty is low
    parts = np.split(far, np.cumsum([points[..., 0].size for _, points in series])[:-1])
    kept = []
    for (name, points), part in zip(series, parts, strict=True):
        hidden = part.any(1)
        # A whole series that is far off, and not at one value, is a poor result, which the picture should show.
        if hidden.sum() == len(finite_rows(points)) and np.unique(points.reshape(part.shape)[part]).size > 1:
            return series, ""
        kept.append((name, np.where(hidden.reshape(*points.shape[:-1], 1), np.nan, points)))
    if not far.any():
        return series, ""
    row, column = np.argwhere(far)[0]
    return kept, f"Not drawn: {far.any(1).sum():,} far off the scale, as at {names[column]} = {rows[row, column]:.3g}"


def true_front(front: Any, n_obj: int) -> np.ndarray:
    """The reference front as `(n, n_obj)`, with no rows if there is none."""
    if front is None:
        return np.empty((0, n_obj))
    points = as_array(front, "front")
    if points.ndim != 2 or points.shape[1] != n_obj:
        raise ValueError(f"front must have shape (n, {n_obj}), got {points.shape}")
    return finite_rows(points)


def objective_names(labels: Sequence[str] | None, n_obj: int) -> list[str]:
    if labels is None:
        return numbered("f", n_obj)
    if isinstance(labels, str) or len(labels) != n_obj:
        raise ValueError(f"labels must be a list of {n_obj} names, one per objective, got {labels!r}")
    return [str(label) for label in labels]
