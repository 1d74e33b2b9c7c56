"""One setting of the parameters, and what came of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

State = Literal["running", "complete", "stopped", "failed", "cancelled"]


@dataclass
class Entry:
    """What the logbook keeps of a trial, beside its public attributes."""

    params: dict[str, Any]
    column_names: list[str]
    point: Sequence[float]  # (n_var,), the codes of `params`
    values: dict[str, Any] = field(default_factory=dict)  # also of a failed trial, and the last of a stopped one
    reports: dict[int, dict[str, Any]] = field(default_factory=dict)  # by rising step
    marks: dict[int, int] = field(default_factory=dict)  # by rung, the first step that was reported from there on
    known: dict[str, Any] | None = None  # what the user's `known` gives
    asked_at: float | None = None  # on the monotonic clock, if this process has asked
    own_step: int = 0  # the last that this process has reported
    row: list[float] = field(default_factory=list)  # of a complete trial, its minimised objectives and excesses

    @property
    def last_step(self) -> int:
        """That of the last report, or 0."""
        return next(reversed(self.reports), 0)


class Trial:
    """One setting of the parameters, and what came of it. A `Tuner` makes trials and keeps them up to date.

    Attributes:
        number: Its place in `Tuner.trials`, from 0.
        state: "running", "complete", "stopped" early, "failed", or "cancelled" when `Tuner.run` was interrupted.
        feasible: Whether it is complete and meets every constraint.
        error: Why it failed, or None.
        seconds: How long it took by the clock: its call of `train`, or else from `ask` to its end. None while it runs,
            and for one that was added, cancelled or ended by another process than the one that asked.

    Examples:
        >>> from torchmoo.tuning import Int, Tuner
        >>> Tuner({"layers": Int(1, 8)}, {"loss": "min"}).add({"layers": 2}, {"loss": 0.5})
        Trial(0, complete, params={'layers': 2}, values={'loss': 0.5})
    """

    def __init__(self, number: int, entry: Entry) -> None:
        self.number = number
        self.state: State = "running"
        self.feasible = False
        self.error: str | None = None
        self.seconds: float | None = None
        self._entry = entry

    @property
    def params(self) -> dict[str, Any]:
        """The value of each active parameter, in a new dict that you may change."""
        params, names = self._entry.params, self._entry.column_names
        # An array of a parameter with a size is copied. One that is the object of a choice is the user's own.
        return {name: v.copy() if isinstance(v, np.ndarray) and name not in names else v for name, v in params.items()}

    @property
    def values(self) -> dict[str, Any]:
        """The objectives, the constraints and any other numbers or text that were told; empty unless complete."""
        return dict(self._entry.values) if self.state == "complete" else {}

    @property
    def reports(self) -> dict[int, dict[str, Any]]:
        """Its learning curve: the values that were reported or yielded, by step."""
        return {step: dict(values) for step, values in list(self._entry.reports.items())}

    def __repr__(self) -> str:
        outcome = f", values={self.values}" if self.values else f", error={self.error!r}" if self.error else ""
        state = "infeasible" if self.state == "complete" and not self.feasible else self.state
        return f"Trial({self.number}, {state}, params={self._entry.params}{outcome})"


def entry_of(trial: Trial) -> Entry:
    return trial._entry  # noqa: SLF001
