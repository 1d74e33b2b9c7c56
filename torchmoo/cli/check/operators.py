"""The tensor operators, on the same inputs on the device and on the CPU, and against plain references."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import moocore
import numpy as np
import torch
from torch import Tensor

from torchmoo import indicators
from torchmoo.algorithms.descent.multipliers import balanced
from torchmoo.cli.check import references
from torchmoo.cli.check.faults import CallLimit, Check, require, require_close
from torchmoo.ops.core.random import Random, generation_keys, run_keys
from torchmoo.ops.core.scaling import scale_robustly
from torchmoo.ops.directions.association import associate
from torchmoo.ops.distances import distances, nearest
from torchmoo.ops.dominance import non_dominated, pareto_rank
from torchmoo.ops.numerics import power, product, products_are_coarse, running
from torchmoo.ops.sorting import argsort, histogram, take_rows
from torchmoo.ops.survival.contributions import exact_contributions
from torchmoo.ops.survival.crowding import crowding_distance, prune
from torchmoo.ops.survival.sharing import niche_counts
from torchmoo.ops.variation.genetic import cross_unclipped_, polynomial_mutation_
from torchmoo.problems import DTLZ2, ZDT1

_RUNS, _ROWS, _N_VAR = 6, 150, 30  # over 128 rows, from where CUDA sorts by another method
_ROUNDING = 1e-4  # for values near 1: a thousand times float32's step, and far under any wrong formula
_CHANCE = 0.06  # for a mean of a run's 4,500 draws
_DAMPED = 1e-3  # for the solution of a system that is damped on purpose
_MOST_CALLS = 20_000  # ten times what an operator needs


class Sample(NamedTuple):
    """Inputs: tensors with the run axis first, or for a reference, the arrays of one run."""

    x: Any  # (runs, n, n_var), in the unit cube
    tied: Any  # (runs, n, 5), whole numbers of either sign with many ties
    violation: Any  # (runs, n), mostly 0
    labels: Any  # (runs, n), integers under 9
    curve: Any  # (runs, n, 2), a front in rising order of its first objective
    surface: Any  # (runs, n, 3), likewise, on the unit sphere


class Operator(NamedTuple):
    """What to compute for all runs, and its value for one run by other means, if there is any."""

    compute: Callable[[Sample], Tensor]
    reference: Callable[[Sample], Any] | None = None
    tolerance: float = _ROUNDING  # of the reference; whole numbers differ by at least 1
    can_tip: bool = False  # whether rounding may tip a decision, and so change one run


def operator_checks(device: torch.device) -> dict[str, Check]:
    return {name: partial(_check, operator, device) for name, operator in _operators().items()}


def _check(operator: Operator, device: torch.device) -> None:
    sample = _sample()
    with torch.inference_mode(), CallLimit(_MOST_CALLS):
        found = operator.compute(Sample._make(part.to(device) for part in sample))
        require(found.device == device, f"the result is on {found.device}")
        found, on_cpu = found.cpu(), operator.compute(sample)
    rounding = 100 * _ROUNDING if products_are_coarse(device) else _ROUNDING
    require_close(found, on_cpu, "the CPU's", rounding, spare_rows=operator.can_tip)
    if operator.reference is not None:
        arrays = (part.double().numpy() if part.is_floating_point() else part.numpy() for part in sample)
        expected = [operator.reference(Sample._make(run)) for run in zip(*arrays, strict=True)]
        require_close(found, expected, "the reference", max(operator.tolerance, rounding), spare_rows=operator.can_tip)


def _sample() -> Sample:
    random, shape = np.random.default_rng(0), (_RUNS, _ROWS)

    def front(n_obj: int) -> np.ndarray:
        rays = random.uniform(0.05, 1, (*shape, n_obj))
        rays /= np.linalg.norm(rays, axis=2, keepdims=True)
        return np.take_along_axis(rays, rays[..., :1].argsort(1), 1)

    violation = random.integers(-20, 4, shape).clip(min=0)
    x, tied = random.uniform(0.01, 0.99, (*shape, _N_VAR)), random.integers(-6, 7, (*shape, 5))
    reals = {"x": x, "tied": tied, "violation": violation, "curve": front(2), "surface": front(3)}
    labels = torch.from_numpy(random.integers(0, 9, shape))
    return Sample(labels=labels, **{name: torch.from_numpy(part).float() for name, part in reals.items()})


def _random(sample: Sample) -> Random:
    keys = run_keys(2**63 + 1, torch.arange(_RUNS, device=sample.x.device))
    return Random(generation_keys(keys, torch.ones_like(keys)), torch.float32)


def _setting(sample: Sample, value: float) -> Tensor:
    return sample.x.new_full((_RUNS, 1), value)


def _moments(sample: Sample) -> Tensor:
    random = _random(sample)
    uniform, normal = random.uniform(_ROWS * _N_VAR), random.normal(_ROWS * _N_VAR)
    return torch.stack([uniform.mean(1), uniform.std(1), normal.mean(1), normal.std(1)], 1)


def _crossed(sample: Sample, parents: Tensor) -> Tensor:
    return cross_unclipped_(parents.clone(), _setting(sample, 1), _setting(sample, 15), _random(sample))


def _crossing(sample: Sample) -> Tensor:
    """The share of variables that cross, and how far a pair's sum moves where no bound is near."""
    parents = sample.x * 0.1 + 0.45
    change = _crossed(sample, parents) - parents
    drift = torch.add(*change.chunk(2, dim=1)).abs().amax((1, 2))
    return torch.stack([(change != 0).float().mean((1, 2)), drift / _ROUNDING * _CHANCE], 1)


def _mutated(sample: Sample) -> Tensor:
    return polynomial_mutation_(sample.x.clone(), _setting(sample, 0.25), 0.25, _setting(sample, 20), _random(sample))


def _multipliers(sample: Sample) -> Tensor:
    """The weights of a gradient step with one objective and four equalities."""
    rows, values = sample.x[:, :5] - 0.5, sample.tied[:, 0] / 6
    free = torch.arange(5, device=values.device) > 0
    return balanced(product(rows, rows.mT), values, (~free).to(values).expand_as(values), 1, free)


def _everything(sample: Sample) -> Tensor:
    return torch.ones_like(sample.labels, dtype=torch.bool)


def _operators() -> dict[str, Operator]:
    return _basic() | _drawing() | _ranking() | _geometric() | _on_fronts("curve", 2) | _on_fronts("surface", 3)


def _basic() -> dict[str, Operator]:
    return {
        "sorting": Operator(lambda s: argsort(s.tied[..., 0]), lambda s: s.tied[:, 0].argsort(kind="stable")),
        "sorting in groups": Operator(
            lambda s: argsort(s.tied[..., 0], groups=s.labels), lambda s: np.lexsort([s.tied[:, 0], s.labels])
        ),
        "sorting masks": Operator(lambda s: argsort(s.labels > 4), lambda s: (s.labels > 4).argsort(kind="stable")),
        "first least and greatest": Operator(
            lambda s: torch.stack([s.tied.argmin(1), s.tied.argmax(1)], 1),
            lambda s: [s.tied.argmin(0), s.tied.argmax(0)],
        ),
        "taking rows": Operator(lambda s: take_rows(s.x, s.labels), lambda s: s.x[s.labels]),
        "counting": Operator(lambda s: histogram(s.labels, 9), lambda s: np.bincount(s.labels, minlength=9)),
        "running sums": Operator(
            lambda s: running(torch.cumsum, s.tied.repeat(1, 3, 1)), lambda s: np.tile(s.tied, (3, 1)).cumsum(1)
        ),
        "powers": Operator(lambda s: power(s.x, 1.5), lambda s: s.x**1.5),
        "matrix products": Operator(lambda s: product(s.x, s.x.mT) / _N_VAR, lambda s: s.x @ s.x.T / _N_VAR),
        "linear systems": Operator(
            _multipliers, lambda s: references.multipliers(s.x[:5] - 0.5, s.tied[0] / 6), _DAMPED
        ),
        "ZDT1": Operator(
            lambda s: ZDT1().evaluate(s.x.flatten(0, 1)).unflatten(0, (_RUNS, -1)), lambda s: references.zdt1(s.x)
        ),
        "DTLZ2": Operator(
            lambda s: DTLZ2(5, _N_VAR).evaluate(s.x.flatten(0, 1)).unflatten(0, (_RUNS, -1)),
            lambda s: references.dtlz2(s.x, 5),
        ),
    }


def _drawing() -> dict[str, Operator]:
    return {
        "random bits": Operator(lambda s: _random(s).bits(_ROWS, _N_VAR)),
        "random integers": Operator(lambda s: _random(s).integers(1_000_003, _ROWS)),
        "random orders": Operator(lambda s: _random(s).permutation(_ROWS)),
        "random choices": Operator(lambda s: _random(s).choice(s.x[..., 0], _ROWS), can_tip=True),
        "normal numbers": Operator(lambda s: _random(s).normal(_ROWS, _N_VAR).clamp(-3, 3)),  # the tails are steep
        "means and deviations": Operator(_moments, lambda _: [0.5, 12**-0.5, 0, 1], _CHANCE),
        "crossover": Operator(lambda s: _crossed(s, s.x)),
        "crossover's rate and centre": Operator(_crossing, lambda _: [0.5, 0], _CHANCE),
        "mutation": Operator(_mutated, can_tip=True),
        "mutation's rate": Operator(
            lambda s: (_mutated(s) != s.x).float().mean((1, 2)), lambda _: 0.25, _CHANCE, can_tip=True
        ),
    }


def _ranking() -> dict[str, Operator]:
    def ranks(n_obj: int) -> Operator:
        return Operator(
            lambda s: pareto_rank(s.tied[..., :n_obj], s.violation),
            lambda s: references.ranks(s.tied[:, :n_obj], s.violation),
        )

    first = Operator(lambda s: non_dominated(s.tied, s.violation), lambda s: references.ranks(s.tied, s.violation) == 0)
    return {f"ranking {n_obj} objectives": ranks(n_obj) for n_obj in (2, 3, 5)} | {"the first front": first}


def _geometric() -> dict[str, Operator]:
    return {
        "distances": Operator(lambda s: distances(s.x), lambda s: references.distances(s.x, s.x)),
        "nearest neighbours": Operator(
            lambda s: nearest(s.surface), lambda s: np.sort(references.distances(s.surface, s.surface))[:, 1]
        ),
        "niche counts": Operator(
            lambda s: niche_counts(s.surface, _everything(s), _setting(s, 0.1)),
            lambda s: references.niche_counts(s.surface, 0.1),
        ),
        "scaling": Operator(
            lambda s: scale_robustly(s.x, _everything(s)), lambda s: (s.x - s.x.min(0)) / np.ptp(s.x, axis=0)
        ),
        "nearest directions": Operator(
            lambda s: associate(s.x[..., :3], s.surface[:, ::10]).niche,
            lambda s: (s.x[:, :3] @ s.surface[::10].T).argmax(1),
            can_tip=True,
        ),
        "IGD": Operator(
            lambda s: indicators.igd(s.x[..., :3], s.surface),
            lambda s: references.distances(s.surface, s.x[:, :3]).min(1).mean(),
        ),
    }


def _on_fronts(field: str, n_obj: int) -> dict[str, Operator]:
    def f(sample: Sample) -> Any:
        return getattr(sample, field)

    corner, keep = [1.0] * n_obj, _ROWS // 2
    operators = {
        "crowding": Operator(
            lambda s: crowding_distance(f(s), torch.zeros_like(s.labels)), lambda s: references.crowding(f(s))
        ),
        "pruning": Operator(
            lambda s: prune(f(s), _everything(s), keep), lambda s: references.pruned(f(s), keep), can_tip=True
        ),
        "hypervolume": Operator(
            lambda s: indicators.hypervolume(f(s), corner), lambda s: moocore.hypervolume(f(s), ref=corner)
        ),
        "contributions": Operator(
            lambda s: exact_contributions(f(s)) * _ROWS, lambda s: moocore.hv_contributions(f(s), ref=corner) * _ROWS
        ),
    }
    return {f"{name} in {n_obj} objectives": operator for name, operator in operators.items()}
