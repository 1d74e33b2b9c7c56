"""Thinning a front by a sweep that clears the niche around each point that it keeps.

In order of the first objective, a row is kept if it is at least a radius from those kept before it. With two objectives
the far end of the front, if it was dropped, replaces the last row kept.
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

from torchmoo.ops.core.chunks import passes_between_tests
from torchmoo.ops.numerics import squared_difference
from torchmoo.ops.sorting import lexsort, take_rows

_BISECTIONS = 4
_STRETCH = 16  # steps of a sweep, after which the rows that it has passed are left out


def even_sweep(f: Tensor, mask: Tensor, radius: Tensor) -> Tensor:
    """Sweep a front, and for two objectives widen the radius as far as it still keeps as many rows.

    A plain sweep leaves all its slack in the last gap, which can be twice the others. This shares the slack out.

    Args:
        f: `(runs, n, n_obj)`.
        mask: `(runs, n)`, the front.
        radius: `(runs, 1)`.

    Returns:
        The rows that stay, `(runs, n)`.

    Examples:
        >>> t = torch.arange(12.0)
        >>> f = torch.stack([3 * t, -4 * t], dim=1).unsqueeze(0)  # neighbours are 5 apart
        >>> t[even_sweep(f, torch.ones(1, 12, dtype=torch.bool), torch.tensor([[19.0]]))[0]].tolist()
        [0.0, 5.0, 11.0]
    """
    sweeper, n = Sweeper(f, mask), f.shape[1]
    kept = sweeper(radius, n)
    if f.shape[2] != 2:
        return kept
    count = kept.sum(1, keepdim=True)
    step = radius / (count - 1).clamp_(min=1)  # the most slack that a gap can get
    for _ in range(_BISECTIONS):
        step = step / 2
        attempt = sweeper(radius + step, n)
        same = attempt.sum(1, keepdim=True) == count
        kept, radius = torch.where(same, attempt, kept), torch.where(same, radius + step, radius)
    return kept


def sweep_to_fit(f: Tensor, mask: Tensor, radius: Tensor, size: int, growth: float) -> tuple[Tensor, Tensor]:
    """Sweep each front of over `size` rows with the least `radius * growth ** k` that leaves at most `size`.

    Every attempt starts from the whole front. The whole number k is found by doubling and then bisection.

    Returns:
        The rows that stay `(runs, n)`, and the radius used `(runs, 1)`.
    """
    runs = (mask.sum(1) > size).nonzero().squeeze(1)  # a host wait
    if not len(runs):
        return mask, radius
    kept, used = mask.clone(), radius.clone()
    sweeper, radius = Sweeper(f.index_select(0, runs), mask.index_select(0, runs)), radius.index_select(0, runs)
    k = torch.zeros_like(radius)
    too_small, enough = k - 1, k + torch.inf
    while True:
        wider = radius * (k * math.log(growth)).exp_()
        attempt = sweeper(wider, size + 1)
        fits = attempt.sum(1, keepdim=True) <= size
        kept.index_copy_(0, runs, torch.where(fits, attempt, kept.index_select(0, runs)))
        used.index_copy_(0, runs, torch.where(fits, wider, used.index_select(0, runs)))
        too_small, enough = torch.where(fits, too_small, k), torch.where(fits, k, enough)
        left = (enough - too_small > 1).squeeze(1).nonzero().squeeze(1)  # a host wait
        if not len(left):
            return kept, used
        if len(left) < len(runs):  # most runs need one attempt, and should not pay for the slowest
            runs, radius, too_small, enough = (t.index_select(0, left) for t in (runs, radius, too_small, enough))
            sweeper.narrow_to(left)
        k = torch.minimum((2 * too_small).clamp_(min=1), ((too_small + enough) / 2).floor_())


class Sweeper:
    """The front `mask (runs, n)` of `f (runs, n, n_obj)`, sorted once for sweeps with several radii."""

    def __init__(self, f: Tensor, mask: Tensor) -> None:
        first, *others = f.unbind(2)
        self.order = lexsort(first.masked_fill(~mask, torch.inf), *others[:-1])
        self.n = mask.shape[1]
        if f.shape[2] != 2:  # each step of such a sweep reads all rows, so the empty ones are worth a host wait
            self.order = self.order[:, : max(int(mask.sum(1).max()), 1)]
        self.columns = take_rows(f, self.order).mT.contiguous()
        self.live = mask.gather(1, self.order)

    def narrow_to(self, runs: Tensor) -> None:
        """Go on with those at the positions `runs (k,)` alone."""
        self.order, self.columns, self.live = (t.index_select(0, runs) for t in (self.order, self.columns, self.live))

    def __call__(self, radius: Tensor, most: int) -> Tensor:
        """The rows `(runs, n)` that a sweep with `radius (runs, 1)` keeps; it may stop once it has `most`."""
        columns = (self.columns / radius.unsqueeze(2)).nan_to_num_()
        kept = _along_curve(columns, self.live) if columns.shape[1] == 2 else _in_turn(columns, self.live, most)
        return kept.new_zeros(len(kept), self.n).scatter_(1, self.order, kept & self.live)


def _along_curve(columns: Tensor, live: Tensor) -> Tensor:
    """Distance grows along a two-objective front, so the kept rows are a chain of "next row out of reach"."""
    runs, _, n = columns.shape
    index = torch.arange(n, device=live.device).expand(runs, n)
    far_end = live.sum(1, keepdim=True).sub_(1).clamp_(min=0)
    first, second = columns.unbind(1)

    last_in_reach = index
    for bit in reversed(range((n - 1).bit_length())):
        probe = torch.minimum(last_in_reach + (1 << bit), far_end)
        squared = first.gather(1, probe).sub_(first).square_().add_(second.gather(1, probe).sub_(second).square_())
        last_in_reach = torch.where(squared < 1, probe, last_in_reach)

    # A row that reaches the far end is the last one kept. Slot n stands for "no further row".
    following = pad(torch.where((last_in_reach < far_end) & live, last_in_reach + 1, n), (0, 1), value=n)
    chain, jump = torch.zeros_like(far_end), following
    for _ in range((n - 1).bit_length()):  # pointer jumping doubles the known part of the chain
        chain = torch.cat([chain, jump.gather(1, chain)], dim=1)
        jump = jump.gather(1, jump)
    chain = torch.where(following.gather(1, chain) == n, far_end, chain)
    return torch.zeros_like(live).scatter_(1, chain, True)


def _in_turn(columns: Tensor, live: Tensor, most: int) -> Tensor:
    """Keep the first row that is left and drop all within its reach, in all runs at once."""
    n_obj, n = columns.shape[1:]
    waiting, kept, steps = live.to(columns.dtype), torch.zeros_like(live), min(most, n)
    between_tests = passes_between_tests(live.device, most + 1)
    for start in range(0, steps, _STRETCH):
        if start and start % between_tests == 0 and not waiting.amax():
            break
        # Each step settles the first row that is left, so none before `start` is.
        ahead, left, chosen = columns[..., start:], waiting[:, start:], []
        was_waiting = left > 0
        for _ in range(min(_STRETCH, steps - start)):
            chosen.append(left.argmax(1, keepdim=True))  # with none left this is the first: kept, or not waiting
            centre = ahead.gather(2, chosen[-1].unsqueeze(1).expand(-1, n_obj, -1))
            left *= squared_difference(ahead, centre).sum(1).ge_(1)
        kept[:, start:] |= torch.zeros_like(was_waiting).scatter_(1, torch.cat(chosen, dim=1), True) & was_waiting
    return kept
