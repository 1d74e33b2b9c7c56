"""What a point would score, and whether it would fail."""

import math
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import torch
from torch import Tensor
from torch.special import log_ndtr

from torchmoo.ops.numerics import doubles
from torchmoo.tuning import gaussian_process
from torchmoo.tuning.gaussian_process import Kernel, Posterior
from torchmoo.tuning.observations import Observations
from torchmoo.tuning.region import Region
from torchmoo.tuning.space import TrialSpace
from torchmoo.tuning.warp import STRAIGHTNESS, Warp

_RESTED_ON = 224  # the most trials that a prediction rests on
_FITTED = 88  # the most trials that a kernel is fitted to; beyond them the fit is also brief
_AWAITED = 128  # the most running trials that count
_CERTAIN, _FAR = 1e-9, 1e3  # the deviation of a known value, and the furthest that one lies from the mean
_GROWTH = 1.04  # kernels are fitted again when the trials have grown by this factor
_T = TypeVar("_T")


class Fits:
    """Remembers the latest kernel or choice of trials for each purpose. It saves time and never changes an answer."""

    def __init__(self) -> None:
        self._latest: dict[Hashable, tuple[tuple[Tensor, ...], Any]] = {}

    def _remembered(self, purpose: Hashable, data: tuple[Tensor, ...], compute: Callable[[], _T]) -> _T:
        latest = self._latest.get(purpose)
        if latest is None or not all(map(torch.equal, latest[0], data)):
            latest = self._latest[purpose] = data, compute()
        return latest[1]

    def of(
        self, purpose: str, trials: int, x: Tensor, owner: Tensor, y: Tensor, doubt: Tensor | None = None
    ) -> tuple[Kernel, Tensor]:
        """The kernel and the warp's straightness `(outputs, 1)` for `y (outputs, n)` at `x (n, n_features)`.

        These are some or all of so many `trials`.
        """
        data, briefly = (x, owner, y, torch.zeros_like(y) if doubt is None else doubt), trials > _FITTED
        return self._remembered((purpose, briefly), data, lambda: _fitted(*data, briefly))

    def informative(self, purpose: str, observed: Observations, count: int, most: int) -> Tensor:
        """The indices of at most `most` of the first `count` trials: half the best, half spread over the rest."""
        if count <= most:
            return evenly(count, count)

        def chosen() -> Tensor:
            best = observed.best((most + 1) // 2, among=count)
            rest = torch.ones(count, dtype=torch.bool, device="cpu").index_fill_(0, best, False).nonzero()[:, 0]
            return torch.cat([best, rest[evenly(len(rest), most // 2)]])

        return self._remembered(("trials", purpose), (observed.f[:count], observed.g[:count], doubles(most)), chosen)


def _fitted(x: Tensor, owner: Tensor, y: Tensor, doubt: Tensor, briefly: bool) -> tuple[Kernel, Tensor]:
    options = doubles(STRAIGHTNESS)
    warps = Warp.standardising(y, options.expand(len(y), -1))
    z = warps.forward(y)
    variances = (warps.forward(y + doubt) - z).square_()
    kernel, chosen = gaussian_process.fit(x, owner, z, warps.log_slope(y), variances, briefly)
    return kernel, options[chosen, None]


class Forecaster:
    """The outputs, which are the objectives and then the constraints, each in warped units.

    A known output is computed, and every other has a Gaussian process. `size` scales how many trials those rest on.

    Attributes:
        z: `(outputs, n)`, those of the observations.
        awaited: `(k, n_var)`, the running trials that it allows for.
        relevance: `(n_features,)`, the inverse squared length scales of the first output.
    """

    def __init__(
        self, region: Region, observed: Observations, fits: Fits, *, every_trial: bool = False, size: float = 1.0
    ) -> None:
        self._space, self._known = space, known = region.space, region.known
        y, doubt, count = torch.cat([observed.f, observed.g], 1).T, observed.doubt.T, len(observed.x)
        if known is not None:
            known.table(observed.x[:1])  # shows which outputs it has
        self._learned = learned = [row for row in range(len(y)) if known is None or not known.columns[row]]
        share = size * min(1.0, (2 / max(len(learned), 1)) ** 0.5)  # so that many outputs take little longer than two

        self.awaited, self.relevance = observed.awaited[-_AWAITED:], doubles([1] * len(space.feature_owner))
        straightness = y.new_zeros(len(y), 1) if known is None else _most_normal(y)
        if learned:
            fitted = count if every_trial else _last_milestone(count)
            rows = fits.informative("fit", observed, fitted, round(share * _FITTED))
            x, owner = space.features(observed.x[rows]), space.feature_owner
            told = y[learned][:, rows], doubt[learned][:, rows]
            kernel, straightness[learned] = fits.of("values", fitted, x, owner, *told)
            self.relevance = kernel.scales[0, 0].square() if learned[0] == 0 else self.relevance
        self.warp = Warp.standardising(y, straightness)
        self.z = self.warp.forward(y)[:, 0]
        if learned:
            rows = fits.informative("posterior", observed, count, round(share * _RESTED_ON))
            x = space.features(torch.cat([observed.x[rows], self.awaited]))
            variance = (self.warp.forward(y + doubt)[:, 0] - self.z).square_()
            self._posterior = Posterior(kernel, x, self.z[learned][:, rows], variance[learned][:, rows])

    def awaiting(self, points: Tensor) -> Callable[[int], Tensor]:
        """A function that counts one more of `points (n, n_var)` as running, and gives the deviations at all."""
        await_row = self._posterior.awaiting(self._space.features(points)) if self._learned else None

        def await_point(index: int) -> Tensor:
            deviation = points.new_full((len(self.z), len(points)), _CERTAIN)
            if await_row is not None:
                deviation[self._learned] = await_row(index)
            return deviation

        return await_point

    def at(self, points: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and the standard deviation `(outputs, n)` at `points (n, n_var)`."""
        if self._known is None:
            return self._posterior.at(self._space.features(points))
        table = self._known.table(points).T
        mean = self.warp.forward(table)[:, 0].nan_to_num_(posinf=_FAR, neginf=-_FAR)
        deviation = torch.full_like(mean, _CERTAIN)
        if self._learned:
            mean[self._learned], deviation[self._learned] = self._posterior.at(self._space.features(points))
        return mean, deviation


def _most_normal(y: Tensor) -> Tensor:
    """The straightness `(outputs, 1)` under which `y (outputs, n)` looks most like a normal sample."""
    options = doubles(STRAIGHTNESS)
    return options[Warp.standardising(y, options.expand(len(y), -1)).log_slope(y).argmax(1), None]


class Risk:
    """Where trials fail, from a regression on 1 for the failed ones and 0 for the complete ones."""

    def __init__(self, space: TrialSpace, observed: Observations, fits: Fits) -> None:
        def sample(purpose: str, complete: int, failed: int, most: int) -> tuple[Tensor, Tensor]:
            share = min(1.0, most / (complete + failed))
            good = observed.x[fits.informative(purpose, observed, complete, math.ceil(share * complete))]
            bad = observed.failed[evenly(failed, math.ceil(share * failed))]
            return space.features(torch.cat([good, bad])), doubles([[0] * len(good) + [1] * len(bad)])

        counts = len(observed.x), len(observed.failed)
        complete, failed = map(_last_milestone, counts)
        x, y = sample("risk's fit", complete, failed, _FITTED)
        kernel, _ = fits.of("failures", complete + failed, x, space.feature_owner, y)
        x, y = sample("risk's posterior", *counts, _RESTED_ON)
        spread, centre = torch.std_mean(y, correction=0)
        self._posterior = Posterior(kernel, x, (y - centre) / spread)
        self._halfway, self._noise = (0.5 - centre) / spread, kernel.noise[:, 0]

    def log_success(self, features: Tensor) -> Tensor:
        mean, deviation = self._posterior.at(features)
        # Failures teach the other processes nothing, so their gains stay large there: the chance counts three times.
        return 3 * log_ndtr((self._halfway - mean) / (deviation.square() + self._noise).sqrt())[0]


def _last_milestone(count: int) -> int:
    """The last of a geometric series of trial counts that `count` has reached."""
    milestone = 1
    while math.ceil(milestone * _GROWTH) <= count:
        milestone = math.ceil(milestone * _GROWTH)
    return milestone


def evenly(count: int, wanted: int) -> Tensor:
    """`wanted` indices, spread evenly over `count`."""
    return torch.arange(wanted, device="cpu") * count // max(wanted, 1)
