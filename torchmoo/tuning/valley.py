"""The surroundings of the best trial of a single objective, which the search leaves once it has found their bottom."""

import torch
from torch import Tensor

from torchmoo.tuning.space import TrialSpace

# Root mean square distances in the unit cube: over all parameters, and weighted by how much each matters.
_RADIUS, _WEIGHTED_RADIUS = 0.25, 0.3
_AT_END, _STEP = 0.02, 0.12  # in the unit cube


class Valley:
    """The points near `bottom (n_var,)`, and those along a trough from there.

    `relevance (n_features,)` holds the model's inverse squared length scales.
    """

    def __init__(self, space: TrialSpace, bottom: Tensor, relevance: Tensor) -> None:
        self._space, self._bottom = space, space.features(bottom.unsqueeze(0))
        features_of_owner = space.feature_owner.bincount()[space.feature_owner]
        self._weights = relevance / (relevance / features_of_owner).sum()

    def holds(self, points: Tensor) -> Tensor:
        """`(n,)` for `points (n, n_var)`."""
        squares = (self._space.features(points) - self._bottom).square_()
        return (squares.sum(1) / self._space.n_var < _RADIUS**2) | (squares @ self._weights < _WEIGHTED_RADIUS**2)


def inward_steps(space: TrialSpace, bottom: Tensor, seen: Tensor) -> Tensor:
    """Points `(n, n_var)` that each move one real number of `bottom (n_var,)` in from an end of its range.

    A model can be sure that such a number belongs at the end although no trial nearby has varied it, and the descent
    then stalls. There is no step for a number that one of `seen (k, n_var)` has varied about as far, and chiefly.
    """
    place = space.encoding.encode(bottom)
    squares = (space.encoding.encode(seen) - place).square_()
    is_chief = 2 * squares > squares.sum(1, keepdim=True)
    varied = (is_chief & (squares > (0.4 * _STEP) ** 2) & (squares < (2 * _STEP) ** 2)).any(0)
    wanted = space.is_real & ((place - 0.5).abs() > 0.5 - _AT_END) & ~varied
    return bottom + torch.diag(_STEP * (0.5 - place).sign())[wanted]
