"""The journal: an append-only file of JSON Lines that several processes can share. docs/formats.md has the format."""

import codecs
import json
import os
import re
import secrets
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from torchmoo._support.files import PathLike, sync, writable_path
from torchmoo._version import __version__

VERSION = 2
_FORMAT = "torchmoo.journal"
_OPENING = json.dumps({"format": _FORMAT}).encode()[:-1]
_VERSION_FIELD = re.compile(rb'(?<!\\)"version"\s*:\s*(\d)\b')

Record = dict[str, Any]


class JournalLost(RuntimeError):
    """The file has lost lines that were read from it."""


class Journal:
    """The file at `path`. Reading needs no lock; writing needs `locked`, and a `read` under that lock first."""

    def __init__(self, path: PathLike) -> None:
        exists = isinstance(path, str | os.PathLike) and os.path.isfile(path)
        # Absolute, because a training function may change the working directory.
        self.path = (Path(path) if exists else writable_path("journal", path)).resolve()
        if self.path.exists() and not self.path.is_file():
            raise ValueError(f"journal must be a regular file, got {self.path}")
        self.header: Record | None = None
        self._read_bytes, self._read_lines, self._header_bytes = 0, 0, 0

    @property
    def _search(self) -> str | None:
        """The random name that marks this journal's lines, if it has one."""
        return None if self.header is None else self.header.get("search")

    def locked(self) -> AbstractContextManager[Any]:
        """Keeps other writers out. The system releases the lock of a process that dies."""
        from filelock import FileLock

        return FileLock(self.path.with_name(self.path.name + ".lock"))

    def read(self, on_header: Callable[[Record], None], on_record: Callable[[Record, int], None]) -> None:
        """Pass on what has been written since the last call, each record with its offset. A torn last line waits."""
        size = self.path.stat().st_size if self.path.exists() else 0
        if size < self._read_bytes:
            raise JournalLost(f"the journal {self.path} was deleted or cut short while this Tuner was using it")
        if size == self._read_bytes:
            return
        with open(self.path, "rb") as file:
            file.seek(self._read_bytes)
            for line in file:
                text, whole = line.removeprefix(codecs.BOM_UTF8).strip(), line.endswith(b"\n")
                record = _parsed(text)
                if record is None and not whole and (self.header is not None or _could_open(text)):
                    return
                if text and self.header is None:
                    header = self._checked_header(record)
                    on_header(header)
                    self.header, self._header_bytes = header, self._read_bytes + len(line)
                elif text:
                    self._pass_on(record, on_record)
                self._read_bytes += len(line)
                self._read_lines += whole

    def _checked_header(self, header: Record | None) -> Record:
        if header is None or header.get("format") != _FORMAT or not isinstance(header.get("version"), int):
            raise ValueError(f"{self.path} is not a torchmoo journal; give journal a new path or that of a journal")
        if header["version"] > VERSION:
            raise ValueError(
                f"{self.path} has journal format version {header['version']}, newer than the version {VERSION} "
                f"that torchmoo {__version__} reads; upgrade torchmoo"
            )
        return header

    def _pass_on(self, record: Record | None, on_record: Callable[[Record, int], None]) -> None:
        try:
            if record is None:
                raise ValueError("it is not a JSON object")
            if record.get("format") == _FORMAT:
                raise ValueError("a second journal begins there; give each search a file of its own")
            if record.get("search", self._search) != self._search:
                raise ValueError("it comes from the journal of another search; remove that search's lines")
            on_record(record, self._read_bytes)
        except (KeyError, TypeError, ValueError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"line {self._read_lines + 1} of the journal {self.path} is damaged: {cause}") from None

    def begin(self, description: Record, version: int) -> None:
        """Write the header, with the lowest `version` of the format that has all that the search needs."""
        opening = {"format": _FORMAT, "version": version, "written_by": __version__, "search": secrets.token_hex(4)}
        self.append(opening | description)

    def require_version(self, version: int) -> None:
        """Raise the header's version, by its one digit, before a line that an older torchmoo would call damaged."""
        assert self.header is not None
        if self.header["version"] < version:
            with open(self.path, "r+b") as file:
                if digit := _VERSION_FIELD.search(file.read(self._header_bytes)):
                    file.seek(digit.start(1))
                    file.write(str(version).encode())
                    sync(file)
            self.header["version"] = version

    def append(self, record: Record, durable: bool = True) -> None:
        """Write a line in place of any torn one. It outlives this process, and if `durable` a power cut too."""
        if self._search is not None:
            record = record | {"search": self._search}
        line = json.dumps(record, allow_nan=False).encode() + b"\n"
        with open(self.path, "a+b") as file:
            if file.seek(0, os.SEEK_END) > self._read_bytes:
                file.truncate(self._read_bytes)
            file.seek(max(self._read_bytes - 1, 0))
            file.write(line if file.read(1) in (b"", b"\n") else b"\n" + line)
            if durable:
                sync(file)


def _parsed(text: bytes) -> Record | None:
    try:
        record = json.loads(text)
    except ValueError:
        return None
    return record if isinstance(record, dict) else None


def _could_open(text: bytes) -> bool:
    """Whether `text` may be a torn header, and not some other file that must be left alone."""
    return text.startswith(_OPENING) or _OPENING.startswith(text)
