"""One front, and choosing a point from it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from torchmoo._support.checks import as_tensor, did_you_mean
from torchmoo._support.counts import counted
from torchmoo._support.files import PathLike, csv_text, write_atomically
from torchmoo.engine.columns import data_frame, named_columns
from torchmoo.ops.core.scaling import far_values, scale_to_range
from torchmoo.problem.names import Names

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

NO_CONSTRAINTS = torch.empty(0, device="cpu")  # stands for a `g` without columns
_TIE_BREAK = 1e-3
_LEAST_BULGE = 0.02  # in the sum of the scaled objectives


@dataclass(frozen=True, eq=False, repr=False)
class Front:
    """Non-dominated points, by rising first objective.

    `front[index]`, with a position, a slice, a list of positions or a mask `(n,)`, is the `Front` of those points.

    Attributes:
        x: `(n, n_var)`.
        f: `(n, n_obj)`, in your signs.
        maximize: Each objective's direction.
        g: `(n, n_con)`, the constraint values.
    """

    x: Tensor
    f: Tensor
    maximize: tuple[bool, ...]
    _: KW_ONLY
    g: Tensor = NO_CONSTRAINTS
    names: Names = Names()

    def __post_init__(self) -> None:
        if self.g.shape[:-1] != self.f.shape[:-1]:  # none was given, or `replace` has changed the rows
            object.__setattr__(self, "g", self.f[:, :0])

    @cached_property
    def params(self) -> list[dict[str, Any]]:
        """A dict of the parameters of each point, as a one-point function gets it; without names, x1, x2 and so on."""
        return self.names.params(self.x.tolist())

    def __getitem__(self, index: Any) -> Front:
        index = as_tensor("the index of a Front", range(len(self))[index] if isinstance(index, slice) else index).cpu()
        is_mask = index.dtype == torch.bool
        if index.ndim > 1 or (index.is_floating_point() and index.numel()) or (is_mask and not index.ndim):
            raise TypeError(f"a Front is indexed by positions, a slice or a mask (n,), got {index}")
        rows = torch.arange(len(self), device="cpu")[index if is_mask else index.long()].reshape(-1).to(self.f.device)
        return replace(self, x=self.x[rows], f=self.f[rows], g=self.g[rows])

    def knee(self) -> int:
        """The index of the point that bulges furthest towards the ideal, where a further gain costs most.

        That is the least sum of the objectives, each scaled by the front's range. A front without a bulge, such as a
        straight or a concave one, has no knee; this is then `pick()`.

        Examples:
            >>> f = torch.tensor([[0.0, 10.0], [0.1, 3.0], [0.35, 2.0], [1.0, 0.0]])
            >>> Front(x=torch.zeros(4, 1), f=f, maximize=(False, False)).knee()
            1
        """
        scaled = self._scaled()
        total = scaled.sum(1)
        ends = torch.cat([scaled.argmin(0), scaled.argmax(0), scaled.masked_fill(scaled > 1, 0).argmax(0)])
        return int(total.argmin()) if total.min() < total[ends].min() - _LEAST_BULGE else self.pick()

    def _scaled(self) -> Tensor:
        if not len(self):
            raise ValueError("the front is empty, so there is nothing to pick; see result.least_violating")
        f = minimised(self).double()
        everything = f.new_ones(len(f), dtype=torch.bool)
        ordinary = ~far_values(f, everything).any(1)
        return scale_to_range(f, ordinary if ordinary.any() else everything)

    def pick(self, weights: Any = None) -> int:
        """The index of a compromise: the point whose worst weighted shortfall from the best value is least.

        Objectives are scaled by the front's range first. A value vastly beyond the others, such as a penalty, is left
        out of that range, so its point is picked only if that objective has no weight.

        Args:
            weights: How much each objective matters, as `(n_obj,)` or by name; 1 for any that is left out.

        Examples:
            >>> f = torch.tensor([[0.0, 10.0], [0.3, 3.0], [1.0, 0.0]])
            >>> front = Front(x=torch.zeros(3, 1), f=f, maximize=(False, False))
            >>> front.pick(), front.pick([1, 0])
            (1, 0)
        """
        scaled, n_obj = self._scaled(), self.f.shape[1]
        if isinstance(weights, Mapping):
            names = self.names.objectives(n_obj)
            for name in weights:
                if name not in names:
                    raise ValueError(f"weights has {name!r}, which is no objective; {did_you_mean(str(name), names)}")
            weights = [weights.get(name, 1.0) for name in names]
        weights = as_tensor("weights", [1.0] * n_obj if weights is None else weights).cpu().double()
        if weights.shape != (n_obj,) or not (weights.isfinite().all() and weights.min() >= 0 and weights.max() > 0):
            raise ValueError(f"weights must be {n_obj} numbers, none negative and not all zero, got {weights.tolist()}")
        shortfall = scaled * (weights / weights.max())
        return int((shortfall.amax(1) + _TIE_BREAK * shortfall.sum(1)).argmin())

    def plot(self, front: Any = None, *, labels: Sequence[str] | None = None, ax: Axes | None = None) -> Axes:
        """Draw the points; the arguments are those of `Result.plot`."""
        return plot_fronts(self.f, front, labels, self.names, ax)

    def to_dataframe(self) -> pandas.DataFrame:
        """A row a point, with the parameters, objectives and constraints by name. It needs pandas.

        Examples:
            >>> list(Front(x=torch.zeros(3, 1), f=torch.eye(3), maximize=(False,) * 3).to_dataframe())
            ['x1', 'f1', 'f2', 'f3']
        """
        return data_frame(named_columns(self.names, self.x, self.f, self.g))

    def to_csv(self, path: PathLike) -> None:
        """Write a row a point, with the columns of `to_dataframe` and enough digits to read it back exactly.

        Examples:
            >>> Front(x=torch.zeros(1, 1), f=torch.ones(1, 2), maximize=(False, False)).to_csv("front.csv")
            >>> from pathlib import Path
            >>> Path("front.csv").read_text().split()
            ['x1,f1,f2', '0.0,1.0,1.0']
        """
        columns = named_columns(self.names, self.x, self.f, self.g)
        write_atomically(path, csv_text([list(columns), *zip(*columns.values(), strict=True)]))

    def __len__(self) -> int:
        return len(self.f)

    def __repr__(self) -> str:
        sizes = counted(len(self), "point"), counted(self.x.shape[1], "variable"), counted(self.f.shape[1], "objective")
        return f"Front({', '.join(sizes)})"


def minimised(front: Front) -> Tensor:
    """The objectives `(n, n_obj)` to minimise, on the host, where a very large set is ranked without a matrix."""
    return (front.f.cpu() * torch.tensor([-1 if flag else 1 for flag in front.maximize], device="cpu")).nan_to_num()


def plot_fronts(f: Tensor, front: Any, labels: Sequence[str] | None, names: Names, ax: Axes | None) -> Axes:
    from torchmoo import plots

    return plots.fronts(f, front, labels=names.objectives(f.shape[-1]) if labels is None else labels, ax=ax)
