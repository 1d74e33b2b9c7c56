"""Gaussian process regression with a Matérn 5/2 kernel and a quadratic trend, for several outputs at once."""

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor
from torch.linalg import cholesky, solve_triangular
from torch.nn.functional import one_hot

from torchmoo.ops.numerics import doubles

_LEVEL_VARIANCE = 1.0  # of the unknown constant that every value shares
_JITTER = 1e-6
_AWAITED_JITTER = 1e-3  # as a share of the usual one
_STEPS, _FEWER_STEPS = 18, 12
_FIRST_STEP, _FIRST_WARP = 0.5, 2

# Normal priors, as (mean, deviation), on the logarithms of the kernel's settings.
_RELEVANCE = (2.4, 1.0)  # a parameter's inverse squared length scale, times the number of parameters
_OBJECT = (0.0, 1.0)  # a factor on that for each object of a choice, since some objects behave alike
_SIGNAL = (-0.7, 1.2)
_NOISE = (-7.5, 2.5)
_TREND = (0.0, 1.5)


class Kernel(NamedTuple):
    """A Matérn kernel on top of a trend, which lets the model see a bowl's bottom from its sides.

    Attributes:
        scales: `(outputs, 1, n_features)`, the inverse length scales.
        signal: `(outputs, 1, 1)`, a variance.
        noise: Likewise.
        trend: `(outputs, 1, 2 * n_features)`, the variances of a slope and of a parabola in each feature.
    """

    scales: Tensor
    signal: Tensor
    noise: Tensor
    trend: Tensor

    def between(self, a: Tensor, b: Tensor) -> Tensor:
        """The covariances `(outputs, n, m)` of features `a (n, n_features)` and `b (m, n_features)`."""
        local = matern(a * self.scales, b * self.scales)[0].mul_(self.signal).add_(_LEVEL_VARIANCE)
        return local.baddbmm_(_bowls(a) * self.trend, _bowls(b).T.expand(len(local), -1, -1))

    def variance(self, x: Tensor) -> Tensor:
        """`(outputs, n)` at features `x (n, n_features)`."""
        return self.signal[:, 0] + _LEVEL_VARIANCE + self.trend[:, 0] @ _bowls(x).square_().T


def _jitter(signal: Tensor) -> Tensor:
    """A variance that keeps a covariance matrix positive definite in spite of rounding."""
    return (1 + signal) * _JITTER


def _factor(covariance: Tensor, scatter: Tensor) -> Tensor:
    """The Cholesky factor of `covariance (outputs, n, n)`, whose diagonal first gains `scatter (outputs, n)`."""
    covariance.diagonal(dim1=1, dim2=2).add_(scatter)
    return cholesky(covariance)


def _bowls(x: Tensor) -> Tensor:
    """`(n, 2 * n_features)`, a slope and a parabola in each feature, each with variance 1 over the unit interval."""
    centred = 2 * x - 1
    return torch.cat([centred * 3**0.5, (3 * centred.square() - 1) * 1.25**0.5], 1)


def matern(a: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
    """Correlations `(outputs, n, m)` of scaled features, and -6/5 of their derivative by the squared distance."""
    squares = a.square().sum(2, keepdim=True) + b.square().sum(2).unsqueeze(1)
    squares = squares.baddbmm_(a, b.mT, beta=5, alpha=-10).clamp_(min=1e-300)
    distance = squares.rsqrt().mul_(squares)  # faster than a square root
    decay = distance.mul(-1 / math.log(2)).exp2_()
    slope = distance.add_(1).mul_(decay)
    return torch.addcmul(slope, squares, decay, value=1 / 3, out=squares), slope


def fit(
    x: Tensor,
    owner: Tensor,
    targets: Tensor,
    log_slopes: Tensor,
    variances: Tensor | None = None,
    briefly: bool = False,
) -> tuple[Kernel, Tensor]:
    """The most probable kernel of each output, and which of its warps `(outputs,)` explains the values best.

    A fixed number of resilient steps, which use only the gradient's sign, needs no line search and cannot diverge.

    Args:
        x: Features `(n, n_features)`.
        owner: `(n_features,)`, the parameter that each feature belongs to.
        targets: `(outputs, warps, n)`, each output's values, standardised under each warp.
        log_slopes: `(outputs, warps)`, which make the likelihoods under different warps comparable.
        variances: `(outputs, warps, n)`, those of targets that are only estimates.
        briefly: Take fewer steps.
    """
    outputs, _, n = targets.shape
    sizes = owner.bincount()
    n_var, n_features = len(sizes), len(owner)
    is_object = (sizes[owner] > 1).double()
    has_trend = (1 - is_object).repeat(2) / n_var
    # What is fitted: a relevance for each parameter, a factor for each feature, the signal, the noise and the trend.
    relevance = (_RELEVANCE[0] - math.log(n_var), _RELEVANCE[1])
    mean, deviation = doubles([relevance] * n_var + [_OBJECT] * n_features + [_SIGNAL, _NOISE, _TREND]).T
    # Their logarithms times this give those of each feature's scale and of the three variances.
    mixing = torch.block_diag(torch.cat([one_hot(owner).T, is_object.diag()]) / 2, x.new_ones(3).diag())
    precision, parts = deviation**-2, [n_features, 1, 1, 1]

    bowls = (_bowls(x) * has_trend) @ _bowls(x).T
    logs = mean.repeat(outputs, 1)
    stride, last_sign = torch.full_like(logs, _FIRST_STEP), torch.zeros_like(logs)
    rows = torch.arange(outputs, device=x.device)
    chosen = torch.full_like(rows, _FIRST_WARP)
    variances = torch.zeros_like(targets) if variances is None else variances
    target, variance = targets[rows, chosen, None], variances[rows, chosen, None]
    for step in range(_FEWER_STEPS if briefly else _STEPS):
        scales, signal, noise, trend = (logs @ mixing).exp_().unsqueeze(1).split(parts, 2)
        scaled = x * scales
        correlation, slope = matern(scaled, scaled)
        covariance = (correlation * signal).addcmul_(trend, bowls).add_(_LEVEL_VARIANCE)
        inverse = torch.cholesky_inverse(_factor(covariance, (_jitter(signal) + noise + variance)[:, 0])).mT
        if step % 3 == 2:
            misfit = (targets @ inverse).mul_(targets).sum(2).clamp_(min=1e-300)
            chosen = (log_slopes - n / 2 * misfit.log_()).argmax(1)
            target, variance = targets[rows, chosen, None], variances[rows, chosen, None]
        weight = target @ inverse
        surprise = inverse.baddbmm_(weight.mT, weight, beta=-0.5, alpha=0.5)  # the gradient by the covariance
        pull = slope.mul_(surprise)
        by_feature = (pull @ scaled).sub_(scaled * pull.sum(2, keepdim=True)).mul_(scaled).sum(1, keepdim=True)
        gradient = [
            by_feature * signal * (10 / 3),
            correlation.mul_(surprise).sum((1, 2), keepdim=True) * signal,
            surprise.diagonal(dim1=1, dim2=2).sum(1).view_as(noise) * noise,
            surprise.mul_(bowls).sum((1, 2), keepdim=True) * trend,
        ]
        sign = torch.addmm((mean - logs).mul_(precision), torch.cat(gradient, 2)[:, 0], mixing.T).sign_()
        agreement = sign * last_sign
        stride = torch.where(agreement < 0, 0.5 * stride, stride.addcmul(stride, agreement, value=0.2))
        logs, last_sign = logs.addcmul_(sign, stride), sign
    scales, signal, noise, trend = (logs @ mixing).exp_().unsqueeze(1).split(parts, 2)
    return Kernel(scales, signal, noise, trend * has_trend), chosen


class Posterior:
    """What is known after seeing `z (outputs, n)` at the first n rows of the features `x`.

    Any further rows of `x` are points whose values are awaited. They lower the variance and leave the mean alone. They
    count as free of noise, or a near copy of one would still seem to promise a gain over it.
    `variance (outputs, n)` is that of values that are only estimates.
    """

    def __init__(self, kernel: Kernel, x: Tensor, z: Tensor, variance: Tensor | None = None) -> None:
        self._kernel, self._x, n = kernel, x, z.shape[1]
        jitter = _jitter(kernel.signal[:, 0])
        self._awaited_jitter = _AWAITED_JITTER * jitter
        noise = kernel.noise[:, 0] + (torch.zeros_like(z) if variance is None else variance)
        scatter = torch.cat([jitter + noise, self._awaited_jitter.expand(-1, len(x) - n)], 1)
        self._factor = _factor(kernel.between(x, x), scatter)
        self._whitened = solve_triangular(self._factor[:, :n, :n], z.unsqueeze(2), upper=False)

    def _shared(self, x: Tensor) -> Tensor:
        return solve_triangular(self._factor, self._kernel.between(x, self._x).mT, upper=False)

    def at(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and the standard deviation `(outputs, m)`, without the noise, at features `x (m, n_features)`."""
        shared = self._shared(x)
        mean = (self._whitened.mT @ shared[:, : self._whitened.shape[1]]).squeeze(1)
        return mean, _deviation(self._kernel.variance(x) - shared.square_().sum(1))

    def awaiting(self, x: Tensor) -> Callable[[int], Tensor]:
        """A function that counts one more row of `x (m, n_features)` as awaited, and gives the deviations at all."""
        shared = self._shared(x)
        covariance = self._kernel.between(x, x).baddbmm_(shared.mT, shared, alpha=-1)
        variance = covariance.diagonal(dim1=1, dim2=2)

        def await_row(row: int) -> Tensor:
            own = variance[:, row, None].clamp(min=0) + self._awaited_jitter
            column = (covariance[:, row] / own.sqrt()).unsqueeze(2)
            covariance.addcmul_(column, column.mT, value=-1)
            return _deviation(variance)

        return await_row


def _deviation(variance: Tensor) -> Tensor:
    return variance.clamp(min=1e-12).sqrt_()
