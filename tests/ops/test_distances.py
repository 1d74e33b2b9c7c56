import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist

from torchmoo.ops.core import chunks as blocks
from torchmoo.ops.distances import (
    city_block_distances,
    distances,
    nearest,
    nearest_index,
    reduce_pairs,
    squared_distances,
)


def points(*shape, seed=0, dtype=torch.float64):
    return torch.rand(shape, generator=torch.Generator().manual_seed(seed), dtype=dtype)


@pytest.fixture(params=[40, 700, 1 << 20], ids=["rows", "sets", "whole"])
def _any_block_size(request, monkeypatch):
    monkeypatch.setattr(blocks, "_CPU_ELEMENTS", request.param)


@pytest.mark.parametrize("d", [1, 2, 9, 128, 129])
@pytest.mark.parametrize(
    ("function", "metric"),
    [(distances, "euclidean"), (squared_distances, "sqeuclidean"), (city_block_distances, "cityblock")],
)
def test_matches_scipy_and_broadcasts(function, metric, d):
    a, b = points(3, 7, d), points(5, d, seed=1)
    np.testing.assert_allclose(function(a, b), [cdist(one, b, metric) for one in a])
    np.testing.assert_allclose(function(b), cdist(b, b, metric))
    assert torch.equal(a, points(3, 7, d))


@pytest.mark.parametrize("d", [2, 30, 200])
def test_short_distances_far_from_the_origin_survive_float32(d):
    a, b = torch.zeros(30, d), torch.zeros(30, d)
    a[:, 0], b[:, 0] = 512695, 512804
    assert (distances(a, b) == 109).all()
    assert (distances(a) == 0).all()


@pytest.mark.parametrize("d", [3, 30, 200])
def test_a_set_gets_the_same_bits_in_any_batch(d):
    a = points(9, 37, d, dtype=torch.float32)
    assert torch.equal(distances(a)[4], distances(a[4:5])[0])
    assert torch.equal(nearest(a)[8], nearest(a[8]))


@pytest.mark.usefixtures("_any_block_size")
@pytest.mark.parametrize("within", [False, True])
def test_nearest_skips_masked_points_and_the_point_itself(within):
    a = points(5, 11, 3)
    a[:, 1] = a[:, 0]
    b = a if within else points(5, 13, 3, seed=1)
    mask = points(*b.shape[:2], seed=2) < 0.7
    mask[3] = False
    expected = np.array([np.where(keep, cdist(x, y), np.inf) for x, y, keep in zip(a, b, mask, strict=True)])
    if within:
        expected[:, range(11), range(11)] = np.inf
    other = None if within else b.masked_fill(~mask[..., None], torch.nan)
    np.testing.assert_allclose(nearest(a, other, mask), expected.min(-1))
    np.testing.assert_array_equal(nearest_index(a, other, mask), expected.argmin(-1))


@pytest.mark.usefixtures("_any_block_size")
def test_a_reduction_may_keep_several_columns():
    a = points(2, 3, 12, 2)
    two_nearest = reduce_pairs(a, None, None, distances, lambda pairs: pairs.topk(2, largest=False).values)
    assert torch.equal(two_nearest, distances(a).sort().values[..., 1:3])


def test_empty_sets():
    assert nearest(points(2, 3, 2), points(2, 0, 2)).tolist() == [[torch.inf] * 3] * 2
    assert nearest(points(2, 0, 2)).shape == (2, 0)
    assert nearest(points(0, 4, 2)).shape == (0, 4)
    assert nearest(points(1, 2)).tolist() == [torch.inf]


def test_one_large_set_is_never_a_whole_matrix():
    sizes = []

    def measure(a, b):
        sizes.append(a.shape[0] * a.shape[1] * b.shape[1])
        return squared_distances(a, b)

    nearest(points(3000, 2), measure=measure)
    assert sum(sizes) == 3000**2
    assert max(sizes) <= blocks.chunk_elements(torch.device("cpu"))
