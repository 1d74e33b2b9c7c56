"""How the algorithms that select by hypervolume measure a point's contribution to it."""

from __future__ import annotations

from functools import partial

from torchmoo.algorithms.protocol import Context
from torchmoo.ops.survival.contributions import estimated_contributions, even_points, exact_contributions
from torchmoo.ops.survival.thinning import Measure

_RAYS = 64


def contribution_measure(context: Context) -> Measure:
    """From fronts `(runs, n, n_obj)` to contributions `(runs, n)`: exact up to three objectives, else estimated."""
    if context.n_obj <= 3:
        return exact_contributions
    # Fresh rays each generation, or the points would learn to dodge them.
    samples = context.constant(even_points, _RAYS, context.n_obj) + context.random.uniform(context.n_obj, 1)
    return partial(estimated_contributions, samples=samples.frac_())
