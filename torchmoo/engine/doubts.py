"""Reasons to distrust a result, which its user is told as warnings."""

import torch

from torchmoo.engine.result import Result
from torchmoo.ops.core.scaling import far_values, value_range
from torchmoo.problem import Problem
from torchmoo.problem.bounds import LEAST_STEPS, skips_small_values
from torchmoo.problem.objectives import Objectives

_NOTICEABLE_STEP = 1e-3  # in the user's units; every search that converges on zero ends within a few finer ones
_FEW_STEPS = 16
_MOST_NAMED = 3
_LEAST_PENALTY, _NEVER_MEASURED = 999, 1e15


def doubts(result: Result, problem: Problem) -> list[str]:
    """A sentence for each reason."""
    return [doubt for doubt in (_empty_fronts(result), _penalties(result), _coarse_steps(result, problem)) if doubt]


def _empty_fronts(result: Result) -> str | None:
    violation = result.least_violating.violation.cpu()
    failed = int(violation.isinf().sum())
    infeasible = int((violation > 0).sum()) - failed
    causes = []
    if failed:
        causes.append(f"in {failed}, every evaluation failed (NaN or an infinitely bad objective)")
    if infeasible:
        causes.append(
            f"in {infeasible}, no feasible point was found ({_nearest_miss(result)}; see result.least_violating)"
        )
    return (
        f"the front is empty in {failed + infeasible} of {len(violation)} runs: {'; '.join(causes)}" if causes else None
    )


def _nearest_miss(result: Result) -> str:
    """Which constraints the nearest point of the runs without a feasible one misses, and by how much."""
    violation, names = result.least_violating.violation.cpu(), result.names
    run = int(violation.masked_fill(violation == 0, torch.inf).argmin())
    g = result.least_violating_g[run].cpu()
    excess = Objectives((), names, g.dtype, g.device).excess(g).tolist()
    misses = []
    for index, name in enumerate(names.constraints(len(g))):
        if excess[index] > 0:
            equality = index in names.equality
            sign, limit = names.goals.constraints[name] if names.goals else ("==" if equality else "<=", 0)
            where = "" if names.goals else f" (constraint {index})"
            misses.append((excess[index], f"{name} {sign} {limit:g}{where} by {abs(g[index]):.3g}"))
    texts = [text for _, text in sorted(misses, reverse=True)] or [f"the constraints by {violation[run]:.3g}"]
    more = f" and {len(texts) - _MOST_NAMED} more" if len(texts) > _MOST_NAMED else ""
    return f"the nearest misses {', '.join(texts[:_MOST_NAMED])}{more}"


def _penalties(result: Result) -> str | None:
    """A far value may be real, so this speaks only of one that a person would have typed."""
    for index, maximize in enumerate(result.maximize):
        sign = -1 if maximize else 1
        f = result.f[..., index, None] * sign
        suspects = f[far_values(f, result.mask)].cpu().unique().tolist()
        typed = [value * sign for value in suspects if _looks_typed(value)]
        if typed:
            name = index if result.names.goals is None else repr(result.names.objectives(0)[index])
            return (
                f"the front holds the value {typed[0]:g} in objective {name}, far beyond all others. If that is a "
                "penalty for a failed design, return NaN instead, which keeps such points out of the front"
            )
    return None


def _looks_typed(value: float) -> bool:
    """Such as 1e6, 5000, 99999 or the greatest float."""
    digits = f"{abs(value):.5e}".partition("e")[0].replace(".", "").rstrip("0")
    return value >= _NEVER_MEASURED or (value >= _LEAST_PENALTY and (len(digits) == 1 or set(digits) == {"9"}))


def _coarse_steps(result: Result, problem: Problem) -> str | None:
    """A variable moves in steps that grow with its distance from the lower bound, however small its value is."""
    eps, lower, upper = torch.finfo(result.x.dtype).eps, problem.lower.double(), problem.upper.double()
    free = upper > lower
    free[list(problem.integer)] = False
    if result.names.space is not None:  # on a logarithmic scale or a grid, steps follow the value
        free &= torch.tensor(
            [not (c.levels or getattr(c.of, "log", False)) for c in result.names.space.column_codes], device="cpu"
        )
    if not (free & ((upper - lower) * eps >= _NOTICEABLE_STEP)).any():
        return None
    low, high = (end.squeeze(1).cpu().double() for end in value_range(result.x, result.mask))
    step = (high - lower) * eps
    near_zero = torch.maximum(low.abs(), high.abs()) < LEAST_STEPS * step
    collapsed = ((high - low <= _FEW_STEPS * step) | ~free).all(1, keepdim=True) & (problem.n_obj > 1)
    inside = (low > lower) & (high < upper) & free & result.feasible.cpu().unsqueeze(1)
    coarse = (near_zero | collapsed) & inside & (step >= _NOTICEABLE_STEP)
    coarse &= ~skips_small_values(lower, upper, result.x.dtype)  # the search began with a warning of those
    if not coarse.any():
        return None
    run, variable = coarse.nonzero()[0].tolist()
    name = variable if result.names.space is None else repr(result.names.space.column_names[variable])
    advice = "use dtype=torch.float64, or narrow" if result.x.dtype == torch.float32 else "narrow"
    return (
        f"the front lies where {result.x.dtype} moves variable {name} in steps of about "
        f"{step[run, variable]:.2g}, which may be too coarse to find it; {advice} the bounds"
    )
