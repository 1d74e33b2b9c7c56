"""Summaries and tests of an indicator's values over runs.

A run without a value (NaN, as an empty front gives) is the worst of all: leaving it out would reward failure.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


def as_loss(values: np.ndarray, goal: str) -> np.ndarray:
    """`values (runs,)` turned so that lower is better, with NaN as infinity."""
    loss = {"min": values, "max": -values, "one": np.abs(values - 1)}[goal]
    return np.where(np.isnan(loss), np.inf, loss)


def quantile(values: np.ndarray, share: float) -> float:
    """NumPy's linear quantile, except that an infinite value keeps its place in the order and makes no NaN.

    Examples:
        >>> [quantile(np.array([1.0, 3.0, np.inf]), share) for share in (0.25, 0.5, 0.75)]
        [2.0, 3.0, inf]
    """
    ordered = np.sort(values)
    place = share * (len(ordered) - 1)
    low, high = float(ordered[math.floor(place)]), float(ordered[math.ceil(place)])
    if math.isinf(low) or math.isinf(high):
        return high if math.isinf(high) else low
    return float(np.quantile([low, high], place % 1))


class Summary(NamedTuple):
    """`mean` and `std` are of the `valid` runs, those with a finite value; the quartiles are of all runs."""

    runs: int
    valid: int
    mean: float
    std: float
    lower_quartile: float
    median: float
    upper_quartile: float


def summarise(values: np.ndarray, goal: str) -> Summary:
    finite = values[np.isfinite(values)]
    ordered = np.where(np.isnan(values), -np.inf if goal == "max" else np.inf, values)
    lower, median, upper = (quantile(ordered, share) for share in (0.25, 0.5, 0.75))
    if not len(finite):
        return Summary(len(values), 0, math.nan, math.nan, lower, median, upper)
    offsets = finite - finite[0]  # equal values then have exactly no deviation
    std = float(offsets.std(ddof=1)) if len(finite) > 1 else math.nan
    return Summary(len(values), len(finite), math.fsum(finite) / len(finite), std, lower, median, upper)


def standing(values: np.ndarray, goal: str, statistic: str) -> tuple[float, float]:
    """A key by which samples are ranked, lower being better. By the mean, the share without a value counts first."""
    loss = as_loss(values, goal)
    if statistic == "median":
        return 0, quantile(loss, 0.5)
    known = loss[loss < np.inf]
    return (len(loss) - len(known)) / len(loss), math.fsum(known) / len(known) if len(known) else math.inf


def median_run(loss: np.ndarray) -> int:
    """The position of the run that is in the middle by `loss (runs,)`; of two, the worse."""
    return int(np.argsort(loss, kind="stable")[len(loss) // 2])


def rank_sum(loss: np.ndarray, baseline: np.ndarray) -> tuple[float, bool]:
    """The two-sided p-value of the Wilcoxon rank-sum (Mann-Whitney) test, and whether `loss` tends to be lower.

    Examples:
        >>> rank_sum(np.ones(5), np.ones(5))
        (1.0, False)
    """
    from scipy import stats

    ranks = stats.rankdata(np.concatenate([loss, baseline]))
    if np.ptp(ranks) == 0:
        return 1.0, False
    test = stats.mannwhitneyu(ranks[: len(loss)], ranks[len(loss) :], alternative="two-sided")
    return float(test.pvalue), bool(test.statistic < len(loss) * len(baseline) / 2)


def least_p(runs: int, other_runs: int) -> float:
    """The p-value of `rank_sum` for samples of these sizes that have no ties and do not overlap.

    Examples:
        >>> round(least_p(3, 3), 6)
        0.1
    """
    return rank_sum(np.arange(runs), runs + np.arange(other_runs))[0]


def holm(p: Sequence[float]) -> list[float]:
    """Holm's step-down adjustment of a family of p-values, in their order.

    Examples:
        >>> holm([0.25, 0.01, 0.125])
        [0.25, 0.03, 0.25]
    """
    adjusted, floor = [1.0] * len(p), 0.0
    for earlier, index in enumerate(sorted(range(len(p)), key=p.__getitem__)):
        adjusted[index] = floor = min(1.0, max(floor, (len(p) - earlier) * p[index]))
    return adjusted


def ranks(keys: Sequence[tuple[float, float]]) -> list[float]:
    """Each key's rank from 1; equal keys share the mean of their ranks."""
    return [sum(other < key for other in keys) + (keys.count(key) + 1) / 2 for key in keys]


def friedman(table: Sequence[Sequence[float]]) -> float:
    """The p-value of Friedman's test on ranks `(problems, algorithms)`; NaN under two problems or three algorithms."""
    from scipy import stats

    if len(table) < 2 or len(table[0]) < 3:
        return math.nan
    if np.ptp(table) == 0:
        return 1.0
    return float(stats.friedmanchisquare(*np.transpose(table)).pvalue)


def critical_difference(algorithms: int, problems: int, alpha: float) -> float:
    """The least gap between two mean ranks that Nemenyi's test finds significant at the level `alpha`.

    Examples:
        >>> round(critical_difference(4, 14, 0.05), 2)
        1.25
    """
    from scipy import stats

    q = stats.studentized_range.ppf(1 - alpha, algorithms, math.inf) / math.sqrt(2)
    return float(q) * math.sqrt(algorithms * (algorithms + 1) / (6 * problems))


def alike_groups(means: Sequence[float], difference: float) -> list[tuple[int, int]]:
    """The first and last index of each longest stretch of rising `means` that spans less than `difference`.

    Examples:
        >>> alike_groups([1.0, 1.5, 2.25, 4.0], 1.0)
        [(0, 1), (1, 2)]
    """
    groups, reached = [], 0
    for first, low in enumerate(means):
        last = sum(mean - low < difference for mean in means) - 1
        if last > max(first, reached):
            groups.append((first, last))
            reached = last
    return groups
