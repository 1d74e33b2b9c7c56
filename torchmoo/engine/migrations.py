"""Bringing the checkpoints of earlier versions into today's form."""

from typing import Any

import torch
from torch import Tensor

from torchmoo.ops.core.trees import named_tensors
from torchmoo.ops.points import Points
from torchmoo.problem.names import Names


def from_version_1(tensors: dict[str, Tensor], info: dict[str, Any]) -> None:
    """It has no constraint values, so they are NaN for the points that it holds."""
    info |= {"archive": None, "keep_all": False, "choices": None}
    info["problem"] |= Names(integer=tuple(info["problem"]["integer"])).described() | {"repair": False}
    for name in [name for name in tensors if name.endswith(".given.x") and tensors[name].is_floating_point()]:
        tensors[name] = torch.nn.functional.pad(tensors[name], (0, info["problem"]["n_con"]), value=torch.nan)


def with_new_parts_of_auto(tensors: dict[str, Tensor], sample: Any) -> dict[str, Tensor]:
    """The state of version 1's `Auto` had four operators and no scouts, who set out from its population."""
    tensors = dict(tensors)
    for state in [name.removesuffix(".leaders") for name in tensors if name.endswith("state.leaders")]:
        runs = len(tensors[f"{state}.leaders"])
        for name in (f"{state}.children", f"{state}.survivors"):
            tensors[name] = torch.nn.functional.pad(tensors[name], (0, sample.children.shape[1] - 4))
        for field in Points._fields:
            tensors[f"{state}.scouts.points.{field}"] = tensors[f"{state}.population.{field}"]
        for name, first in named_tensors(state, sample).items():
            tensors.setdefault(name, first.cpu().repeat_interleave(runs, dim=0))
    return tensors
