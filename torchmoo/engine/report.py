"""From the blocks of a search to what its user sees."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

from torchmoo.engine.block import Block
from torchmoo.engine.result import Evaluated, LeastViolating, Result
from torchmoo.engine.setup import Setup
from torchmoo.engine.stepping import own_modes
from torchmoo.engine.stopping import Ledger
from torchmoo.engine.tracking import all_evaluated
from torchmoo.ops.core.trees import map_tensors
from torchmoo.ops.points import Points
from torchmoo.ops.sorting import argsort
from torchmoo.ops.survival.archive import first_front
from torchmoo.problem.definition import details_of


def result_of(setup: Setup, blocks: list[Block], history: dict[str, Tensor]) -> Result:
    front, mask, nearest, violation, run_ids = _gathered(map(_reported, blocks), setup.device)
    ledger = ledger_of(blocks, setup.device)
    return Result(
        **front._asdict(),
        mask=mask,
        evaluations=ledger.evaluations,
        failures=ledger.failures,
        run_ids=run_ids,
        least_violating=LeastViolating(nearest.x[:, 0], nearest.f[:, 0], violation),
        least_violating_g=nearest.g[:, 0],
        evaluated=_evaluated(setup, blocks) if setup.keep_all else None,
        maximize=setup.problem.maximize,
        names=details_of(setup.problem).names,
        seed=setup.seed,
        history=history,
    )


def objectives_of(block: Block) -> Tensor:
    """The block's part of the result's `f (runs, slots, n_obj)`."""
    return _front(block, block.output())[0].f


def ledger_of(blocks: list[Block], device: torch.device) -> Ledger:
    return _gathered((block.now.ledger for block in blocks), device)


def _gathered(trees: Iterable[Any], device: torch.device) -> Any:
    return map_tensors(lambda *parts: torch.cat([part.to(device) for part in parts]), *trees)


def _reported(block: Block) -> tuple[Evaluated, Tensor, Evaluated, Tensor, Tensor]:
    points = block.output()
    with own_modes(block.device):
        nearest = points.take(argsort(points.violation, groups=~first_front(points))[:, :1])
        return *_front(block, points), _in_user_terms(block, nearest), nearest.violation[:, 0], block.run_ids


def _front(block: Block, points: Points) -> tuple[Evaluated, Tensor]:
    """The feasible front, by rising first objective with the padding last, and its mask."""
    with own_modes(block.device):
        kept = first_front(points) & (points.violation == 0)
        order = argsort(block.objectives.in_user_signs(points.f)[..., 0], groups=~kept)
        front = points.only(kept).take(order).resized(block.setup.slots)
        return _in_user_terms(block, front), front.valid


def _in_user_terms(block: Block, points: Points) -> Evaluated:
    return _split(points._replace(f=block.objectives.in_user_signs(points.f)), block.setup.problem.n_var)


def _split(points: Points, n_var: int) -> Evaluated:
    """Whole points as x, f and g, with NaN in their empty slots."""
    parts = points.x[..., :n_var], points.f, points.x[..., n_var:]
    return Evaluated(*(part.masked_fill(~points.valid.unsqueeze(2), torch.nan) for part in parts))


def _evaluated(setup: Setup, blocks: list[Block]) -> Evaluated:
    logs = [all_evaluated(block.now.logs) for block in blocks]
    longest = max(log.size for log in logs)
    return _gathered((_split(log.resized(longest), setup.problem.n_var) for log in logs), setup.device)
