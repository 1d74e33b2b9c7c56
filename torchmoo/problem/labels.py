"""What stands for the objects of a choice in tables and stored files."""

from __future__ import annotations

import json
import re
from collections import Counter
from typing import Any

from torchmoo._support.checks import plain
from torchmoo.problem.parameters import Choice, is_scalar


def distinct_labels(choice: Choice) -> list[Any]:
    """The label of each object. Objects other than scalars that share one are followed by their index."""
    labels = ["None" if value is None else label(value) for value in choice.choices]
    uses = Counter(labels)
    return [
        text if uses[text] == 1 or is_scalar(plain(value)) else f"{text} [{level}]"
        for level, (value, text) in enumerate(zip(choice.choices, labels, strict=True))
    ]


def label(value: Any) -> Any:
    """A JSON scalar that stands for `value`, and is the same in every process."""
    value = plain(value)
    if is_scalar(value):
        return value
    if isinstance(value, set | frozenset):
        return "{" + ", ".join(sorted(json.dumps(label(item)) for item in value)) + "}"
    name = getattr(value, "__qualname__", None)
    return name if isinstance(name, str) else re.sub(r" at 0x[0-9a-fA-F]+|__(mp_)?main__\.", "", repr(value))
