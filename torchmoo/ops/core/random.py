"""A counter-based generator: each number is a hash of (seed, run id, generation, stream, index).

Only integer arithmetic is involved, so every device draws the same bits and no run depends on its batch.
"""

import math
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from torchmoo.ops.numerics import nonzero_or_one, operand, running
from torchmoo.ops.sorting import argsort, argsort_scattered

_STREAMS_PER_STEP = 1 << 20


def _signed(value: int, bits: int) -> int:
    return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


def shifted(words: Tensor, places: int) -> Tensor:
    """`words >> places`, which keeps the sign; to the left for negative `places`."""
    shift = torch.bitwise_right_shift if places > 0 else torch.bitwise_left_shift
    return shift(words, operand(abs(places), words.dtype))


def _mix(words: Tensor) -> Tensor:
    """A bijective scramble of int64 or int32 words, with the constants of SplitMix64 and of Wellons's lowbias32."""
    bits = 8 * words.element_size()
    steps = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)) if bits == 64 else ((16, 0x7FEB352D), (15, 0x846CA68B))
    for shift, factor in steps:
        words = _xorshift(words, shift, bits).mul_(operand(_signed(factor, bits), words.dtype))
    return _xorshift(words, bits // 2, bits)


def _xorshift(words: Tensor, shift: int, bits: int) -> Tensor:
    unsigned = operand((1 << bits - shift) - 1, words.dtype)
    return shifted(words, shift).bitwise_and_(unsigned).bitwise_xor_(words)


def run_keys(seed: int, run_ids: Tensor) -> Tensor:
    """A 64-bit key `(runs,)` for each of `run_ids (runs,)`; under one seed, no two are equal."""
    return _mix(_mix(torch.full_like(run_ids, _signed(seed + 0x9E3779B97F4A7C15, 64))) + run_ids)


def generation_keys(keys: Tensor, generation: Tensor) -> Tensor:
    """Two 32-bit words `(runs, 2)` from `keys (runs,)` and `generation (runs,)`; the first is odd."""
    return (_mix(keys + generation) | 1).unsqueeze(1).view(torch.int32)


def to_uniform(bits: Tensor, dtype: torch.dtype) -> Tensor:
    """Numbers strictly inside (0, 1) from the top 23 of int32 `bits`, or from all of them for float64."""
    if dtype == torch.float64:
        return bits.double().mul_(2.0**-32).add_(0.5 + 2.0**-33)
    # Under the exponent of 1, the 23 bits make a number from 1 to 2.
    numbers = shifted(bits, 9).add_(operand(0x3FC00000, torch.int32)).view(torch.float32)
    return numbers.sub_(operand(1 - 2.0**-24, dtype))


class DrawsAhead:
    """The keys of a small batch's next generations, and what `Random.ahead` has drawn for all of them at once.

    Args:
        keys: `(runs,)`, from `run_keys`.
        generation: `(runs,)`, the first generation.
        span: The number of generations.
    """

    def __init__(self, keys: Tensor, generation: Tensor, span: int) -> None:
        generations = generation + torch.arange(span, device=keys.device).unsqueeze(1)
        self.all_keys = generation_keys(keys.repeat(span), generations.flatten())  # (span * runs, 2)
        self.keys = self.all_keys.chunk(span)
        self.drawn: dict[Hashable, tuple[int, list[tuple[Tensor, ...]]]] = {}


class Random:
    """Draws for a batch of runs. Every result has the run axis first, then the shape asked for.

    Each call opens the next stream. So that a run never depends on its batch, the number of calls before a draw
    must not depend on the data, and nor may any size but the first.

    Args:
        keys: `(runs, 2)`, from `generation_keys`.
        dtype: Of the real numbers drawn.
        step: Tells apart the generators of one generation.
        counters: A cache of the hashed counters, which all runs and generations share.
        ahead: Draws that cover this generation, and this generation's place in them.
    """

    def __init__(
        self,
        keys: Tensor,
        dtype: torch.dtype,
        step: int = 0,
        counters: dict[int, Tensor] | None = None,
        ahead: tuple[DrawsAhead, int] | None = None,
    ) -> None:
        self._keys, self._dtype, self._ahead = keys, dtype, ahead
        self._stream = step * _STREAMS_PER_STEP
        self._counters = {} if counters is None else counters

    def ahead(self, draw: Callable[..., tuple[Tensor, ...]], *settings: Any) -> tuple[Tensor, ...]:
        """`draw(self, *settings)`, for tensors `(runs, ...)` that follow from chance and the settings alone.

        A small batch pays by the call, not by the number. So with `DrawsAhead`, coming generations are drawn now as if
        they were more runs, which changes no bit. Settings are numbers or `(runs, 1)` tensors that stay the same
        objects from one generation to the next. Do not modify the results.
        """
        if self._ahead is None:
            return draw(self, *settings)
        (ahead, place), name = self._ahead, (self._stream, draw, *settings)
        if name not in ahead.drawn:
            span, wide = len(ahead.keys), Random(ahead.all_keys, self._dtype, counters=self._counters)
            wide._stream = self._stream
            parts = draw(wide, *(value.repeat(span, 1) if isinstance(value, Tensor) else value for value in settings))
            ahead.drawn[name] = wide._stream, list(zip(*(part.chunk(span) for part in parts), strict=True))
        self._stream, by_generation = ahead.drawn[name]
        return by_generation[place]

    @cached_property
    def aside(self) -> "Random":
        """A second generator, for draws that are left out when no run of the batch needs them."""
        other = Random(self._keys, self._dtype, counters=self._counters, ahead=self._ahead)
        other._stream = self._stream // _STREAMS_PER_STEP * _STREAMS_PER_STEP + _STREAMS_PER_STEP // 2
        return other

    @cached_property
    def _multiplier_and_offset(self) -> tuple[Tensor, ...]:
        return self._keys.chunk(2, dim=1)

    def _next_counters(self, count: int) -> Tensor:
        self._stream += 1
        known = self._counters.get(self._stream)
        if known is None or known.shape[0] < count:
            index = torch.arange(count, dtype=torch.int32, device=self._keys.device)
            known = self._counters[self._stream] = _mix(_mix(index) ^ _signed(self._stream * 0x9E3779B9, 32))
        return known if known.shape[0] == count else known[:count]

    def bits(self, *shape: int) -> Tensor:
        """Random int32 words `(runs, *shape)`; the high bits are the best."""
        if shape and isinstance(shape[0], (tuple, list)):
            raise TypeError(f"give one run's sizes as separate arguments, as in uniform(k, n_var), got {shape[0]}")
        multiplier, offset = self._multiplier_and_offset
        words = (self._next_counters(math.prod(shape)) * multiplier).add_(offset)
        words.bitwise_xor_(shifted(words, 16)).mul_(operand(0x7FEB352D, torch.int32))
        return words.view(words.shape[0], *shape) if len(shape) != 1 else words

    def uniform(self, *shape: int) -> Tensor:
        """Uniform numbers `(runs, *shape)`, never exactly 0 or 1."""
        return to_uniform(self.bits(*shape), self._dtype)

    def normal(self, *shape: int) -> Tensor:
        """Standard normal numbers `(runs, *shape)`, never exactly 0."""
        return self.uniform(*shape).mul_(2).sub_(1).erfinv_().mul_(math.sqrt(2))

    def coin(self, *shape: int) -> Tensor:
        """Fair Booleans `(runs, *shape)`."""
        return self.bits(*shape) < 0

    def integers(self, high: Tensor | int, *shape: int) -> Tensor:
        """Integers `(runs, *shape)` from 0 to `high - 1`, for `high` under 2**31; 0 where `high` is 0."""
        return _under(high, *_unsigned(self, *shape))

    def permutation(self, *shape: int) -> Tensor:
        """Random orders `(runs, *shape)` of the last axis."""
        return argsort_scattered(self.bits(*shape))

    def choice(self, weights: Tensor, count: int) -> Tensor:
        """`(runs, count)` indices, with replacement, in proportion to `weights (runs, n)`, which may be a mask.

        A run whose weights are all zero gets index 0.
        """
        if weights.dtype == torch.bool:
            return argsort(~weights).gather(1, self.integers(weights.sum(1, keepdim=True), count))
        # Whole tickets, because a running sum of floats is not repeatable on CUDA.
        size = weights.shape[1]
        shares = (weights / nonzero_or_one(weights.amax(1, keepdim=True))).mul_((1 << 30) // size).long()
        ends = running(torch.cumsum, shares)
        tickets = _under(ends[:, -1:], self.ahead(_unsigned, count)[0])
        return torch.searchsorted(ends, tickets, right=True).remainder_(operand(size, torch.long))


def _unsigned(random: Random, *shape: int) -> tuple[Tensor]:
    return (random.bits(*shape).long().add_(operand(1 << 31, torch.long)),)


def _under(high: Tensor | int, words: Tensor) -> Tensor:
    return (words * high).bitwise_right_shift_(operand(32, torch.long))
