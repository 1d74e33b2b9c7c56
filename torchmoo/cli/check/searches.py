"""Short searches by every algorithm, judged on the host with NumPy and moocore.

A device rounds differently, so its runs part from the CPU's. Each run must be sound, and the runs as a sample must be
as good as the CPU's.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import moocore
import numpy as np
import torch

from torchmoo.algorithms import Algorithm
from torchmoo.cli.check.faults import CallLimit, Check, Fault, require, require_close
from torchmoo.engine.minimize import minimize
from torchmoo.problem import Problem

_RUNS, _POP_SIZE, _EVALUATIONS, _N_VAR = 16, 24, 300, 6
_LOWER, _UPPER = -1.0, 2.0
_REFERENCE = 8.0  # of the hypervolume; about the objectives of a random point
_ROUNDING = 1e-4
_STANDARD_ERRORS = 6  # by which means may differ; by chance, one comparison in a million does
_MOST_CALLS, _MORE_CALLS = 1_000_000, 10  # on the CPU, and as a factor on a device, whose loops test less often


def search_checks(chosen: Mapping[str, Algorithm], device: torch.device) -> dict[str, Check]:
    return {name: partial(_check, algorithm, device) for name, algorithm in chosen.items()}


def _check(algorithm: Algorithm, device: torch.device) -> None:
    small = replace(algorithm, pop_size=_POP_SIZE)
    # Most operators have one method for two objectives and another for more.
    for n_obj, label in ((2, "with two objectives"), (3, "with three objectives and a constraint")):
        try:
            with CallLimit(_MOST_CALLS) as on_cpu:
                expected = _scores(small, n_obj, torch.device("cpu"))
            with CallLimit(_MORE_CALLS * on_cpu.calls):
                found = _scores(small, n_obj, device)
            if device.type == "cpu":
                require((found == expected).all(), "the same seed gives other fronts the second time")
            error = np.sqrt((found.var(ddof=1) + expected.var(ddof=1)) / _RUNS)
            require(
                abs(found.mean() - expected.mean()) <= _STANDARD_ERRORS * error,
                f"the mean hypervolume is {found.mean():.3f}, but {expected.mean():.3f} on the CPU",
            )
        except Fault as fault:
            raise Fault(f"{label}, {fault}") from None


def _objectives(x: Any, n_obj: int) -> list[Any]:
    """Squared distances from the first corners of the unit cube, as columns, for a tensor or an array."""
    squares = (x * x).sum(-1)
    return [squares - 2 * x[..., k] + 1 for k in range(n_obj)]


def _constraint(x: Any) -> Any:
    return 0.2 - x[..., -1]


def _problem(n_obj: int) -> Problem:
    box: dict[str, Any] = {"lower": _LOWER, "upper": _UPPER, "n_var": _N_VAR, "n_obj": n_obj}
    if n_obj == 2:
        return Problem(partial(_objectives, n_obj=n_obj), **box)
    return Problem(lambda x: (_objectives(x, n_obj), _constraint(x)), n_con=1, **box)


def _scores(algorithm: Algorithm, n_obj: int, device: torch.device) -> np.ndarray:
    """The hypervolume `(runs,)` of each front, once the runs are known to be sound."""
    options: dict[str, Any] = {"evaluations": _EVALUATIONS, "runs": _RUNS, "seed": 0, "keep_all": True}
    result = minimize(_problem(n_obj), algorithm, device=device, dtype=torch.float32, progress=False, **options)
    require(result.f.device == device, f"the result is on {result.f.device}")
    assert result.evaluated is not None
    x, f, mask, tried = (part.cpu().numpy() for part in (result.x, result.f, result.mask, result.evaluated.x))

    require(result.evaluations.tolist() == [_EVALUATIONS] * _RUNS, "a run does not keep its budget")
    require(((tried >= _LOWER) & (tried <= _UPPER)).all(), "a point that is NaN or out of bounds is evaluated")
    require(mask.any(1).all(), "a front is empty")
    true = np.stack(_objectives(x[mask].astype(float), n_obj), -1)
    require_close(f[mask], true, "the objectives of the returned points", _ROUNDING)
    require(n_obj == 2 or (_constraint(x[mask]) <= _ROUNDING).all(), "an infeasible point is returned")
    fronts = [values[kept] for values, kept in zip(f, mask, strict=True)]
    require(all(moocore.is_nondominated(front).all() for front in fronts), "a dominated or repeated point is returned")

    first = tried[:, :_POP_SIZE]
    before = [
        _hypervolume(np.stack(_objectives(rows[(_constraint(rows) <= 0) | (n_obj == 2)], n_obj), -1)) for rows in first
    ]
    scores = np.array([_hypervolume(front) for front in fronts])
    require(scores.mean() > np.mean(before) + _ROUNDING, "the fronts are no better than the first points")
    return scores


def _hypervolume(f: np.ndarray) -> float:
    """As a share of the reference box."""
    return moocore.hypervolume(f / _REFERENCE, ref=np.ones(f.shape[1]))
