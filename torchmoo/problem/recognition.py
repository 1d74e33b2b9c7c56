"""Whether the objects of a `Choice` are those that a stored search was begun with. Their labels alone may not say."""

import re
import sys
import weakref
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from types import ModuleType
from typing import Any, NamedTuple

from torchmoo._support.checks import plain
from torchmoo._support.fingerprint.digests import survey
from torchmoo.problem.labels import label
from torchmoo.problem.parameters import Choice, Parameter, is_scalar

Record = dict[str, Any]
_NAMED_FUNCTION = re.compile(r"<function [\w.]+ at 0x\w+>")
_OMISSION = re.compile(r" at 0x|<lambda>|<locals>|\.\.\.|\b(tensor|array)\(")  # the last two round their numbers
_SCRIPT = ("__main__", "__mp_main__")

# By id, the marks that living objects have had. One that training has changed is still the same object.
_earlier_marks: dict[int, list[Record]] = {}


class Finding(NamedTuple):
    """Something amiss with a choice. If it is not `grave`, the choice can still be told from the others."""

    text: str
    grave: bool


def identities(parameters: Mapping[str, Parameter]) -> Record:
    """What a journal or a checkpoint stores to know the choices again."""
    marks = {
        name: [_mark(choice)[0] for choice in kind.choices]
        for name, kind in parameters.items()
        if isinstance(kind, Choice)
    }
    marks = {name: row for name, row in marks.items() if any(row)}
    return {"versions": _versions() if marks else {}, "choices": marks}


def findings(parameters: Mapping[str, Parameter], stored: Record | None, kept_in: str = "journal") -> list[Finding]:
    """How the choices differ from the identities `stored` in such a file, given that their labels agree."""
    versions = _versions()
    upgraded = stored is not None and any(versions.get(name, old) != old for name, old in stored["versions"].items())
    found = []
    for name, kind in parameters.items():
        if not isinstance(kind, Choice):
            continue
        marks = None if stored is None else stored["choices"].get(name, [None] * len(kind.choices))
        for text, levels in _namesakes(kind.choices).items():
            for level in levels:
                choice = kind.choices[level]
                if marks is None:
                    finding = _unrecorded(choice, alone=len(levels) == 1)
                else:
                    rivals = [marks[other] for other in levels if other != level and marks[other]]
                    finding = _compared(choice, marks[level], rivals, upgraded, kept_in)
                if finding is not None:
                    place = f"choice {level} of {name!r} ({text[:60]})"
                    found.append(finding._replace(text=f"{place} {finding.text}"))
    return found


def differs_in_labels_only(parameter: Parameter | None, described: Any) -> bool:
    """Whether a journal's description is of this choice but for the labels of objects, which can change over time."""
    labels = described.get("choices") if isinstance(described, dict) else None
    if not isinstance(parameter, Choice) or not isinstance(labels, list) or len(labels) != len(parameter.choices):
        return False
    pairs = zip(map(plain, parameter.choices), labels, strict=True)
    return all(choice == text for choice, text in pairs if is_scalar(choice))


def _namesakes(choices: Sequence[Any]) -> dict[str, list[int]]:
    levels = defaultdict(list)
    for level, choice in enumerate(choices):
        levels[repr(label(choice))].append(level)
    return levels


def _unrecorded(choice: Any, alone: bool) -> Finding | None:
    if is_scalar(plain(choice)) or (alone and _label_describes(choice)):
        return None
    return Finding("is recorded only by this label, which other objects can have too", grave=False)


def _compared(choice: Any, stored: Record | None, rivals: list[Record], upgraded: bool, kept_in: str) -> Finding | None:
    """`rivals` are the stored marks of the other choices with this label."""
    mark, unseen = _mark(choice)
    if mark is None or stored is None:
        return None if mark == stored else Finding(f"is another kind of object than the {kept_in}'s", grave=True)
    if mark["module"] != stored["module"] and mark["module"] and stored["module"]:
        return Finding(f"comes from {mark['module']}, and the {kept_in}'s from {stored['module']}", grave=True)
    parts, before = mark["parts"], stored["parts"]
    if parts == before:
        if unseen and stored not in rivals and (rivals or not _label_describes(choice)):
            return Finding(f"has no digest of {unseen[0]}", grave=False)
        return Finding("cannot be told from another choice", grave=False) if stored in rivals else None

    path = max((path for path in before | parts if before.get(path) != parts.get(path)), key=before.__contains__)
    if stored in _earlier_marks.get(id(choice), ()):
        return Finding(f"has been changed at {path} since the {kept_in} was begun", grave=False)
    kept = [path for path in before if parts.get(path) == before[path]]
    distinct = all(any(rival["parts"].get(path) != before[path] for path in kept) for rival in rivals)
    excused = upgraded or (not rivals and _label_describes(choice))
    return Finding(f"differs from the {kept_in}'s at {path}", grave=not (distinct and excused))


def _label_describes(choice: Any) -> bool:
    """Whether the label is a name or a `repr` that shows no sign of leaving something out."""
    name = getattr(choice, "__qualname__", None)
    if not isinstance(name, str):
        return not _OMISSION.search(_NAMED_FUNCTION.sub("", repr(plain(choice))))
    bound = not isinstance(getattr(choice, "__self__", None), ModuleType | None)
    return not (bound or getattr(choice, "__closure__", None) or _OMISSION.search(name))


def _mark(choice: Any) -> tuple[Record | None, list[str]]:
    """What is stored of a choice, and words for what its digests miss."""
    if is_scalar(plain(choice)):
        return None, []
    found = survey(choice=choice)
    mark = {"module": _module_of(choice), "parts": found.parts}
    with suppress(TypeError):  # lists and the like allow no weak reference
        if id(choice) not in _earlier_marks:
            weakref.finalize(choice, _earlier_marks.pop, id(choice), None)
        if mark not in _earlier_marks.setdefault(id(choice), []):
            _earlier_marks[id(choice)].append(mark)
    return mark, found.unseen


def _module_of(choice: Any) -> str | None:
    """None for a script, which may be imported next time. A released package may move its code, so it counts whole."""
    module = getattr(choice, "__module__", None)
    if not isinstance(module, str) or module in _SCRIPT:
        return None
    package = module.partition(".")[0]
    return package if package in sys.stdlib_module_names or _version_of(package) else module


def _version_of(package: str) -> str | None:
    version = getattr(sys.modules.get(package), "__dict__", {}).get("__version__")
    return str(version) if isinstance(version, str) else None


def _versions() -> dict[str, str]:
    """Of Python and the imported packages, on which digests of code depend."""
    packages = sorted(name for name in list(sys.modules) if "." not in name and not name.startswith("_"))
    versions = {name: _version_of(name) for name in packages if name not in sys.stdlib_module_names}
    python = f"{sys.version_info.major}.{sys.version_info.minor}.{sys.version_info.micro}"
    return {"python": python} | {name: version for name, version in versions.items() if version}
