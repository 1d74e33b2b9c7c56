"""From the user's values to what algorithms compare, and back."""

from collections.abc import Sequence

import torch
from torch import Tensor

from torchmoo.ops.numerics import operand
from torchmoo.problem.evaluation import Values
from torchmoo.problem.names import Names


class Objectives:
    """The way between the user's values and the finite, minimised objectives and violation of `Points`."""

    def __init__(self, maximize: Sequence[bool], names: Names, dtype: torch.dtype, device: torch.device) -> None:
        signs = [-1.0 if flag else 1.0 for flag in maximize]
        self._signs = torch.tensor(signs, dtype=dtype, device=device) if any(maximize) else None
        self._equality = torch.tensor(names.equality, device=device) if names.equality else None
        self._tolerance = names.equality_tolerance
        self._largest = torch.finfo(dtype).max

    def minimised(self, values: Values) -> tuple[Tensor, Tensor]:
        """The objectives `(..., n_obj)` and the violation `(...)`, which is infinite for a failed row."""
        f = values.f if self._signs is None else values.f * self._signs
        # Zero, or NaN if any objective is NaN or infinitely bad. Infinitely good is a value like any other.
        columns = f.clamp(min=0).mul_(operand(0, f.dtype)).unbind(-1)
        violation = sum(columns[1:], columns[0]).abs()
        if values.g is not None:
            violation += self.excess(values.g).clamp(min=0).sum(-1).clamp_(max=self._largest)
        return f.nan_to_num(0.0, 0.0, -self._largest), violation.nan_to_num_(torch.inf)

    def minimised_jacobian(self, jacobian: Tensor) -> Tensor:
        """`jacobian (..., n_obj + n_con, n_var)` for the minimised objectives."""
        if self._signs is None:
            return jacobian
        signs = torch.nn.functional.pad(self._signs, (0, jacobian.shape[-2] - len(self._signs)), value=1.0)
        return jacobian * signs.unsqueeze(1)

    def excess(self, g: Tensor) -> Tensor:
        """How far each of `g (..., n_con)` is from being met; at most 0 where it holds."""
        if self._equality is None:
            return g
        return g.index_copy(-1, self._equality, g.index_select(-1, self._equality).abs_().sub_(self._tolerance))

    def in_user_signs(self, f: Tensor) -> Tensor:
        """The inverse of `minimised` for `f (..., n_obj)`."""
        f = f.masked_fill(f == -self._largest, -torch.inf)
        return f if self._signs is None else f * self._signs
