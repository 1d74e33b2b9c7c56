"""The model that screens candidates: how much trying each is worth."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.special import log_ndtr

from torchmoo.ops.core.random import Random
from torchmoo.ops.dominance import non_dominated
from torchmoo.tuning.breeding import Scored
from torchmoo.tuning.forecaster import Fits, Forecaster, Risk, evenly
from torchmoo.tuning.gain import CHANCES, OUTCOMES, Gain
from torchmoo.tuning.observations import Observations
from torchmoo.tuning.region import Region
from torchmoo.tuning.valley import Valley

_TIE = 1e-6  # in standard deviations
_SHUNNED = 100  # what the logarithm of a point's worth loses in a valley that is to be avoided
_SHORTLIST = 128  # candidates that are judged again for each further trial of one search
_FEWEST_TO_FILL = 5  # points of a front; fewer leave little or no room between them
_SECOND_SIZE = 0.5  # of a model that avoids a valley, whose time adds to that of the model of all trials


class _Aim(NamedTuple):
    """How a trial measures hypervolume."""

    warped: bool  # in the model's units, where the small end of a range counts for more than in the user's
    margin: float  # from the front's worst values to the reference point, as a share of its range
    bounded: bool  # without credit for passing the best value so far of any objective
    daring: float = 1.0  # a factor on the model's uncertainty


# Nobody knows where the true front ends, so trials take turns to fill the known part and to push its ends.
_FILL, _PUSH = _Aim(False, 0.1, True), _Aim(True, 1.0, False)
# A model that has seen only a local front is sure of it, so some trials doubt the model.
_VENTURE = _PUSH._replace(daring=1.5)
# A single objective goes straight for the bottom of its valley, since a second search looks elsewhere afterwards.
_DESCEND = _PUSH._replace(daring=0.7)


def _aim_of(number: int, n_obj: int, front_size: int) -> _Aim:
    if n_obj == 1:
        return _DESCEND
    fill = _FILL if front_size >= _FEWEST_TO_FILL else _PUSH
    return (fill, _PUSH, fill, _VENTURE)[number % 4]


class Model:
    """What trying a point is worth, as things stand before trial `number`."""

    def __init__(
        self,
        region: Region,
        observed: Observations,
        fits: Fits,
        number: int,
        random: Random,
        avoided: Valley | None = None,
    ) -> None:
        self._space, self._n_obj, self._avoided = region.space, observed.f.shape[1], avoided
        feasible = (observed.g <= 0).all(1) & observed.complete
        on_front = non_dominated(observed.f[None, feasible], distinct=True)[0]
        self._aim, self._random = _aim_of(number, self._n_obj, int(on_front.sum())), random
        self._forecaster = Forecaster(region, observed, fits, size=1.0 if avoided is None else _SECOND_SIZE)
        self._warp, z = self._forecaster.warp, self._forecaster.z

        # Until some trial meets a constraint, coming nearer than all so far counts as meeting it.
        self._limits = self._warp.forward(z.new_zeros(len(z), 1))[:, 0].maximum(z.amin(1, keepdim=True))[self._n_obj :]
        if region.known is not None:  # the region sees to those constraints
            self._limits[region.known.columns[self._n_obj :]] = torch.inf
        self._least = z.amin(1)[:, None, None]
        # A best value that many trials share is probably a hard limit, such as no errors or the smallest network.
        ties = (z.unsqueeze(2) <= self._least + _TIE).sum(1, keepdim=True)
        self._credit = 0.0 if self._aim.bounded else 1 / ties.double() ** 2
        self._risk = Risk(self._space, observed, fits) if len(observed.failed) else None

        self._gain: Gain | None = None
        if feasible.any():
            values, awaited = self._as_aimed(z[:, feasible, None])[..., 0].T, self._forecaster.awaited
            self._front = values[on_front]
            self._ref = self._reference(values)
            self._expect(self._forecaster.at(awaited)[0] if len(awaited) else z[:, :0])

    def _reference(self, values: Tensor) -> Tensor:
        """A point `(n_obj,)` beyond the front of the feasible `values (n, n_obj)`."""
        best, worst = self._front.amin(0), self._front.amax(0)
        span = worst - best
        for fallback in (values.median(0).values - best, values.amax(0) - best, best.abs(), 1.0):
            span = torch.where(span > 0, span, fallback)
        ref = (worst + self._aim.margin * span).maximum(worst.nextafter(worst + span + worst.abs()))
        # A front that has shrunk to the smallest networks would otherwise never see a gain in a larger one.
        return ref if self._aim.bounded else ref.maximum(values.amax(0))

    def _expect(self, mean: Tensor) -> None:
        """Measure gains beyond what running trials of `mean (outputs, k)` will probably add to the front."""
        likely = (mean[self._n_obj :] <= self._limits).all(0)
        self._front = torch.cat([self._front, self._as_aimed(mean[:, likely, None])[..., 0].T])
        self._gain = Gain(self._front, self._ref, self._random)

    def _as_aimed(self, z: Tensor) -> Tensor:
        """The objectives `(n_obj, n, k)` of `z (outputs, n, k)`, as this trial measures them."""
        z = z.maximum(self._least) + (z - self._least).clamp_(max=0).mul_(self._credit)
        return (z if self._aim.warped else self._warp.backward(z))[: self._n_obj]

    def forecast(self, points: Tensor) -> tuple[Scored, Tensor]:
        """The likely values of `points (n, n_var)`, and the logarithm of their worth `(n,)`.

        That is the expected gain, times the chances of being feasible and of not failing.
        """
        mean, deviation = self._forecaster.at(points)
        likely = self._warp.backward(mean.unsqueeze(2))[..., 0].T
        scored = Scored(points, likely[:, : self._n_obj], likely[:, self._n_obj :].clamp(min=0).sum(1))
        return scored, self._promise(mean, deviation) + self._safety(points)

    def _promise(self, mean: Tensor, deviation: Tensor) -> Tensor:
        """The part of the worth that follows from the outputs `(outputs, n)`."""
        worth = log_ndtr((self._limits - mean[self._n_obj :]) / deviation[self._n_obj :]).sum(0)
        if self._gain is None:
            return worth
        outcomes = mean.unsqueeze(2) + deviation.unsqueeze(2) * self._aim.daring * OUTCOMES
        # Where no gain is in sight, the least known point is worth most.
        return worth + (self._gain.of(self._as_aimed(outcomes)) + 1e-12 * deviation.sum(0)).log()

    def _safety(self, points: Tensor) -> Tensor:
        """The part of the worth that follows from where `points (n, n_var)` lie."""
        worth = points.new_zeros(len(points))
        if self._risk is not None:
            worth += self._risk.log_success(self._space.features(points))
        if self._avoided is not None:
            worth -= _SHUNNED * self._avoided.holds(points)
        return worth

    def spread(self, ranked: Tensor, count: int) -> Tensor:
        """Up to `count` of the candidates `ranked (n, n_var)`. Each is the best once those before it are running."""
        if count == 1:
            return ranked[:1]
        candidates = ranked[evenly(len(ranked), min(len(ranked), _SHORTLIST))]  # the very best all lie close together
        mean, safety = self._forecaster.at(candidates)[0], self._safety(candidates)
        chosen, await_candidate = [0], self._forecaster.awaiting(candidates)
        while len(chosen) < min(count, len(candidates)):
            if self._gain is not None:
                self._expect(mean[:, chosen[-1:]])
            worth = (self._promise(mean, await_candidate(chosen[-1])) + safety).nan_to_num_()
            worth[chosen] = -torch.inf
            chosen.append(int(worth.argmax()))
        return candidates[chosen]

    def gain_at(self, point: Tensor) -> float | None:
        """What `point (n_var,)` is expected to gain in a single objective, in its own units; None without a front."""
        if self._gain is None:
            return None
        mean, deviation = self._forecaster.at(point.unsqueeze(0))
        outcomes = self._warp.backward(mean.unsqueeze(2) + deviation.unsqueeze(2) * OUTCOMES)[0, 0]
        best = self._warp.backward(self._front.min().expand(len(mean), 1, 1))[0, 0]
        return float((best - outcomes).clamp_(min=0) @ CHANCES)

    def valley_around(self, bottom: Tensor) -> Valley:
        return Valley(self._space, bottom, self._forecaster.relevance)
