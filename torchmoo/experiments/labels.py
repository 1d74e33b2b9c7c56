"""The names under which problems and algorithms appear, and looking them up."""

import reprlib
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, TypeVar

from torchmoo import algorithms, problems
from torchmoo._support.checks import did_you_mean
from torchmoo._support.registry import name_key
from torchmoo.algorithms import Algorithm
from torchmoo.engine.setup import checked_problem
from torchmoo.problem import Problem
from torchmoo.problem.parts import function_name

T = TypeVar("T")


def labelled_problems(given: Any) -> dict[str, Problem]:
    """One problem, a list or a dict from labels; each an object or a built-in name.

    Examples:
        >>> list(labelled_problems(["zdt1", problems.DTLZ2(n_obj=3), problems.DTLZ2(n_obj=5)]))
        ['ZDT1', 'DTLZ2(n_obj=3, n_var=12)', 'DTLZ2(n_obj=5, n_var=14)']
    """
    return _labelled("problems", given, _problem, _problem_names)


def labelled_algorithms(given: Any) -> dict[str, Algorithm]:
    """Likewise for algorithms.

    Examples:
        >>> list(labelled_algorithms(["nsga2", algorithms.NSGA2(pop_size=50)]))
        ['NSGA2', 'NSGA2(pop_size=50)']
    """
    return _labelled("algorithms", given, algorithms.resolve, _algorithm_names)


def _problem(given: Any) -> Problem:
    is_named = isinstance(given, str) and name_key(given) in map(name_key, algorithms.names())
    if is_named or isinstance(given, Algorithm):
        error = ValueError if is_named else TypeError
        raise error(f"{given!r} is an algorithm, not a problem; give the problems first, and then the algorithms")
    return problems.get(given) if isinstance(given, str) else checked_problem(given)


def _problem_names(problem: Problem) -> tuple[str, str]:
    if type(problem) is not Problem:
        return type(problem).__name__, repr(problem)
    name = function_name(problem).replace("<lambda>", "Problem")
    return name, name


def _algorithm_names(algorithm: Algorithm) -> tuple[str, str]:
    return type(algorithm).__name__, repr(algorithm).removesuffix("()")


def _labelled(
    kind: str, given: Any, resolve: Callable[[Any], T], names: Callable[[T], tuple[str, str]]
) -> dict[str, T]:
    """`names` gives an item's short name, and a longer one for when the short one is shared."""
    if isinstance(given, Mapping):
        for label in given:
            check_label(kind, label)
        found = {label: resolve(item) for label, item in given.items()}
    else:
        if isinstance(given, set | frozenset):
            raise TypeError(f"{kind} must have an order, as a list or a dict does, got the set {reprlib.repr(given)}")
        several = isinstance(given, Iterable) and not isinstance(given, str)
        items = [resolve(item) for item in (given if several else [given])]
        shorts = Counter(names(item)[0] for item in items)
        labels = [names(item)[shorts[names(item)[0]] > 1] for item in items]
        totals, so_far, found = Counter(labels), Counter[str](), {}
        for label, item in zip(labels, items, strict=True):
            so_far[label] += 1
            found[f"{label} {so_far[label]}" if totals[label] > 1 else label] = item
        if len(found) < len(items):
            raise ValueError(f"{kind} cannot be told apart by name; give a dict from labels to them")
    if not found:
        raise ValueError(f"{kind} must hold at least one, got none")
    return found


def check_label(kind: str, label: Any) -> None:
    if not isinstance(label, str) or not label.strip():
        raise TypeError(f"the labels of {kind} must be text that is not blank, got {label!r}")


def by_problem(argument: str, given: Mapping[Any, Any], problems: Collection[str]) -> dict[str, Any]:
    """The entries of `given` that are not None, under the labels of the problems that their keys name."""
    found = {}
    for name, value in given.items():
        if value is not None:
            try:
                label = find("problem", name, problems)
            except ValueError as error:
                raise ValueError(f"{argument}: {error}") from None
            if label in found:
                raise ValueError(f"{argument} has two entries for the problem {label!r}, the second as {name!r}")
            found[label] = value
    return found


def find(kind: str, name: Any, labels: Collection[str]) -> str:
    """The label that is `name`, or else the only one that is so apart from letter case and mere separators."""
    if not isinstance(name, str):
        raise TypeError(f"{kind} must be given by its label, one of {list(labels)}, got {reprlib.repr(name)}")
    label = lookup(name, labels)
    if label is None:
        raise ValueError(f"the comparison has no {kind} {name!r}; {did_you_mean(name, _alike(name, labels) or labels)}")
    return label


def lookup(name: str, labels: Collection[str]) -> str | None:
    """Like `find`, with None if there is no such label."""
    if name in labels:
        return name
    alike = _alike(name, labels)
    return alike[0] if len(alike) == 1 else None


def _alike(name: str, labels: Collection[str]) -> list[str]:
    return [label for label in labels if name_key(label) == name_key(name) != ""]
