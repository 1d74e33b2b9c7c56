"""Keeping a running search on disk, for `minimize(checkpoint=...)`. No failure to save costs the search."""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from torchmoo.engine import checkpoint
from torchmoo.engine.answers import AnswerFile
from torchmoo.engine.search import Search
from torchmoo.problem.pointwise import Answer, PointEvaluator


class Saver:
    """Saves `search` to `path` every `interval` seconds, and each call of a one-point function as it finishes.

    The calls that an earlier process has saved go to `remember`, or else to the search's own evaluator.
    """

    def __init__(
        self,
        search: Search,
        path: Path,
        interval: float,
        resumed: bool,
        remember: Callable[[list[Answer]], None] | None = None,
    ) -> None:
        self._search, self._path, self._interval, self._resumed = search, path, interval, resumed
        self._last_saved, self._has_answers = time.monotonic(), False
        self._answers = None
        if isinstance(search.evaluator, PointEvaluator):
            self._answers = AnswerFile(path, checkpoint.identity(search.setup))
            if resumed:
                earlier = self._answers.read()
                (remember or search.evaluator.remember)(earlier)
                self._has_answers = bool(earlier)
            else:
                self._answers.delete()
                self.save()  # the calls are of use only with this seed

    def after_point(self, answer: Answer) -> None:
        assert self._answers is not None
        self._answers.append(answer)
        self._has_answers |= answer.values is not None

    @property
    def next_save(self) -> float:
        """By `time.monotonic`."""
        return self._last_saved + self._interval

    def after_round(self) -> None:
        if time.monotonic() >= self.next_save:
            self.save()

    def save(self) -> None:
        try:
            self._search.save(self._path)
        except Exception as error:
            message = f"the checkpoint could not be saved to {self._path}, which stays as it was: {error}"
            warnings.warn(message, stacklevel=2)
        self._last_saved = time.monotonic()

    def save_despite(self, error: BaseException) -> None:
        """Save what there is, without hiding the error that stopped the search."""
        if not self._search.has_begun and not self._has_answers:
            # There is nothing to lose yet, and a file would bind the corrected call to these settings.
            if self._answers is not None and not self._resumed:
                self._answers.delete()
                with suppress(OSError):
                    self._path.unlink()
            return
        try:
            self._search.save(self._path)
        except Exception as failure:
            error.add_note(f"The checkpoint could not be saved to {self._path}: {failure}")
        else:
            error.add_note(f"The search is saved in {self._path}; the same call resumes it.")
