"""The best trade-offs among trials, and a compromise between them."""

from collections.abc import Mapping, Sequence

from torch import Tensor

from torchmoo.engine.front import Front
from torchmoo.ops.dominance import non_dominated
from torchmoo.ops.numerics import doubles
from torchmoo.problem.goals import Goals
from torchmoo.problem.names import Names
from torchmoo.tuning.trial import Trial, entry_of


def front_of(trials: Sequence[Trial], goals: Goals) -> list[Trial]:
    """The feasible trials that no other beats, by rising first objective."""
    feasible = [trial for trial in trials if trial.feasible]
    if not feasible:
        return []
    kept = non_dominated(doubles([[goals.f(trial.values) for trial in feasible]]).nan_to_num_())[0].tolist()
    front = [trial for trial, is_kept in zip(feasible, kept, strict=True) if is_kept]
    return sorted(front, key=lambda trial: trial.values[goals.names[0]])


def nearest_to_feasible(trials: Sequence[Trial], goals: Goals) -> Trial | None:
    """The complete trial that breaks the constraints least, if any is complete."""
    complete = (trial for trial in trials if trial.state == "complete")
    return min(complete, key=lambda trial: sum(max(excess, 0) for excess in goals.excess(trial.values)), default=None)


def objectives_of(trials: Sequence[Trial], goals: Goals) -> Tensor:
    """`(n, n_obj)`, in the user's units."""
    names = goals.objectives
    return doubles([[trial.values[name] for name in names] for trial in trials]).view(len(trials), len(names))


def compromise(trials: Sequence[Trial], goals: Goals, weights: Mapping[str, float] | Sequence[float] | None) -> Trial:
    """The trial of the front whose worst weighted shortfall from the best value is least."""
    front = front_of(trials, goals)
    if not front:
        raise ValueError("there is nothing to pick: no trial is complete and meets the constraints")
    points = doubles([entry_of(trial).point for trial in front])
    return front[Front(points, objectives_of(front, goals), goals.maximize, names=Names(goals=goals)).pick(weights)]
