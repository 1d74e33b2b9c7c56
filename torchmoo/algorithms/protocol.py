"""What an algorithm is: settings, a state of tensors, and pure steps. This protocol is provisional."""

import dataclasses
import reprlib
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import torch
from torch import Tensor

from torchmoo._support.checks import known_keywords
from torchmoo.algorithms.settings import Real, count, values
from torchmoo.ops.core.random import Random
from torchmoo.ops.points import Points
from torchmoo.problem.encoding import Encoding
from torchmoo.problem.slopes import Slopes

_SET_SINCE_RELEASE = "_set_since_release"  # noted on what `as_published` returns; no setting, so equality ignores it


class Tables(NamedTuple):
    """How many numbers one run needs."""

    held: int = 0  # in its state
    working: int = 0  # during a step
    chunked: int = 0  # during a part of a step that takes only as many runs at once as fit


class Proposal(NamedTuple):
    """The points that an algorithm wants evaluated in one round.

    Attributes:
        state: The state that `update` will get.
        x: `(runs, k, n_var)` in the unit cube; k depends on the settings and the round alone.
        wanted: `(runs, k)`, the rows worth evaluating, or None for all.
    """

    state: Any
    x: Tensor
    wanted: Tensor | None = None


class Traits(NamedTuple):
    """What is known of a problem before it is searched, besides its sizes.

    Attributes:
        encoding: The kinds of its variables; None where all are plain numbers.
        n_con: The number of constraints.
        equality: Those among them that must be 0.
        parts: What `Algorithm.parts` chose for this search.
        slopes: Which variables gradients can move; None unless the problem has gradients and the algorithm uses them.
    """

    encoding: Encoding | None = None
    n_con: int = 0
    equality: tuple[int, ...] = ()
    parts: int = 1
    slopes: Slopes | None = None


@dataclass(frozen=True)
class Context:
    """What a step may know about the search.

    Attributes:
        widths: `(n_var,)`, each variable's range in the user's units, for a rule that a paper states in those units.
        random: The step's own generator.
        round: The round within the generation, from 0.
        generation: `(runs, 1)`, the generations that each run has completed.
        traits: The kinds of variable and the constraints.
        g: In `update`, the constraint values `(runs, k, n_con)` of the new rows; NaN where a row was not evaluated.
        jacobian: In `update`, in the `gradient_rounds`, the gradients `(runs, k, n_obj + n_con, n_var)` of the new
            rows' minimised objectives and constraints in the unit cube. Entries may be NaN or infinite.
    """

    n_var: int
    n_obj: int
    dtype: torch.dtype
    widths: Tensor
    random: Random
    round: int
    generation: Tensor
    _progress: Callable[[], Tensor]
    _cache: dict[Hashable, Any]
    traits: Traits = Traits()
    g: Tensor | None = None
    jacobian: Tensor | None = None

    @property
    def progress(self) -> Tensor:
        """`(runs, 1)`, the share of the first budget that each run has spent, from 0 to 1."""
        return self._progress()

    def real(self, setting: Real) -> Tensor:
        """A real-valued setting, or a plain constant, as `(runs, 1)` on the device. Do not modify it."""
        if isinstance(setting, tuple):
            return self._cache[setting]
        if not isinstance(setting, float | int):
            raise TypeError(
                f"a real setting must be a number, got a {type(setting).__name__}; declare it with a type, as in "
                "scale: Real = real(0.5), in a class that has its own @dataclass(frozen=True, kw_only=True)"
            )
        if float(setting) not in self._cache:
            self._cache[float(setting)] = torch.full_like(self.generation, setting, dtype=self.dtype)
        return self._cache[float(setting)]

    def schedule(self, start: Real, end: Real) -> Tensor:
        """`(runs, 1)`, a value that moves linearly from one setting to another over the first budget."""
        return self.real(start) + (self.real(end) - self.real(start)) * self.progress

    def constant(self, make: Callable[..., Tensor], *args: Hashable) -> Tensor:
        """`make(*args)` on the device, in the search's dtype if real. It is uploaded once: ask first in `start`."""
        if (make, args) not in self._cache:
            tensor = make(*args)
            dtype = self.dtype if tensor.is_floating_point() else tensor.dtype
            self._cache[make, args] = tensor.to(self.generation.device, dtype)
        return self._cache[make, args]


@dataclass(frozen=True, kw_only=True, repr=False)
class Algorithm(ABC):
    """The base of all algorithms. They search the unit cube and minimise.

    A subclass is a frozen dataclass of settings with a nested `State`: a named tuple of tensors and `Points`, each
    with the run axis first and a fixed shape. Steps never modify a tensor that they are given.

    Args:
        pop_size: The number of individuals.
    """

    pop_size: int = count(100, minimum=4)

    State: ClassVar[Any]
    rounds: ClassVar[int] = 1
    """How many times a generation proposes and updates."""
    gradient_rounds: ClassVar[int] = 0
    """How many rounds with gradients go before those, if the problem has gradients."""
    needs_gradients: ClassVar[bool] = False
    """Whether to warn of a problem without gradients."""
    published: ClassVar[dict[str, Any]] = {}
    """The settings that `as_published` changes."""
    published_since_release: ClassVar[tuple[str, ...]] = ()
    """The names in `published` that version 0.1.0 left at their defaults, as its checkpoints still do."""

    def __init_subclass__(cls) -> None:
        # Set on the subclass itself, or its dataclass decorator would write a repr of every setting.
        if "__repr__" not in vars(cls):
            cls.__repr__ = Algorithm.__repr__  # type: ignore[method-assign]

    def __new__(cls, *args: Any, **settings: Any) -> Self:
        if args:
            raise TypeError(f"{cls.__name__} takes its settings by name, such as {cls.__name__}(pop_size=100)")
        known_keywords(cls.__name__, settings, (field.name for field in dataclasses.fields(cls)))
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if "check" in field.metadata:
                object.__setattr__(self, field.name, field.metadata["check"](field.name, getattr(self, field.name)))

    def __repr__(self) -> str:
        changed = [f for f in dataclasses.fields(self) if getattr(self, f.name) != f.default]
        return f"{type(self).__name__}({', '.join(f'{f.name}={reprlib.repr(getattr(self, f.name))}' for f in changed)})"

    @classmethod
    def as_published(cls, **settings: Any) -> Self:
        """The algorithm with every departure from its paper turned off; `settings` override.

        Examples:
            >>> from torchmoo.algorithms import MOPSOOSM
            >>> MOPSOOSM.as_published(pop_size=50)
            MOPSOOSM(pop_size=50, scale_objectives=False, leader_per_particle=False)
        """
        algorithm = cls(**(cls.published | settings))
        if names := tuple(name for name in cls.published_since_release if name not in settings):
            object.__setattr__(algorithm, _SET_SINCE_RELEASE, names)
        return algorithm

    @property
    def slots(self) -> int:
        """The most points that a run returns: the archive's size, else the population's."""
        return getattr(self, "archive_size", self.pop_size)

    @property
    def most_rows(self) -> int:
        """The longest table of points that a run holds or proposes, from which the engine sizes its blocks."""
        return max(self.pop_size, self.slots)

    def parts(self, evaluations: int | None) -> int:
        """Into how many parts, of `rounds` rounds each, a search with this first budget splits its generations."""
        return 1

    def parts_with_gradients(self, evaluations: int | None, n_var: int) -> int:
        """Like `parts`, for a search that uses the gradients of so many variables."""
        return self.parts(evaluations)

    def extra_tables(self, n_var: int, n_equalities: int) -> Tables:
        """What a run needs beyond tables of `most_rows` points, for the engine's estimate of memory."""
        return Tables()

    @abstractmethod
    def start(self, points: Points, context: Context) -> Any:
        """The first state, from the `pop_size` points of generation 1. Any or all of them may have failed."""

    @abstractmethod
    def propose(self, state: Any, context: Context) -> Proposal:
        """The points to evaluate in this round."""

    @abstractmethod
    def update(self, state: Any, new: Points, context: Context) -> Any:
        """The next state, given the proposed rows with their values.

        Rows that failed, were not wanted or lay beyond the budget are not `valid`. While a run has never had a valid
        point, all its rows are replaced by random ones, so read positions from `new.x` and accept every valid row.
        """

    @abstractmethod
    def output(self, state: Any, context: Context) -> Points:
        """At most `slots` rows; the result is their feasible front, or else the least violating of them."""


def checked_proposal(proposal: Any, runs: int, n_var: int) -> Proposal:
    """What `propose` returned, once it is known to have the right form."""
    if not isinstance(proposal, tuple | list) or len(proposal) != len(Proposal._fields):
        raise TypeError(f"propose must return Proposal(state, x), got a {type(proposal).__name__}")
    x = proposal[1]
    if not isinstance(x, Tensor) or x.ndim != 3 or x.shape[0] != runs or x.shape[2] != n_var:
        got = f"shape {tuple(x.shape)}" if isinstance(x, Tensor) else f"a {type(x).__name__}"
        raise ValueError(f"propose must give x as a tensor (runs, k, n_var) = ({runs}, k, {n_var}), got {got}")
    return Proposal(*proposal)


def warn_of_nan(algorithm: Algorithm, x: Tensor, wanted: Tensor | None) -> None:
    """Tell a user whose own algorithm proposes NaN, which would look like failures of the function."""
    if type(algorithm).__module__.startswith("torchmoo."):  # ours are tested for it, and spared the host wait
        return
    has_nan = x.isnan().any(2)
    if (has_nan if wanted is None else has_nan & wanted).any():
        warnings.warn(f"{type(algorithm).__name__}.propose gave NaN in x, so the function gets NaN", stacklevel=2)


def checked_output(output: Any) -> Points:
    """What `output` returned, likewise."""
    if not isinstance(output, Points):
        raise TypeError(f"output must return Points, such as state.population, got a {type(output).__name__}")
    return output


def as_released(algorithm: Algorithm) -> Algorithm:
    """What the call of `as_published` that made `algorithm` gave in version 0.1.0; any other algorithm is itself.

    Examples:
        >>> from torchmoo.algorithms import NMOGA
        >>> as_released(NMOGA.as_published()).mutation_rate, as_released(NMOGA(mutation_rate=0.02)).mutation_rate
        (0.5, 0.02)
    """
    names = getattr(algorithm, _SET_SINCE_RELEASE, ())
    if not names:
        return algorithm
    return type(algorithm)(**{name: value for name, value in values(algorithm).items() if name not in names})
