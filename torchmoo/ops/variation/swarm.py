"""Particle flight, leaders and personal bests."""

from torch import Tensor

from torchmoo.ops.core.random import Random
from torchmoo.ops.core.scaling import close_gaps
from torchmoo.ops.dominance import dominates
from torchmoo.ops.points import Points
from torchmoo.ops.survival.crowding import crowding_distance
from torchmoo.ops.variation.mating import of_rivals, tournament_winners


def pull(x: Tensor, target: Tensor, strength: Tensor, random: Random) -> Tensor:
    """`strength U (target - x)` with one U a coordinate, for `x (runs, n, n_var)` and `strength (runs, 1 or n)`."""
    return random.uniform(*x.shape[1:]).mul_(strength.unsqueeze(2)).mul_(target - x)


def accelerate(
    x: Tensor,
    velocity: Tensor,
    best: Tensor,
    leader: Tensor,
    *,
    inertia: Tensor,
    cognitive: Tensor,
    social: Tensor,
    top_speed: Tensor,
    random: Random,
) -> Tensor:
    """The next velocity `w v + c1 U (best - x) + c2 U (leader - x)`, within the top speed.

    Positions and velocities are `(runs, n, n_var)`; the coefficients are `(runs, 1)`, or `(runs, n)` per particle.
    The top speed may also be `(runs, 1, n_var)`.
    """
    velocity = (velocity * inertia.unsqueeze(2)).add_(pull(x, best, cognitive, random))
    limit = top_speed if top_speed.ndim == 3 else top_speed.unsqueeze(2)
    return velocity.add_(pull(x, leader, social, random)).minimum(limit).maximum(-limit)


def move(x: Tensor, velocity: Tensor) -> Tensor:
    """`x + velocity`, clipped to the unit cube; both are `(runs, n, n_var)`."""
    return (x + velocity).clamp_(0, 1)


def wins(new: Points, old: Points, random: Random) -> Tensor:
    """Where `(runs, n)` a new row dominates the old one, or neither dominates and a coin favours it."""
    better = dominates(new.f, new.violation, old.f, old.violation)
    worse = dominates(old.f, old.violation, new.f, new.violation)
    return better | (~worse & random.coin(new.size))


def sparse_leaders(archive: Points, count: int, random: Random) -> Tensor:
    """Indices `(runs, count)`, each of the less crowded of two random members. Empty slots must come last."""
    held = archive.valid
    distance = crowding_distance(close_gaps(archive.f, held), (~held).long(), distinct=True)
    rivals = random.integers(held.sum(1)[:, None, None], 2, count)
    return tournament_winners(rivals, archive.violation, -of_rivals(distance, rivals))


def personal_best(best: Points, new: Points, random: Random) -> Points:
    """Each particle's best after it has visited `new`."""
    return best.replaced(wins(new, best, random), new)
