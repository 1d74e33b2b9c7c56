"""Arithmetic that stays finite and gives a row the same bits anywhere in a batch."""

from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import mse_loss, pad

_ALIGNED = 8  # numbers that make a row a whole number of SIMD words
_ROWS_A_COLUMN = 512  # beyond this, CUDA gives each row of a scan over the last axis 512 threads, however short it is


@lru_cache(maxsize=256)
def operand(value: float, dtype: torch.dtype) -> Tensor:
    """A constant for arithmetic on any device. On small tensors, converting a Python number costs more than the sum."""
    with torch.inference_mode(False):
        return torch.tensor(value, dtype=dtype, device="cpu")


def power(base: Tensor, exponent: Tensor | float) -> Tensor:
    """`base ** exponent` for `base >= 0` and `exponent != 0`.

    `torch.pow` rounds the tail of a tensor differently from the rest; `exp` and `log` do not.
    """
    return (base.log() * exponent).exp_()


def product(a: Tensor, b: Tensor) -> Tensor:
    """The matrix products `(runs, n, k)` of `a (runs, n, d)` and `b (runs, d, k)`. Use it in place of `@`."""
    return times(b)(a)


def times(b: Tensor) -> Callable[[Tensor], Tensor]:
    """`product(a, b)` as a function of a, with b prepared once.

    On the CPU, BLAS rounds according to the alignment and layout of each matrix, takes another path for a single
    row, and splits a matrix between threads when the batch is smaller than their number. Padding removes all that.
    """
    runs, _, k = b.shape
    extra_runs = max(torch.get_num_threads() - runs, 0) if b.device.type == "cpu" else 0
    factor = (pad(b, (0, -k % _ALIGNED, 0, 0, 0, extra_runs)) if extra_runs or k % _ALIGNED else b).contiguous()

    def multiply(a: Tensor) -> Tensor:
        n = a.shape[1]
        if extra_runs or n == 1:
            a = pad(a, (0, 0, 0, int(n == 1), 0, extra_runs))
        return torch.bmm(a.contiguous(), factor)[:runs, :n, :k]

    return multiply


def fold(combine: Callable[[Tensor, Tensor], Tensor], values: Tensor, dim: int) -> Tensor:
    """Reduce a short axis pairwise. On the CPU, torch's own reductions over one are up to 50 times slower."""
    return reduce(combine, values.unbind(dim))


def squared_difference(a: Tensor, b: Tensor) -> Tensor:
    """`(a - b) ** 2` for tensors that broadcast, with the same bits but in one pass over memory."""
    if a.shape != b.shape:
        a, b = torch.broadcast_tensors(a, b)
    return mse_loss(a, b, reduction="none")


def running(scan: Callable[[Tensor, int], Tensor], values: Tensor) -> Tensor:
    """`scan(values, -1)` for a scan such as `torch.cumsum`, along the last axis of `values (..., n)`.

    On an accelerator, many short rows are scanned as columns, which takes one thread for each.

    Examples:
        >>> running(torch.cumprod, torch.tensor([[2, 3, 4]])).tolist()
        [[2, 6, 24]]
    """
    if values.device.type == "cpu" or values.numel() <= _ROWS_A_COLUMN * values.shape[-1] ** 2:
        return scan(values, -1)
    return scan(values.movedim(-1, 0).contiguous(), 0).movedim(0, -1).contiguous()


def products_are_coarse(device: torch.device) -> bool:
    """Whether the user has let CUDA round the float32 factors of matrix products to TF32, which has ten bits."""
    if device.type != "cuda":
        return False
    matmul = torch.backends.cuda.matmul
    # Where torch has the newer setting, reading the older one can raise.
    return matmul.fp32_precision == "tf32" if hasattr(matmul, "fp32_precision") else matmul.allow_tf32


def nonzero_or_one(divisor: Tensor) -> Tensor:
    """`divisor` with zeros replaced by one, for ranges and norms that may vanish."""
    return divisor + (divisor == 0)


def doubles(values: Any) -> Tensor:
    """Numbers as a float64 tensor on the CPU."""
    return torch.tensor(values, dtype=torch.float64, device="cpu")


def widest_float(device: torch.device) -> torch.dtype:
    """Apple's GPUs have no float64."""
    return torch.float32 if device.type == "mps" else torch.float64
