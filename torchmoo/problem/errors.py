"""What becomes of the exceptions that a function of one point raises."""

import warnings
from dataclasses import dataclass

from torchmoo._support.packing import Raised


@dataclass
class ErrorWatch:
    """An exception fails its point alone, with one warning for all, unless the first `tolerated` points all raise."""

    tolerated: float = 1
    has_warned: bool = False
    first: Raised | None = None  # its note shows the point
    has_returned: bool = False
    failed: int = 0  # points, which count only until one has returned

    def include(self, other: "ErrorWatch") -> None:
        """Take over what was seen of other runs, in another process."""
        self.first = self.first or other.first
        self.has_returned |= other.has_returned
        self.failed += other.failed

    def judge(self, points: int = 0) -> None:
        """Raise the first error or warn of it, after so many more `points`."""
        first = self.first
        if first is not None and not self.has_returned:
            self.failed += points
            if self.failed >= self.tolerated:
                note = f"fn raised an error at every one of its first {self.failed} points, such as {first.note}."
                first.error.add_note(note)
                if first.error.__traceback__ is None:  # it has come from another process
                    first.error.add_note(first.traceback)
                raise first.error
        if first is not None and not self.has_warned:
            self.has_warned = True
            message = f"fn raised an error at {first.note}. Such points count as failed, and the search goes on."
            warnings.warn(f"{message} This is the first:\n{first.traceback}", stacklevel=2)
