"""The operators' definitions for one run, in plain NumPy. They are slow, and share no code with the operators."""

import numpy as np
from numpy import ndarray


def distances(a: ndarray, b: ndarray) -> ndarray:
    return np.linalg.norm(a[:, None] - b, axis=2)


def ranks(f: ndarray, violation: ndarray) -> ndarray:
    """Fronts `(n,)` peeled off one by one, where less violation beats any objectives."""
    by_objectives = (f[:, None] <= f).all(2) & (f[:, None] < f).any(2)
    beats = (violation[:, None] < violation) | (by_objectives & (violation[:, None] == 0))
    rank, left = np.zeros(len(f)), np.ones(len(f), dtype=bool)
    while left.any():
        left &= beats[left].any(0)
        rank += left
    return rank


def crowding(f: ndarray, spans: ndarray | None = None) -> ndarray:
    """The crowding distances `(n,)` of one front, in units of its own `spans` by default."""
    total = np.zeros(len(f))
    for column in (f / (np.ptp(f, axis=0) if spans is None else spans)).T:
        order = column.argsort()
        line = np.concatenate([[-np.inf], column[order], [np.inf]])
        total[order] += line[2:] - line[:-2]
    return total


def pruned(f: ndarray, keep: int) -> ndarray:
    """Which rows `(n,)` stay when the most crowded one goes again and again."""
    rows = np.arange(len(f))
    while len(rows) > keep:
        rows = np.delete(rows, crowding(f[rows], np.ptp(f, axis=0)).argmin())
    return np.isin(np.arange(len(f)), rows)


def niche_counts(f: ndarray, radius: float) -> ndarray:
    return np.maximum(1 - distances(f, f) / radius, 0).sum(1)


def multipliers(gradients: ndarray, values: ndarray) -> ndarray:
    """The weights `(k,)` of `gradients (k, n_var)` in a step against the first that brings the other `values` to 0."""
    objective, constraints = gradients[0], gradients[1:]
    return np.append(1, np.linalg.solve(constraints @ constraints.T, values[1:] - constraints @ objective))


def zdt1(x: ndarray) -> ndarray:
    g = 1 + 9 * x[:, 1:].mean(1)
    return np.stack([x[:, 0], g * (1 - np.sqrt(x[:, 0] / g))], 1)


def dtlz2(x: ndarray, n_obj: int) -> ndarray:
    angles, radius = x[:, : n_obj - 1] * np.pi / 2, 1 + ((x[:, n_obj - 1 :] - 0.5) ** 2).sum(1)
    sines = np.column_stack([np.sin(angles), np.ones(len(x))])
    return np.stack([radius * np.cos(angles[:, :k]).prod(1) * sines[:, k] for k in reversed(range(n_obj))], 1)
