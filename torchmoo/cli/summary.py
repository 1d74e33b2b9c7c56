"""The table of indicators over runs that `run` and `score` print."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchmoo.cli.output import aligned, note
from torchmoo.engine.columns import named_columns
from torchmoo.engine.front import Front
from torchmoo.experiments.markup import printable
from torchmoo.experiments.scoring import BUILT_IN, MARGIN, default_ref
from torchmoo.experiments.statistics import quantile
from torchmoo.indicators.inputs import minimised
from torchmoo.indicators.volume import MOST_OBJECTIVES, rough_seconds
from torchmoo.ops.core.scaling import far_values

_MOST_SECONDS = 60  # for a hypervolume that nobody asked for
_MOST_SECONDS_IF_ASKED = 1800
_NOTHING = "No run found a feasible point with valid objective values."
_MOST_LINES = 30
_MOST_SETS = 1024  # each takes a row of distances to the reference front


class Fronts(NamedTuple):
    """The fronts of several runs, without padding."""

    values: Tensor  # (rows, n_obj), in float64 on the CPU
    runs: Sequence[Sequence[int]]  # each run's rows, all finite
    names: Sequence[str]
    maximize: Sequence[bool]

    @classmethod
    def from_padded(cls, f: Tensor, maximize: Sequence[bool], names: Sequence[str]) -> Fronts:
        """From `(runs, n, n_obj)`, padded with NaN."""
        f = f.cpu().double()
        found = f.isfinite().all(-1)
        ends = found.sum(-1).cumsum(0).tolist()
        runs = [range(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        return cls(f[found], runs, names, maximize)


def check_ref(ref: Sequence[float] | None, n_obj: int) -> None:
    if ref is not None and (len(ref) != n_obj or not all(map(math.isfinite, ref))):
        raise ValueError(f"--ref takes {n_obj} finite numbers, one per objective, got {' '.join(map(str, ref))}")


def summary(fronts: Fronts, front: Tensor | None, ref: Sequence[float] | None) -> str:
    """Each indicator's quantiles over the runs, against the true front `(m, n_obj)` if it is known."""
    if not any(fronts.runs):
        return _NOTHING
    values, footer = _figures(fronts, front, ref)
    if len(fronts.runs) == 1:
        rows = [[name, f"{value[0]:.6g}"] for name, value in values.items()]
    else:
        rows = [["", "min", "25%", "median", "75%", "max"]]
        rows += [[name, *(_quantile(each, q) for q in (0, 0.25, 0.5, 0.75, 1))] for name, each in values.items()]
    return "\n\n".join([aligned(rows), *footer])


def summary_by_group(
    fronts: Fronts, front: Tensor | None, ref: Sequence[float] | None, title: str, groups: Sequence[str]
) -> str:
    """A row of medians for each group, all against one reference. `groups` names each run's group."""
    values, footer = _figures(fronts, front, ref)
    members = grouped(groups)
    rows = [[title, "runs", *values]]
    for runs in members:
        rows.append([groups[runs[0]], str(len(runs)), *(_quantile(each[runs], 0.5) for each in values.values())])
    key = ["Each figure is the median over the runs."] if len(members) < len(groups) else []
    return "\n\n".join([aligned(rows), *key, *footer])


def knee_summary(front: Front) -> str:
    """The knee of a front, by name and in the user's units."""
    knee = front[front.knee()]
    columns = named_columns(knee.names, knee.x, knee.f, knee.g)
    cells = {name: column.tolist()[0] for name, column in columns.items()}
    rows = [[printable(name), f"{v:.6g}" if isinstance(v, float) else printable(str(v))] for name, v in cells.items()]
    if len(rows) > _MOST_LINES:
        rows[_MOST_LINES // 2 : -_MOST_LINES // 2] = [["...", "see --csv"]]
    return f"The knee of the front over all runs:\n{aligned(rows)}"


def grouped(labels: Iterable[object]) -> list[list[int]]:
    """The places of each label, in the order in which the labels first appear."""
    places: dict[object, list[int]] = {}
    for place, label in enumerate(labels):
        places.setdefault(label, []).append(place)
    return list(places.values())


def hypervolume_obstacle(counts: Sequence[int], n_obj: int, *, asked: bool) -> str | None:
    """Why the hypervolume of sets of `counts` points is left out, or None. One that was `asked` for may take longer."""
    if n_obj > MOST_OBJECTIVES:
        return f"it takes at most {MOST_OBJECTIVES} objectives, and there are {n_obj}"
    seconds = rough_seconds(counts, n_obj)
    if seconds <= (_MOST_SECONDS_IF_ASKED if asked else _MOST_SECONDS):
        return None
    way = "ask for it with --ref" if seconds <= _MOST_SECONDS_IF_ASKED else "call torchmoo.indicators.hypervolume"
    return f"it would take roughly {math.ceil(seconds / 60):,} minutes; to have it all the same, {way}"


def note_penalties(points: Tensor, names: Sequence[str], maximize: Sequence[bool], where: str = "") -> None:
    """Tell the user if a penalty among `points (n, n_obj)` sets the reference point that is derived from them."""
    points = points[points.isfinite().all(-1)]
    if not len(points):
        return
    values = minimised(points, maximize).unsqueeze(0)
    far = far_values(values, torch.ones_like(values[..., 0], dtype=torch.bool))[0]
    examples = [f"{name} = {points[far[:, j], j][0]:g}" for j, name in enumerate(names) if far[:, j].any()]
    if examples:
        message = (
            f"{where}values far beyond the others, as a penalty is ({', '.join(examples)}), set the reference point "
            "and rule the figures; mark failed points with NaN, or give --ref"
        )
        note(printable(message))


def _figures(
    fronts: Fronts, front: Tensor | None, ref: Sequence[float] | None
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Each indicator's values `(runs,)`, and a line on the reference point. What fails is left out, with a note."""
    maximize, n_obj = fronts.maximize, len(fronts.names)
    front = None if front is None else front.double()
    names = ["points"]
    footer = []
    if obstacle := hypervolume_obstacle(list(map(len, fronts.runs)), n_obj, asked=ref is not None):
        note(f"the hypervolume is left out: {obstacle}")
    else:
        ref, origin = (ref, "given") if ref is not None else _default_ref(fronts, front)
        names.append("hypervolume")
        footer = [f"Hypervolume's reference point: {' '.join(f'{r:.15g}' for r in ref)} ({origin})"]
    if front is not None:
        names += ["igd", "igd_plus", "gd", "epsilon"]
    functions = {name: BUILT_IN[name].function for name in names}
    if n_obj > 1:
        functions["spacing"] = BUILT_IN["spacing"].function
    else:
        functions["value"] = lambda f, *_: f[..., 0].nanmean(-1)

    batches = list(padded_batches(fronts.values, fronts.runs))
    values = {}
    for name, function in functions.items():
        each = np.empty(len(fronts.runs))
        try:
            for places, f in batches:
                each[places] = function(f, front, ref, maximize).numpy()
        except Exception as error:  # the other figures are still worth having
            note(f"{name} is left out: {str(error) or type(error).__name__}")
        else:
            values[name] = each
    return values, footer if "hypervolume" in values else []


def _default_ref(fronts: Fronts, front: Tensor | None) -> tuple[Sequence[float], str]:
    """A reference point from the true front or else from all runs, and where it comes from."""
    points = fronts.values[[row for rows in fronts.runs for row in rows]] if front is None else front
    note_penalties(points, fronts.names, fronts.maximize)
    source = "points found" if front is None else "reference front"
    return default_ref(points, fronts.maximize), f"{MARGIN:.0%} beyond the {source}; set it with --ref"


def _quantile(values: np.ndarray, share: float) -> str:
    """Of the runs that have a value."""
    known = values[~np.isnan(values)]
    return f"{quantile(known, share) if len(known) else math.nan:.6g}"


def padded_batches(values: Tensor, sets: Sequence[Sequence[int]]) -> Iterator[tuple[list[int], Tensor]]:
    """Batches of sets of like size: their places in `sets`, and their rows of `values (n, n_obj)`, padded with NaN.

    Examples:
        >>> [(places, tuple(f.shape)) for places, f in padded_batches(torch.ones(5, 2), [[0], [1, 2, 3], [4]])]
        [([0, 2], (2, 1, 2)), ([1], (1, 3, 2))]
    """
    padded = torch.cat([values, values.new_full((1, values.shape[1]), torch.nan)])
    by_size: dict[int, list[int]] = {}
    for place, rows in enumerate(sets):
        by_size.setdefault(len(rows).bit_length(), []).append(place)
    for alike in by_size.values():
        for start in range(0, len(alike), _MOST_SETS):
            places = alike[start : start + _MOST_SETS]
            longest = max(1, *(len(sets[place]) for place in places))
            index = [[*sets[place], *[len(values)] * (longest - len(sets[place]))] for place in places]
            yield places, padded[torch.tensor(index, device=values.device)]
