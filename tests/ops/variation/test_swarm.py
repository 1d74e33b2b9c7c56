"""The choice of a swarm's leaders."""

import pytest
import torch

from tests.algorithms.given import assert_drawn, points
from tests.support import generator
from torchmoo.ops.variation.swarm import sparse_leaders


@pytest.mark.parametrize("far", [10, 1e10], ids=["plain", "penalty"])
def test_a_leader_is_the_less_crowded_of_two_members(far):
    # The inner members have the gaps 0.2 + 0.7, 0.7 + 0.5 and 0.8 + 0.3 with a far end at 10, and the same order
    # with a penalty. Scaled by the penalty, the second objective would not count, and the last two would change places.
    archive = points([[0, far], [1, 6], [2, 3], [8, 1], [10, 0], [0, 0]], [0] * 5 + [torch.inf], runs=2)
    assert_drawn(sparse_leaders(archive, 5000, generator(2)), [8, 1, 5, 3, 8, 0])  # wins among the 25 pairs
