"""The folder in which a comparison is stored. docs/formats.md describes its format."""

import json
import os
import re
import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from torch import Tensor

from torchmoo._support.files import PathLike, load_tensors, save_tensors, writable_path, write_atomically
from torchmoo._support.fingerprint.digests import Parts, fingerprint
from torchmoo._version import __version__
from torchmoo.engine.result import Result

VERSION = 2  # of the index; one without external results is the same as in version 1, and says 1
_FRONT_VERSION = 1
INDEX = "comparison.json"
_FORMAT = "torchmoo.comparison"
_SAFE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]*")
_STALE_DRAFT = 3600  # seconds, after which no live process is still writing it


class Folder:
    """Reads and writes one comparison's files. No cell is ever removed."""

    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"the folder must be a path, got {path!r}")
        self.path = Path(path).expanduser().absolute()
        if self.path.exists() and not self.path.is_dir():
            raise NotADirectoryError(f"a comparison is stored in a folder, but {self.path} is a file")

    def read_index(self) -> dict[str, Any]:
        source = self.path / INDEX
        if not source.is_file():
            raise FileNotFoundError(f"there is no comparison in {self.path}: it has no {INDEX}")
        try:
            index = json.loads(source.read_bytes())
        except ValueError as error:
            raise _Unreadable(f"{source} is damaged or not a torchmoo comparison ({error})") from None
        if not isinstance(index, dict) or index.get("format") != _FORMAT:
            raise ValueError(f"{source} is not a torchmoo comparison: it is another program's file")
        if not isinstance(index.get("version"), int):
            raise _Unreadable(f"{source} is damaged: it has no format version")
        if index["version"] > VERSION:
            raise ValueError(
                f"{source} has comparison format version {index['version']}, newer than the version {VERSION} "
                f"that torchmoo {__version__} reads; upgrade torchmoo"
            )
        if not _is_whole(index):
            raise _Unreadable(f"{source} is damaged: entries are missing or of the wrong kind")
        return index

    def open_for_writing(self) -> dict[str, Any] | None:
        """The index of the last call, if any, once it is known that the folder may be written to."""
        previous = None
        try:
            previous = self.read_index()
        except FileNotFoundError:
            pass
        except _Unreadable as error:
            if not (self.path / "cells").is_dir():
                raise
            warnings.warn(f"{error}; it is written again, and the stored cells are kept", stacklevel=3)
        writable_path("out", self.path / INDEX)
        writable_path("out", self.path / "cells" / INDEX)
        for draft in self.path.glob("cells/.*.part"):
            with suppress(OSError):
                if time.time() - draft.stat().st_mtime > _STALE_DRAFT:
                    draft.unlink()
        return previous

    def write_index(self, contents: Mapping[str, Any]) -> None:
        header = {"format": _FORMAT, "version": VERSION if "external" in contents else 1, "written_by": __version__}
        write_atomically(self.path / INDEX, json.dumps(header | dict(contents), indent=1) + "\n")

    def _file(self, kind: str, name: str, suffix: str) -> Path:
        if not _SAFE_NAME.fullmatch(name):
            raise ValueError(f"{self.path / INDEX} is damaged: {name!r} is not the name of one of its files")
        return self.path / kind / f"{name}.{suffix}"

    def store_front(self, front: Tensor) -> str:
        name = fingerprint(front=front)["front"]
        try:
            self.load_front(name)
        except (OSError, ValueError):
            save_tensors(self._file("fronts", name, "front"), "front", _FRONT_VERSION, {"front": front}, None)
        return name

    def load_front(self, name: str) -> Tensor:
        return load_tensors(self._file("fronts", name, "front"), "front", _FRONT_VERSION)[0]["front"]

    def store_cell(self, name: str, recipe: Mapping[str, Any], result: Result) -> None:
        write_atomically(self._file("cells", name, "json"), json.dumps(recipe, indent=1) + "\n")
        result.save(self._file("cells", name, "result"))  # last: the cell is stored once this file is there

    def load_cell(self, name: str) -> Result:
        return Result.load(self._file("cells", name, "result"))

    def cell_names(self) -> dict[str, list[str]]:
        """The names of the stored cells, by the digest of their facts."""
        names: dict[str, list[str]] = {}
        for path in self.path.glob("cells/*.*.*.result"):
            names.setdefault(path.stem.split(".")[-2], []).append(path.stem)
        return names

    def load_recipe(self, name: str) -> dict[str, Any]:
        source = self._file("cells", name, "json")
        try:
            stored = json.loads(source.read_bytes())
            return stored | {"facts": dict(stored["facts"]), "parts": dict(stored["parts"])}
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{source} is damaged") from None

    def store_origin(self, state: str, origin: Parts) -> None:
        """Note that searches turned objects with the digests `origin` into the state of this name."""
        write_atomically(self._file("origins", state, "json"), json.dumps(origin, indent=1) + "\n")

    def load_origin(self, state: str) -> Parts | None:
        try:
            return dict(json.loads(self._file("origins", state, "json").read_bytes()))
        except (OSError, ValueError, TypeError):
            return None


class _Unreadable(ValueError):
    """An index that may be ours, but damaged."""


def _is_whole(index: Mapping[str, Any]) -> bool:
    def has(entry: Any, **kinds: Any) -> bool:
        return isinstance(entry, dict) and all(isinstance(entry.get(key, ...), kind) for key, kind in kinds.items())

    text, numbers, external = str | None, list | None, index.get("external", [])
    return (
        has(index, seed=int, normalize=bool, indicators=dict, algorithms=list, problems=list, cells=list)
        and all(has(each, label=str, per_run=bool, origin=str, front=text, ref=numbers) for each in index["problems"])
        and all(has(each, problem=str, algorithm=str, name=str, error=text) for each in index["cells"])
        and isinstance(external, list)
        and all(has(each, problem=str, algorithm=str, front=text, maximize=numbers) for each in external)
    )
