"""The checkpoint format. docs/formats.md describes it; a change needs a new version and a migration."""

from __future__ import annotations

import hashlib
import json
import reprlib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from torchmoo import algorithms
from torchmoo._support.files import PathLike, load_tensors, require_layout, save_tensors
from torchmoo.algorithms import Algorithm, settings
from torchmoo.algorithms.protocol import Proposal, as_released
from torchmoo.engine import migrations
from torchmoo.engine.block import Snapshot, sample_state
from torchmoo.engine.history import History
from torchmoo.engine.keyed import Keyed
from torchmoo.engine.patience import Stall
from torchmoo.engine.setup import Setup, checked_dtype
from torchmoo.engine.snapshots import merged
from torchmoo.engine.stopping import Budget, Ledger
from torchmoo.engine.tracking import Logs
from torchmoo.ops.core.trees import branches, named_tensors, regrown
from torchmoo.ops.points import Points
from torchmoo.problem import Problem, recognition
from torchmoo.problem.definition import details_of, named_problem
from torchmoo.problem.names import Names

VERSION = 2


def save(
    path: PathLike, setup: Setup, snapshots: list[Snapshot], history: History, asked: bool, choices: Any = None
) -> None:
    """Store a search. Neighbouring blocks at the same step are joined, so the file does not depend on the device."""
    tensors = {"run_ids": torch.tensor(setup.run_ids, dtype=torch.long, device="cpu")}
    recorded = history.stacked()
    tensors |= {f"history.{index}": values for index, values in enumerate(recorded.values())}
    groups = merged(snapshots, asked)
    for index, group in enumerate(groups):
        tensors |= named_tensors(f"group.{index}", group._asdict() | {"step": None})
    info = {
        "problem": _description(setup.problem),
        "choices": choices,
        "algorithm": _name(type(setup.algorithm)),
        "settings": settings.values(setup.algorithm),
        "seed": setup.seed,
        "dtype": str(setup.dtype).removeprefix("torch."),
        "budget": setup.budget._asdict(),
        "first_budget": setup.first_budget._asdict(),
        "archive": setup.archive,
        "keep_all": setup.keep_all,
        "parts": setup.parts,
        "steps": [group.step for group in groups],
        "asked": asked,
        "history": {"names": list(recorded), "step": history.step},
    }
    save_tensors(path, "checkpoint", VERSION, tensors, info)


def identity(setup: Setup) -> str:
    """A short digest that tells one search from another."""
    facts = [_description(setup.problem), setup.seed, str(setup.dtype)]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:16]


def _description(problem: Problem) -> dict[str, Any]:
    built_in, details = type(problem).__module__.startswith("torchmoo.problems"), details_of(problem)
    return {
        "name": repr(problem) if built_in else None,
        **details.names.described(),
        "integer": list(problem.integer),  # like the bounds, a subclass may have set it later
        "lower": problem.lower.tolist(),
        "upper": problem.upper.tolist(),
        "n_obj": problem.n_obj,
        "n_con": problem.n_con,
        "maximize": list(problem.maximize),
        "repair": details.repair is not None,
        **({"differentiable": True} if details.differentiable else {}),
    }


def _absent_repair(x: Any) -> Any:
    raise ValueError("this search has a repair, which no checkpoint stores; pass problem= to Optimizer.load")


def _without_function(saved: dict[str, Any]) -> Problem:
    names = Names.restored(saved)
    options: dict[str, Any] = {
        "equality_tolerance": names.equality_tolerance,
        "repair": _absent_repair if saved["repair"] else None,
        "differentiable": saved.get("differentiable", False),
    }
    if names.space is not None and names.goals is not None:
        return named_problem(None, names.space, names.goals, torch.float64, **options)
    box = {key: saved[key] for key in ("lower", "upper", "n_obj", "n_con", "maximize", "integer", "equality")}
    return Problem(**box, **options)


def _name(cls: type[Algorithm]) -> str:
    return cls.__name__ if getattr(algorithms, cls.__name__, None) is cls else f"{cls.__module__}:{cls.__qualname__}"


def _subclasses(cls: type[Algorithm]) -> Iterator[type[Algorithm]]:
    """Newest first, since a notebook may have defined a class several times."""
    for subclass in reversed(cls.__subclasses__()):
        yield subclass
        yield from _subclasses(subclass)


@dataclass(frozen=True)
class Checkpoint:
    """A stored search, read but not yet on a device."""

    path: PathLike
    tensors: dict[str, Tensor]
    info: dict[str, Any]

    @staticmethod
    def read(path: PathLike) -> Checkpoint:
        tensors, info = load_tensors(path, "checkpoint", VERSION)
        if "keep_all" not in info:
            migrations.from_version_1(tensors, info)
        return Checkpoint(path, tensors, info)

    def require(self, name: str, saved: Any, given: Any) -> None:
        """Refuse to go on with anything but what was saved."""
        if isinstance(saved, list | tuple) and isinstance(given, list | tuple) and len(saved) == len(given):
            for index, pair in enumerate(zip(saved, given, strict=True)):
                self.require(f"{name}[{index}]", *pair)
        elif isinstance(saved, dict) and isinstance(given, dict):
            self.require(f"the names in {name}", list(saved), list(given))
            for key in saved:
                self.require(f"{name}[{key!r}]", saved[key], given[key])
        elif saved != given:
            raise ValueError(
                f"the checkpoint {self.path} was saved with {name}={reprlib.repr(saved)}, got {reprlib.repr(given)}; "
                "use the saved settings, or another path for a new search"
            )

    def setup(
        self, problem: Problem | None, algorithm: Algorithm | None, device: torch.device, budget: Budget | None
    ) -> Setup:
        """The saved search on `device`. Each other argument that is None is taken from the file."""
        info = self.info
        return Setup(
            self._problem(problem),
            self.algorithm(algorithm),
            info["seed"],
            self.tensors["run_ids"].tolist(),
            checked_dtype(info["dtype"]),
            device,
            (budget or Budget(**info["budget"])).with_patience(info["budget"].get("patience")),
            Budget(**info["first_budget"]),
            info["archive"],
            info["keep_all"],
            info.get("parts", 1),
        )

    def _problem(self, problem: Problem | None) -> Problem:
        saved = dict(self.info["problem"])
        name = saved.pop("name")
        if problem is None:
            return _without_function(saved)
        given = _description(problem)
        if name and given["name"]:
            self.require("problem", name, given["name"])
        for key in given | saved:
            if key != "name":
                self.require(f"the problem's {key}", saved.get(key), given.get(key))
        space = details_of(problem).names.space
        if space is not None and (found := recognition.findings(space.parameters, self.info["choices"], "checkpoint")):
            doubt = found[0].text
            warnings.warn(f"the points in {self.path} are matched to the choices by position: {doubt}", stacklevel=2)
        return problem

    def algorithm(self, algorithm: Algorithm | None) -> Algorithm:
        """The saved algorithm. One that is given must equal it, or be the same call of a revised `as_published`."""
        name = self.info["algorithm"]
        if algorithm is not None:
            self.require("algorithm", name, _name(type(algorithm)))
        # Only classes that the program has already defined: a file never makes us import anything.
        known = _subclasses(Algorithm) if algorithm is None else [type(algorithm)]  # type: ignore[type-abstract]
        cls = next((cls for cls in known if _name(cls) == name), None)
        if cls is None:
            raise ValueError(f"the checkpoint {self.path} uses the algorithm {name}; define or import it first")
        saved = cls(**self.info["settings"])
        if algorithm is None:
            return saved
        stored, given = settings.values(saved), settings.values(algorithm)
        released = settings.values(as_released(algorithm))
        revised = [key for key in given if given[key] != released[key]]
        from_release = bool(revised) and all(stored[key] == released[key] for key in revised)
        for key, value in (released if from_release else given).items():
            self.require(key, stored[key], value)
        if not from_release:
            return algorithm
        warnings.warn(
            f"the checkpoint {self.path} has the settings of {cls.__name__}.as_published() in torchmoo 0.1.0, and goes "
            f"on with {', '.join(f'{key}={stored[key]!r}' for key in revised)}; a new search, under another path, gets "
            f"{', '.join(f'{key}={given[key]!r}' for key in revised)}",
            stacklevel=5,  # the caller of `minimize`
        )
        return saved

    def history(self) -> History:
        names = self.info["history"]["names"]
        columns = {name: self.tensors[f"history.{index}"] for index, name in enumerate(names)}
        return History(columns, self.info["history"]["step"])

    def snapshots(self, setup: Setup) -> Iterator[Snapshot]:
        """The stored groups of runs, in order, on the host."""
        sample = sample_state(setup)
        if self.info["algorithm"] == "Auto" and "parts" not in self.info:
            self.tensors.update(migrations.with_new_parts_of_auto(self.tensors, sample))
        for index, step in enumerate(self.info["steps"]):
            group, pending = f"group.{index}", None
            state = sample if step else None
            if f"{group}.pending.x" in self.tensors:
                x, wanted = self.tensors[f"{group}.pending.x"], self.tensors[f"{group}.pending.wanted"]
                require_layout(self.path, "pending.x", x, setup.dtype, (*wanted.shape, setup.problem.n_var))
                pending = Proposal(self._tree(f"{group}.pending.state", state), x, wanted)
            ledger = self._tree(f"{group}.ledger", Ledger.blank(1, torch.device("cpu")))
            given = Points(*(self.tensors[f"{group}.given.{name}"] for name in Points._fields))
            for name, tensor in given._asdict().items():
                require_layout(self.path, f"given.{name}", tensor, setup.dtype, tensor.shape)
            pieces = (
                self._optional(f"{group}.logs.{name}.0", Keyed if name == "held" else Points) for name in Logs._fields
            )
            logs = Logs(*(() if piece is None else (piece,) for piece in pieces))
            front = self._optional(f"{group}.stall.front", Points) if setup.budget.patience else None
            stall = None if front is None else Stall(front, self.tensors[f"{group}.stall.generations"])
            state, repaired = self._tree(f"{group}.state", state), self.tensors.get(f"{group}.repaired")
            yield Snapshot(step, ledger, given, state, pending, repaired, logs, stall)

    def _optional(self, name: str, cls: Any) -> Any:
        """A flat named tuple of tensors, or None if it was not stored."""
        parts = [self.tensors.get(f"{name}.{field}") for field in cls._fields]
        return None if parts[0] is None else cls(*parts)

    def _tree(self, name: str, like: Any) -> Any:
        """The tensors under `name`, built like a sample for one run."""
        if name in self.tensors:
            tensor = self.tensors[name]
            # Not every file has a checksum of types and shapes. A user's algorithm may change its own as it goes.
            if ":" not in self.info["algorithm"]:
                require_layout(self.path, name, tensor, like.dtype, (len(tensor), *like.shape[1:]))
            return tensor
        parts = branches(like)
        if parts is not None:
            return regrown(like, {key: self._tree(f"{name}.{key}", part) for key, part in parts.items()})
        if f"{name}.violation" in self.tensors:
            return self._tree(name, Points._make([None] * 3))
        if like is None:
            return None
        raise ValueError(f"the checkpoint {self.path} has no tensor {name!r}, which the algorithm's state needs")
