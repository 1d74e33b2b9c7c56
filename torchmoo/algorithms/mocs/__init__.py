"""MOCS: He, Li, Yang and Yu, "Multi-objective Cuckoo Search Algorithm", Journal of System Simulation 27(4), 2015."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor

from torchmoo.algorithms.mocs.cuckoo import levy_steps, redrawn_nests, shifted_nests
from torchmoo.algorithms.mocs.sweep import even_sweep, sweep_to_fit
from torchmoo.algorithms.protocol import Algorithm, Context, Proposal
from torchmoo.algorithms.settings import Real, count, flag, rate, real
from torchmoo.ops.core.scaling import scale_robustly
from torchmoo.ops.dominance import pareto_rank
from torchmoo.ops.numerics import nonzero_or_one, power
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import argsort, argsort_small
from torchmoo.ops.survival.archive import archived, first_front, trimmed
from torchmoo.ops.survival.sharing import niche_counts

_GROWTH = 1.1  # of a radius that leaves the archive too large


@dataclass(frozen=True, kw_only=True)
class MOCS(Algorithm):
    """Cuckoo search with shared fitness, and an archive that a sweep thins to evenly spaced points.

    Args:
        pop_size: The number of nests.
        archive_size: The most points that the archive holds.
        sigma_share: The niche radius, in the objectives' own units. None scales the objectives by the front's range
            and follows the radius that about fills the archive.
        step_size: The factor of a Levy step.
        levy_exponent: From 0.3 to 1.99; the lower, the more long steps.
        stay_rate: The probability of escaping abandonment, the paper's Pa.
        relative_step: Measure a step as a share of the variable's range; the paper's is in the variable's units.
        differential_abandonment: Move coordinates along the difference of two nests; the paper redraws whole nests.
        share_within_front: Count only the first front in a niche; the paper counts the whole pool.
        trim: Leave out of the result the points that buy a tiny gain at a vast loss; the paper keeps them.
        final_sweep: Sweep the result once more; the paper sweeps only an archive that overflows.

    Examples:
        >>> import torchmoo as tm
        >>> tm.minimize(tm.problems.FON(), MOCS(sigma_share=0.075), generations=5, runs=3, seed=0).f.shape
        torch.Size([3, 100, 2])
    """

    archive_size: int = count(100)
    sigma_share: Real | None = real(None, above=True)
    step_size: Real = real(0.01, above=True)
    levy_exponent: Real = real(1.5, 0.3, 1.99)
    stay_rate: Real = rate(0.25)
    relative_step: bool = flag(True)
    differential_abandonment: bool = flag(True)
    share_within_front: bool = flag(True)
    trim: bool = flag(True)
    final_sweep: bool = flag(True)

    rounds: ClassVar[int] = 2  # flight, then abandonment
    published: ClassVar[dict[str, Any]] = dict.fromkeys(
        ["relative_step", "differential_abandonment", "share_within_front", "trim", "final_sweep"], False
    )

    class State(NamedTuple):
        nests: Points  # (runs, pop_size)
        archive: Points  # (runs, archive_size)
        radius: Tensor  # (runs, 1), of a niche

    def start(self, points: Points, context: Context) -> State:
        radius = context.real(1 / self.archive_size if self.sigma_share is None else self.sigma_share)
        return self._archive(points, points, radius)

    def propose(self, state: State, context: Context) -> Proposal:
        x = state.nests.x
        if context.round == 0:
            steps = levy_steps(self.pop_size, context.n_var, context.real(self.levy_exponent), context.random)
            steps *= context.real(self.step_size).unsqueeze(2)
            if not self.relative_step:
                steps /= nonzero_or_one(context.widths)
            return Proposal(state, steps.add_(x).clamp_(0, 1))
        abandon = shifted_nests if self.differential_abandonment else redrawn_nests
        moved = abandon(x, context.real(self.stay_rate), context.random)
        return Proposal(state, moved, torch.ne(moved, x).view(torch.uint8).amax(2) > 0)

    def update(self, state: State, new: Points, context: Context) -> State:
        nests = self._fittest(state.nests.join(new), state.radius)
        if context.round == 0:
            return state._replace(nests=nests)
        return self._archive(nests, state.archive.join(nests), state.radius)

    def _fittest(self, pool: Points, radius: Tensor) -> Points:
        """Fitness is 1 / front, plus 1 / niche count in the first front. Earlier rows win ties."""
        rank = pareto_rank(pool.f, pool.violation, enough=self.pop_size)
        front = rank == 0
        # Niche counts decide something only where the first front does not fit.
        order, sizes = argsort_small(rank, pool.size + 1), front.sum(1)
        contested = (sizes > self.pop_size).nonzero().squeeze(1)  # a host wait
        if len(contested):
            counted = front if self.share_within_front else pool.valid
            rows = order[:, : int(sizes.max())]  # a host wait
            f, front, counted, radius, rows = (
                t.index_select(0, contested) for t in (pool.f, front, counted, radius, rows)
            )
            crowd = niche_counts(self._niche_space(f, front), counted, radius, rows)
            fittest = rows.gather(1, argsort(torch.where(front.gather(1, rows), crowd, torch.inf))[:, : self.pop_size])
            return pool.take(order[:, : self.pop_size].index_copy(0, contested, fittest))
        return pool.take(order[:, : self.pop_size])

    def _archive(self, nests: Points, pool: Points, radius: Tensor) -> State:
        """Keep the pool's first front, swept if it overflows."""
        front, size = first_front(pool), self.archive_size
        f = self._niche_space(pool.f, front)
        if self.sigma_share is not None:
            return self.State(nests, pool.packed(sweep_to_fit(f, front, radius, size, _GROWTH)[0], size), radius)

        # The count goes with the radius to the power of the front's dimension. The next radius closes half of the
        # shortfall, so that the first attempt usually fits.
        dimension = max(f.shape[2] - 1, 1)
        kept, radius = sweep_to_fit(f, front, radius, size, _GROWTH ** (1 / max(dimension, 2)))
        narrower = radius * power(kept.sum(1, keepdim=True).to(f.dtype) / size, 0.5 / dimension)
        radius = torch.where(front.sum(1, keepdim=True) > size, narrower, radius)
        return self.State(nests, pool.packed(kept, size), radius)

    def _niche_space(self, f: Tensor, front: Tensor) -> Tensor:
        return scale_robustly(f, front) if self.sigma_share is None else f

    def output(self, state: State, context: Context) -> Points:
        archive = trimmed(state.archive) if self.trim else state.archive
        if self.final_sweep:
            archive = archive.only(even_sweep(self._niche_space(archive.f, archive.valid), archive.valid, state.radius))
        # Between the two rounds, only the nests know of this generation's flights.
        return archived(archive.join(state.nests), self.archive_size) if context.round else archive
