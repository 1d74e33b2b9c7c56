"""The first generation: the user's own points, filled up at random or cut to size."""

import torch
from torch import Tensor

from torchmoo.engine.setup import Setup
from torchmoo.ops.core.random import Random
from torchmoo.ops.numerics import nonzero_or_one
from torchmoo.ops.points import Points
from torchmoo.ops.selection import select
from torchmoo.ops.sorting import take_rows
from torchmoo.ops.survival.duplicates import originals
from torchmoo.problem.definition import details_of
from torchmoo.problem.encoding import Encoding

_SCATTER = 0.3  # of the first points around a module's weights, as a share of their root mean square


def _padded(given: Points, size: int) -> tuple[Points, Tensor]:
    """`given` with at least `size` rows, and which of them `(runs, rows)` are present."""
    points = given.resized(max(size, given.size))
    rows = torch.arange(points.size, device=points.x.device)
    return points, ~points.x[..., 0].isnan() & (rows < given.size)


def _around(start: Tensor, count: int, encoding: Encoding, random: Random) -> Tensor:
    """Places `(runs, count, n_var)` near a module's weights `start (n_var,)`; most of their box holds no sane model."""
    reach = _SCATTER * (start.square().mean().sqrt().item() or _SCATTER)
    offsets = random.uniform(count, len(start)).sub_(0.5).mul_(2 * reach / nonzero_or_one(encoding.widths))
    return offsets.add_(encoding.encode(start.to(offsets))).clamp_(0, 1)


def first_proposal(given: Points, setup: Setup, encoding: Encoding, random: Random) -> tuple[Tensor, Tensor | None]:
    """The first points `(runs, rows, n_var)` in the unit cube, and those that need evaluating (None for all)."""
    size, start = setup.algorithm.pop_size, details_of(setup.problem).start
    count = max(size, given.size)
    filler = encoding.sample(count, random) if start is None else _around(start, count, encoding, random)
    if not given.size:
        return filler, None
    points, present = _padded(given, size)
    x = torch.where(present.unsqueeze(2), encoding.encode(points.x[..., : filler.shape[2]]), filler)
    # Points around a module's weights are much alike, so gradients need one for the middle and each end of the front.
    needed = min(size, setup.problem.n_obj + 1) if start is not None and setup.gradient_rounds else size
    return x, torch.where(present, ~points.valid, torch.arange(points.size, device=x.device) < needed)


def with_given_x(x: Tensor, given: Points) -> Tensor:
    """The first points `x (runs, rows, n_var)` in the user's units, with their own rows exactly as they gave them."""
    points, present = _padded(given, x.shape[1])
    return torch.where(present.unsqueeze(2), points.x[..., : x.shape[2]], x)


def with_given_values(new: Points, g: Tensor, given: Points) -> tuple[Points, Tensor]:
    """The first points and their `g (runs, rows, n_con)`, with the values of those that came evaluated."""
    points, _ = _padded(given, new.size)
    theirs = points.x[..., new.x.shape[2] :]
    pool = new.replaced(points.valid, Points(new.x, points.f, points.violation))
    return pool, torch.where(points.valid.unsqueeze(2), theirs, g)


def first_population(given: Points, pool: Points, whole: Tensor, size: int) -> tuple[Points, Points]:
    """The `size` best of the first points, and those of them that were given, with their `whole` rows."""
    chosen, _ = select(pool, size)
    return pool.take(chosen), pool._replace(x=whole).only(_padded(given, size)[1]).take(chosen)


def restore_given_x(points: Points, given: Points) -> Tensor:
    """The x of the whole `points`, but exactly what the user gave for rows with the values of a given point.

    The way to the unit cube and back can change the last digit.
    """
    if not given.size:
        return points.x
    pool = given.join(points)
    return take_rows(pool.x, originals(pool)[:, given.size :])
