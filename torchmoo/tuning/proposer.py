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
from torchmoo.tuning.valley import Valley, inward_steps

_RANDOM_TRIALS = 10  # that must have finished before anything is bred
_LEAST_PARENTS = 3
_GENERATIONS = 2
_MANY_OUTPUTS = 4  # from here on, a model that is not cheap gets one generation
_SEARCHES = 8  # for candidates, which the trials of a large batch share
_CHEAP = 240  # trials times outputs, up to which the model answers fast enough for a thorough refinement
# Expected gains, as shares of the gain so far, at which a descent has slowed, and has little left to give.
_SLOWED, _SETTLED = 0.04, 0.015
_STRANDED = 0.05  # an expected gain, as a share of the second search's lag, too small to catch up
_LATELY = 6  # trials
_BRISK = 0.1  # their gain, as a share of the gain so far, at which a descent goes on whatever the model expects
_EXPLORED = 10  # trials, from which on a valley shapes a model's length scales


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
        self._fits, self._own_fits, self._second_fits = Fits(), Fits(), Fits()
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
        if observed.f.shape[1] == 1:
            model, ranked = self._in_valleys(occasion, observed, model)
        else:
            ranked = self._ranked(occasion, observed, model)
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
        is_cheap = _is_cheap(observed)
        is_hurried = not is_cheap and (is_second or observed.outputs >= _MANY_OUTPUTS)
        pool = self._bred(occasion, observed, model.forecast, 1 if is_hurried else _GENERATIONS)
        if self._refines:
            pool.refine(briefly=occasion.is_shared or not is_cheap)
        return pool.best().x

    def _in_valleys(self, occasion: _Occasion, observed: Observations, model: Model) -> tuple[Model, Tensor]:
        """For a single objective, the model and the candidates of the best trial's valley or of a second one.

        A `model` of all trials learns its length scales where most of them lie, and misjudges any other valley. So a
        second search runs on the trials outside the first valley once that has settled, and each ignores the other's.
        """
        valley = model.valley_around(observed.bottom)
        away = ~valley.holds(observed.x)
        outside, own = observed.only(away), observed
        if _is_cheap(observed) and (other := _other_valley(model, observed, away)) is not None:
            own = observed.only(~other.holds(observed.x))
            model = Model(occasion.region, own, self._own_fits, occasion.number, occasion.random, other)
        ranked = self._ranked(occasion, own, model)
        gain, progress = model.gain_at(ranked[0]), _progress(observed, observed)
        if gain is None:
            return model, ranked
        has_second = len(outside.x) >= _LEAST_PARENTS
        if not (has_second and _is_advancing(observed, away)):
            if len(probes := self._probes(occasion, observed, model, gain < _SLOWED * progress)):
                return model, probes
            # On a long slope the model expects too little, so the gain that has lately come true counts as well.
            recent_gain = float(observed.f[: max(len(away) - _LATELY, 1)].min() - observed.f.min())
            if gain >= _SETTLED * progress or recent_gain >= _BRISK * progress or not has_second:
                return model, ranked

        second = Model(occasion.region, outside, self._second_fits, occasion.number, occasion.random, valley)
        candidates = self._ranked(occasion, outside, second, is_second=True)
        second_gain = second.gain_at(candidates[0]) or 0
        has_slowed = second_gain < _SLOWED * _progress(observed, outside)
        is_stranded = has_slowed and second_gain < _STRANDED * float(outside.f.min() - observed.f.min())
        if second_gain <= gain or (is_stranded and occasion.number % 2 == 1):
            return model, ranked
        probes = self._probes(occasion, outside, second, has_slowed)
        return second, probes if len(probes) else candidates

    def _probes(self, occasion: _Occasion, observed: Observations, model: Model, has_slowed: bool) -> Tensor:
        """Steps `(n, n_var)` from the best trial away from the ends of ranges, best first.

        They get every other trial at most, since a space may have many ends that do not matter.
        """
        region, seen = occasion.region, occasion.seen
        if not (self._refines and has_slowed and occasion.number % 2 == 0) or occasion.is_shared:
            return seen[:0]
        points = region.onto(inward_steps(region.space, observed.bottom, seen))
        if len(points) and len(points := region.fresh(points, region.space.keys(seen))):
            return points[model.forecast(points)[1].argsort(descending=True, stable=True)]
        return points


def _is_cheap(observed: Observations) -> bool:
    return len(observed.x) * max(observed.outputs, 2) <= _CHEAP


def _other_valley(model: Model, observed: Observations, away: Tensor) -> Valley | None:
    """The valley of the best trial that is `away (n,)` from the first, if it is well explored and wholly apart."""
    if away.sum() < _EXPLORED:
        return None
    valley = model.valley_around(observed.only(away).bottom)
    held = valley.holds(observed.x)
    return valley if held.sum() >= _EXPLORED and (~held).sum() >= _LEAST_PARENTS and away[held].all() else None


def _is_advancing(observed: Observations, away: Tensor) -> bool:
    """Whether a second search is under way among the trials that are `away (n,)`, and has lately bettered its best.

    Its results unsettle the first search's model, which would otherwise take the trials back.
    """
    if len(away) < _RANDOM_TRIALS + _EXPLORED + _LATELY or away[-_LATELY:].sum() < 2:
        return False
    return bool(observed.only(away).best(1) >= away[:-_LATELY].sum())


def _progress(observed: Observations, part: Observations) -> float:
    """How far the best of a `part` of the trials lies under a typical random one."""
    return float(observed.f[:_RANDOM_TRIALS].median() - part.f.min())


def _by_chance(n_obj: int, random: Random) -> Judge:
    """The judge without a model: every worth is random, and a later round hears that the earlier ones failed."""

    def judge(points: Tensor) -> tuple[Scored, Tensor]:
        worth = random.uniform(len(points))[0]
        return Scored(points, worth.new_zeros(len(points), n_obj), worth + torch.inf), worth

    return judge
