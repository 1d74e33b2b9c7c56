"""What counts as a fault, and how it is put into one line that names nothing personal."""

import re
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

Check = Callable[[], object]

_LONGEST = 200  # characters of an error's message
_PACKAGE = Path(__file__).parents[2]
# From the root or a drive to the last separator. The name of a folder, such as a user's, may hold spaces.
_FOLDERS = re.compile(r"(?<![\w.])(?:[A-Za-z]:|~)?[\\/]+(?:[^\\/\s'\":][^\\/\n'\":]*[\\/]+)+")


class Fault(Exception):
    """A result is wrong."""


def require(holds: Any, fault: str) -> None:
    if not holds:
        raise Fault(fault)


def require_close(found: Any, expected: Any, source: str, tolerance: Any, spare_rows: int = 0) -> None:
    """Hold an array against that from `source`.

    Args:
        found: `(rows, ...)`.
        expected: It broadcasts to `found`.
        source: Where that comes from, for the message.
        tolerance: The greatest difference, as a number or an array that broadcasts.
        spare_rows: How many rows may differ by any amount, where rounding can tip a decision.
    """
    found, expected = np.asarray(found, dtype=float), np.asarray(expected, dtype=float)
    require(expected.ndim == 0 or found.shape == expected.shape, f"the shape is {found.shape}, not {expected.shape}")
    with np.errstate(invalid="ignore"):
        errors = np.where(found == expected, 0, np.abs(found - expected))  # equal infinities agree, and NaN never
    wrong = ~(errors <= tolerance)
    if wrong.reshape(len(wrong), -1).any(1).sum() > spare_rows:
        raise Fault(f"{wrong.sum()} of {wrong.size} values differ from {source}, by up to {errors[wrong].max():.3g}")


def fault_of(check: Check) -> str | None:
    """What goes wrong in `check()`, or None."""
    try:
        check()
    except Fault as fault:
        return str(fault)
    except Exception as error:
        message = " ".join(without_folders(str(error)).split())
        message = message if len(message) <= _LONGEST else f"{message[:_LONGEST]}..."
        frames = traceback.extract_tb(error.__traceback__)
        *_, last = (frame for frame in frames if Path(frame.filename).is_relative_to(_PACKAGE))
        return (
            f"{type(error).__name__} at {Path(last.filename).relative_to(_PACKAGE).as_posix()}:{last.lineno}: {message}"
        )
    return None


def without_folders(text: str) -> str:
    """`text` with each absolute path cut down to its last name.

    Examples:
        >>> without_folders("cannot load /home/ada/lib/kernel.so: 3/4 read")
        'cannot load kernel.so: 3/4 read'
    """
    home = Path.home()
    return _FOLDERS.sub("", text.replace(str(home), "~") if home.name else text)
