"""Problems, algorithms and settings from the words of a command line."""

import ast
import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from inspect import Parameter, signature
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from torchmoo import algorithms, problems
from torchmoo._support.checks import boolean, did_you_mean, known_keywords
from torchmoo._support.registry import name_key
from torchmoo.algorithms import Algorithm
from torchmoo.problem import Problem

_WORDS = {"true": True, "false": False, "none": None}


def number(text: str) -> float:
    """A count, which may be written 1e5. The library checks that it is whole."""
    return int(text) if text.isdecimal() else float(text)


def parse_settings(flag: str, pairs: Iterable[str]) -> dict[str, Any]:
    """`NAME=VALUE` words as keyword arguments. A value is a Python literal, or else text.

    Examples:
        >>> parse_settings("--set", ["pop-size=50", "crossover_eta=5,20", "elitist=true"])
        {'pop_size': 50, 'crossover_eta': (5, 20), 'elitist': True}
    """
    settings = {}
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not (name and equals and text):
            raise ValueError(f"{flag} takes NAME=VALUE, got {pair!r}")
        try:
            value = ast.literal_eval(text)
        except (ValueError, SyntaxError):
            value = _WORDS.get(text.lower(), text)
        settings[name.replace("-", "_")] = value
    return settings


def split_entry(word: str) -> tuple[str, list[str]]:
    """The name and the `SETTING=VALUE` pairs in `name,setting=value,...`. A value may hold commas."""
    name, *pairs = re.split(r",\s*(?=[A-Za-z_][\w-]*=)", word)
    return name, pairs


def load_algorithm(text: str, settings: dict[str, Any]) -> Algorithm:
    """The built-in algorithm of this name, or the class or object that `file.py:name` defines.

    The name can be left out if the file defines just one class of algorithm. The setting `as_published=true` gives
    the algorithm's printed form.
    """
    settings = dict(settings)
    as_published = boolean("as_published", settings.pop("as_published", False))
    if python_file(text) is None:
        if ":" in text and name_key(text) not in map(name_key, algorithms.names()):
            raise ValueError(f"the algorithm must be a built-in name or file.py:Name, got {text!r}")
        return type(algorithms.get(text)).as_published(**settings) if as_published else algorithms.get(text, **settings)

    label, value = _defined(text, "algorithm", "subclass of Algorithm", _is_own_algorithm)
    if isinstance(value, Algorithm):
        return replace(value, **((value.published if as_published else {}) | settings))
    if not (isinstance(value, type) and issubclass(value, Algorithm)):
        raise TypeError(f"{label} must be a subclass of torchmoo's Algorithm or an object of one, got {value!r}")
    return value.as_published(**settings) if as_published else value(**settings)


def _is_own_algorithm(value: Any, module: str) -> bool:
    return isinstance(value, type) and issubclass(value, Algorithm) and value.__module__ == module


def python_file(text: str) -> Path | None:
    """The file in `file.py:name` or `file.py`, or None for a built-in name."""
    for candidate in (text, text.rpartition(":")[0]):
        if candidate.lower().endswith(".py"):
            return Path(candidate).expanduser()
    return None


def load_problem(text: str, /, **options: Any) -> Problem:
    """The built-in problem of this name, or the one that `file.py:name` defines.

    The name may be that of a `Problem`, of a pymoo problem, or of a function or class that makes either from
    `options`. It can be left out if the file defines just one `Problem`.
    """
    if python_file(text) is None:
        if ":" in text:
            raise ValueError(f"the problem must be a built-in name or file.py:name, got {text!r}")
        return problems.get(text, **options)

    return _as_problem(*_defined(text, "problem", "Problem", lambda value, _: isinstance(value, Problem)), options)


def _defined(text: str, role: str, kind: str, is_of_kind: Callable[[Any, str], bool]) -> tuple[str, Any]:
    """Run `file.py:name`, and return those words with the object. `file.py` alone means its only one of a kind."""
    file, _, name = (text, "", "") if text.lower().endswith(".py") else text.rpartition(":")
    path = Path(file).expanduser()
    namespace = _run_file(path)
    defined = [known for known, value in namespace.items() if is_of_kind(value, namespace["__name__"])]
    if not name:
        if len(defined) != 1:
            found = f"it defines {', '.join(defined)}" if defined else f"it defines no {kind} at its top level"
            raise ValueError(f"name the {role}, as in {path}:name; {found}")
        name = defined[0]
    if name not in namespace:
        public = [known for known in namespace if not known.startswith("_")]
        raise ValueError(f"{path} defines no {name!r}; {did_you_mean(name, defined or public)}")
    return f"{path}:{name}", namespace[name]


def _run_file(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.insert(0, folder)  # as for a script: the file may import its neighbours, now or when it is called
    # Pools in the user's function find it by the module's name, and a cluster gets it by value, without the file.
    name = path.stem
    if not name.isidentifier() or (name in sys.modules and name not in cloudpickle.list_registry_pickle_by_value()):
        name = "_torchmoo_" + "".join(filter(str.isalnum, name))
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path.resolve())
    cloudpickle.register_pickle_by_value(module)
    exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
    return vars(module)


def _as_problem(label: str, value: Any, options: dict[str, Any]) -> Problem:
    if callable(value) and not isinstance(value, Problem):
        parameters = signature(value).parameters
        if not any(parameter.kind is Parameter.VAR_KEYWORD for parameter in parameters.values()):
            known_keywords(label, options, parameters)
        try:
            signature(value).bind(**options)
        except TypeError as error:
            raise TypeError(
                f"{label} is {error}; give it with --option, or if this is the objective function, wrap it in "
                "torchmoo.Problem(fn, lower=..., upper=..., n_obj=...) and name that"
            ) from None
        value = value(**options)
    elif options:
        raise TypeError(f"{label} takes no options, since it is not a function or class; got {', '.join(options)}")
    if isinstance(value, Problem):
        return value
    if hasattr(value, "n_ieq_constr"):
        return Problem.from_pymoo(value)
    raise TypeError(f"{label} must be a torchmoo.Problem or a function that returns one, got {type(value).__name__}")
