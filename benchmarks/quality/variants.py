"""`Auto` with one part taken out at a time. Each variant replaces some names in its modules while it is in force."""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import torch

from torchmoo.algorithms.auto import shares, survival
from torchmoo.ops.survival.crowding import crowding_distance, prune


@contextmanager
def in_force(variant):
    with ExitStack() as stack:
        for name, value in variant.items():
            stack.enter_context(patch(f"torchmoo.algorithms.auto.{name}", value))
        yield


def with_operators(*kept, weights=shares.weights):
    return {"shares.weights": lambda *counts: weights(*counts) * torch.tensor(kept)}


def _by_crowding(scaled, front, keep, context):
    stays = prune(scaled, front, keep)
    return stays, crowding_distance(scaled, (~stays).long()) * stays


def _with_random_merit(scaled, front, keep, context, thinned=survival.thinned):
    return thinned(scaled, front, keep, context)[0], context.random.uniform(front.shape[1])


def _best_in_each_objective(scaled, front):
    best = torch.where(front.unsqueeze(2), scaled, torch.inf).argmin(1)
    return torch.zeros_like(scaled[..., 0]).scatter_(1, best, 1.0) * front


VARIANTS = {
    "crossover alone": with_operators(1, 0, 0, 0, 0),
    "no crossover": with_operators(0, 1, 1, 1, 1),
    "no borrowing": with_operators(1, 0, 1, 1, 1),
    "no flight": with_operators(1, 1, 0, 1, 1),
    "no drift": with_operators(1, 1, 1, 0, 1),
    "no settling": with_operators(1, 1, 1, 1, 0),
    "no leaps": {"variety.with_leaps": lambda children, *_: children},
    "equal shares": {"shares.merit_of": torch.ones_like},
    "success not squared": {"shares.merit_of": torch.clone},
    "flights count in full": {"shares._FLIGHTS_WORTH": 1.0},
    "no extra children for the ends": {"brood._FROM_ENDS": 0.0},
    "survival by crowding": {"survival.thinned": _by_crowding},
    "parents by front alone": {"survival.thinned": _with_random_merit},
}
RULES_FOR_THE_ENDS = {
    "ends not kept": {"survival.ends": lambda scaled, front: torch.zeros_like(scaled[..., 0])},
    "ends kept at any cost": {"survival.ends": _best_in_each_objective},
}
