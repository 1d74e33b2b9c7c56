"""The trials as a plot. Importing this loads matplotlib."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from torchmoo import plots
from torchmoo.plots.trials import coloured_front
from torchmoo.problem.goals import Goals
from torchmoo.tuning.front import front_of, objectives_of
from torchmoo.tuning.trial import Trial


def draw(trials: Sequence[Trial], goals: Goals, ax: Axes | None) -> Axes:
    """The complete ones of `trials`, with the front on top."""
    front = front_of(trials, goals)
    on_front, names = set(front), list(goals.objectives)
    others = {
        "dominated": [trial for trial in trials if trial.feasible and trial not in on_front],
        "infeasible": [trial for trial in trials if trial.state == "complete" and not trial.feasible],
    }
    series = {name: group for name, group in others.items() if group} | {"front": front}
    points = {name: objectives_of(group, goals) for name, group in series.items()}
    if len(names) == 3 and (ax is None or ax.name != "3d"):
        return coloured_front(points, names, goals.maximize, ax)
    return plots.fronts(points, labels=names, ax=ax)
