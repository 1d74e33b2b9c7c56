"""The next points to try, as a function of the observations, the seed and the trial's number alone."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoo._support.checks import boolean
from torchmoo.algorithms import Algorithm
from torchmoo.ops.core.random import Random
from torchmoo.tuning.breeding import Breeder, Scored, trial_keys
from torchmoo.tuning.forecaster import Fits
from torchmoo.tuning.model import Model
from torchmoo.tuning.observations import Observations
from torchmoo.tuning.pool import Judge, Pool
from torchmoo.tuning.region import Region
from torchmoo.tuning.valley import inward_steps

_RANDOM_TRIALS = 10  # that must have finished before anything is bred
_LEAST_PARENTS = 3
_GENERATIONS = 2
_MANY_OUTPUTS = 4  # from here on, a model that is not cheap gets one generation
_SEARCHES = 8  # for candidates, which the trials of a large batch share
_CHEAP = 240  # trials times outputs, up to which the model answers fast enough for a thorough refinement
# Expected gains, as shares of the gain so far, at which a descent has slowed, and has little left to give.
_SLOWED, _SETTLED = 0.04, 0.005


class _Occasion(NamedTuple):
    """What all searches for the candidates of one trial share."""

    region: Region
    seen: Tensor  # (n, n_var), the points of all trials
    seed: int
    number: int
    random: Random
    is_shared: bool  # by several trials of a batch


class Proposer:
    """Breeds candidates from the best trials with an algorithm, and picks those that have not been tried."""

    def __init__(self, algorithm: Algorithm | str | None, model: bool) -> None:
        self._breeder, self._screened = Breeder(algorithm), boolean("model", model)
        self._refines = algorithm is None  # an algorithm that the user names makes every candidate itself
        self._fits, self._fits_elsewhere = Fits(), Fits()
        self._counters: dict[int, Tensor] = {}

    def random(self, seed: int, number: int) -> Random:
        """The generator of trial `number`."""
        return Random(trial_keys(seed, number, 0), torch.float64, counters=self._counters)

    @torch.inference_mode()
    def propose(
        self, region: Region, observed: Observations, seed: int, number: int, count: int = 1
    ) -> list[list[float]]:
        """The points of `count` trials from `number` on. Each takes those before it as running."""
        share = math.ceil(count / _SEARCHES) | 1  # odd, so that successive searches take turns at the model's aims
        points: list[list[float]] = []
        while len(points) < count:
            seen = torch.cat([observed.x, observed.failed, observed.awaited, observed.lost])
            first = number + len(points)
            occasion = _Occasion(region, seen, seed, first, self.random(seed, first), share > 1)
            new = self._points(occasion, observed, min(share, count - len(points)))
            observed = observed._replace(awaited=torch.cat([observed.awaited, new]))
            points += new.tolist()
        return points

    def _points(self, occasion: _Occasion, observed: Observations, most: int) -> Tensor:
        """One to `most` points `(n, n_var)`."""
        if len(observed.x) + len(observed.failed) < _RANDOM_TRIALS or len(observed.x) < _LEAST_PARENTS:
            return occasion.region.unseen(occasion.seen, occasion.random)[:1]
        if not self._screened:
            return self._bred(occasion, observed, _by_chance(observed.f.shape[1], occasion.random), 1).best(most).x
        model = Model(occasion.region, observed, self._fits, occasion.number, occasion.random)
        ranked = self._ranked(occasion, observed, model)
        if observed.f.shape[1] == 1:
            model, ranked = self._in_valleys(occasion, observed, model, ranked)
        return model.spread(ranked, most)

    def _bred(self, occasion: _Occasion, observed: Observations, judge: Judge, generations: int) -> Pool:
        (region, seen, seed, number, random, _), pop_size = occasion, self._breeder.algorithm.pop_size
        best = Scored(observed.x, observed.f, observed.violation).take(observed.best(pop_size))
        parents, pool = best._replace(x=region.space.awakened(best.x, random)), Pool(region, seen, judge, random)
        for generation in range(1, 1 + generations):
            self._breeder.breed(region.space, parents, pool.add, seed, number, generation)
            parents = pool.best(pop_size)
        return pool

    def _ranked(self, occasion: _Occasion, observed: Observations, model: Model, is_second: bool = False) -> Tensor:
        """Candidates `(n, n_var)`, best first. With a model to tell good from bad, they can breed in their turn."""
        outputs = observed.doubt.shape[1]
        is_cheap = len(observed.x) * max(outputs, 2) <= _CHEAP
        is_hurried = not is_cheap and (is_second or outputs >= _MANY_OUTPUTS)
        pool = self._bred(occasion, observed, model.forecast, 1 if is_hurried else _GENERATIONS)
        if self._refines:
            pool.refine(briefly=occasion.is_shared or not is_cheap)
        return pool.best().x

    def _in_valleys(
        self, occasion: _Occasion, observed: Observations, model: Model, ranked: Tensor
    ) -> tuple[Model, Tensor]:
        """For a single objective, the model and the candidates of the best trial's valley or of a second one.

        A second search runs on the trials outside that valley once it has settled. A model of all trials would go on
        polishing, since it has learned its length scales there.
        """
        gain, progress = model.gain_at(ranked[0]), _progress(observed, observed)
        if gain is None:
            return model, ranked
        if len(probes := self._probes(occasion, observed, model, gain < _SLOWED * progress)):
            return model, probes
        if gain >= _SETTLED * progress:
            return model, ranked
        valley = model.valley_around(observed.x[observed.best(1)[0]])
        outside = observed.only(~valley.holds(observed.x))
        if len(outside.x) < _LEAST_PARENTS:
            return model, ranked
        second = Model(occasion.region, outside, self._fits_elsewhere, occasion.number, occasion.random, valley)
        candidates = self._ranked(occasion, outside, second, is_second=True)
        second_gain = second.gain_at(candidates[0]) or 0
        if second_gain <= gain:
            return model, ranked
        probes = self._probes(occasion, outside, second, second_gain < _SLOWED * _progress(observed, outside))
        return second, probes if len(probes) else candidates

    def _probes(self, occasion: _Occasion, observed: Observations, model: Model, has_slowed: bool) -> Tensor:
        """Steps `(n, n_var)` from the best trial away from the ends of ranges, best first.

        They get every other trial at most, since a space may have many ends that do not matter.
        """
        region, seen = occasion.region, occasion.seen
        if not (self._refines and has_slowed and occasion.number % 2 == 0) or occasion.is_shared:
            return seen[:0]
        points = region.onto(inward_steps(region.space, observed.x[observed.best(1)[0]], seen))
        if len(points) and len(points := region.fresh(points, region.space.keys(seen))):
            return points[model.forecast(points)[1].argsort(descending=True, stable=True)]
        return points


def _progress(observed: Observations, part: Observations) -> float:
    """How far the best of a `part` of the trials lies under a typical random one."""
    return float(observed.f[:_RANDOM_TRIALS].median() - part.f.min())


def _by_chance(n_obj: int, random: Random) -> Judge:
    """The judge without a model: every worth is random, and a later round hears that the earlier ones failed."""

    def judge(points: Tensor) -> tuple[Scored, Tensor]:
        worth = random.uniform(len(points))[0]
        return Scored(points, worth.new_zeros(len(points), n_obj), worth + torch.inf), worth

    return judge
