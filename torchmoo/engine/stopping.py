"""When a run stops: what it may spend, and what it has spent."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchmoo._support.checks import whole_number

IDLE_GENERATIONS = 50  # in a row without an evaluation, after which a run stops
_MOST = 2**62


class Ledger(NamedTuple):
    """Each run's counters, all `(runs,)`."""

    evaluations: Tensor
    failures: Tensor
    generations: Tensor  # completed ones
    last_busy: Tensor  # the number of the last generation that evaluated something, from 0
    running: Tensor  # whether the run takes part in the current generation

    @staticmethod
    def blank(runs: int, device: torch.device) -> Ledger:
        zeros = torch.zeros(runs, dtype=torch.long, device=device)
        return Ledger(zeros, zeros, zeros, zeros, zeros == 0)

    def charged(self, violation: Tensor, wanted: Tensor | None) -> Ledger:
        """The counters after a round that gave `violation (runs, k)` for its `wanted` rows, or for all."""
        failed = violation.isposinf()
        if wanted is None:
            spent, last_busy = self.evaluations + violation.shape[1], self.generations
        else:
            spent, failed = self.evaluations + wanted.sum(1), failed & wanted
            last_busy = torch.where(spent > self.evaluations, self.generations, self.last_busy)
        return self._replace(evaluations=spent, failures=self.failures + failed.sum(1), last_busy=last_busy)


class Budget(NamedTuple):
    """Limits for each run; None is no limit."""

    evaluations: int | None
    generations: int | None
    patience: int | None = None

    @staticmethod
    def given(evaluations: Any, generations: Any) -> Budget | None:
        """The user's budget, or None if they gave no limit."""
        if evaluations is None and generations is None:
            return None
        return Budget(
            None if evaluations is None else whole_number("evaluations", evaluations, 1, _MOST),
            None if generations is None else whole_number("generations", generations, 1, _MOST),
        )

    def with_patience(self, patience: Any) -> Budget:
        return self._replace(patience=None if patience is None else whole_number("patience", patience, 1, _MOST))

    def most_evaluations(self, each_generation: int) -> float:
        """Of one run."""
        return min(self.evaluations or math.inf, (self.generations or math.inf) * each_generation)

    def allows(self, ledger: Ledger, stalled: Tensor | None) -> Tensor:
        """Which runs `(runs,)` may start another generation, after `stalled (runs,)` ones without improvement."""
        allowed = ledger.generations - ledger.last_busy <= IDLE_GENERATIONS
        if self.evaluations is not None:
            allowed &= ledger.evaluations < self.evaluations
        if self.generations is not None:
            allowed &= ledger.generations < self.generations
        if self.patience is not None and stalled is not None:
            allowed &= stalled < self.patience
        return allowed

    def affordable(self, wanted: Tensor, ledger: Ledger) -> Tensor:
        """As many of the first `wanted (runs, k)` rows as each run can still pay for."""
        wanted = wanted & ledger.running.unsqueeze(1)
        if self.evaluations is None:
            return wanted
        return wanted & (wanted.cumsum(1) + ledger.evaluations.unsqueeze(1) <= self.evaluations)

    def share_spent(self, ledger: Ledger, dtype: torch.dtype) -> Tensor:
        """`(runs,)` from 0 to 1, by whichever limit is nearer."""
        spent = zip((ledger.evaluations, ledger.generations), self[:2], strict=True)
        shares = [count.to(dtype) / limit for count, limit in spent if limit is not None]
        return torch.maximum(shares[0], shares[-1]).clamp_(max=1)


DEFAULT_BUDGET = Budget(25_000, None)
