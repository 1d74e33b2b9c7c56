"""What travels between processes: a user's function on its way there, and its exceptions on their way back."""

from __future__ import annotations

import pickle
import secrets
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from torchmoo._support.cores import is_forked, limited_to


def describe(error: BaseException | str) -> str:
    return error if isinstance(error, str) else f"{type(error).__name__}: {error}".removesuffix(": ")


def _survives(error: Exception, dumps: Callable[[Any], bytes]) -> bool:
    try:
        pickle.loads(dumps(error))
    except Exception:
        return False
    return True


class _Unpicklable(RuntimeError):
    """Stands in for an exception that would break a process pool. It arrives as that exception, or as its text."""

    def __init__(self, error: Exception) -> None:
        super().__init__(describe(error))
        self._error = error

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # for a class that came here by value

        if _survives(self._error, cloudpickle.dumps):
            return pickle.loads, (cloudpickle.dumps(self._error),)
        return RuntimeError, self.args


class Raised(NamedTuple):
    """An exception as a worker's answer. One that could not be rebuilt in another process travels as its text."""

    error: Exception
    traceback: str
    note: str = ""

    @staticmethod
    def of(error: Exception) -> Raised:
        return Raised(error, "".join(traceback.format_exception(error)))

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error if _survives(self.error, pickle.dumps) else _Unpicklable(self.error)
        return Raised, (error, self.traceback, self.note)


class Packed:
    """A function on its way to workers. It is packed only if it leaves the process, and unpacked within each call."""

    __name__ = "torchmoo"  # by which Dask lists its tasks

    def __init__(self, function: Callable[..., Any] | None, data: bytes = b"") -> None:
        self._function, self._data, self._token = function, data, secrets.token_hex(16)

    def __call__(self, *arguments: Any) -> Any:
        if self._function is not None:
            return self._function(*arguments)
        try:
            with limited_to(1 if is_forked() else None):
                # Here, a module that the worker lacks fails one call; in a pool's own unpickling it would break all.
                return pickle.loads(self._data)(*arguments)
        except Exception as error:
            if _survives(error, pickle.dumps):
                raise
            stand_in = _Unpicklable(error)
            stand_in.add_note(Raised.of(error).traceback)
        raise stand_in  # out here it has no cause, which would be pickled with it once Dask is imported

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # unlike pickle, it sends lambdas and the functions of a script

        self._data = self._data or cloudpickle.dumps(self._function)
        return Packed, (None, self._data)

    def __dask_tokenize__(self) -> str:
        """Keeps Dask from hashing the function, and from answering with the result of one that looks the same."""
        return self._token


class Local:
    """Holds what belongs to this process, such as an executor. Another process gets None, and so does a fingerprint."""

    def __init__(self, value: Any = None) -> None:
        if value is not None:
            _held[self] = value

    @property
    def value(self) -> Any:
        return _held.get(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Local, ()

    def __deepcopy__(self, memo: Any) -> Local:
        return self


_held: WeakKeyDictionary[Local, Any] = WeakKeyDictionary()
