import moocore
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import qmc, spearmanr
from torch.nn.functional import pad

from tests.support import assert_same_bits
from torchmoo.algorithms.auto import boxes
from torchmoo.ops.core import chunks as blocks
from torchmoo.ops.survival import contributions
from torchmoo.ops.survival.contributions import estimated_contributions, even_points, exact_contributions
from torchmoo.ops.survival.thinning import thin


def in_order(points):
    return torch.from_numpy(points[points[:, 0].argsort()])[None]


def sphere(n, n_obj, seed=0):
    points = np.abs(np.random.default_rng(seed).normal(size=(n, n_obj)))
    return in_order(points / np.linalg.norm(points, axis=1, keepdims=True) / 1.1)


def volume(f):
    return moocore.hypervolume(np.asarray(f), ref=np.ones(f.shape[1])) if len(f) else 0.0


def lost_without_each(f):
    return torch.tensor([volume(f) - volume(np.delete(f.numpy(), i, 0)) for i in range(len(f))], dtype=f.dtype)


def estimate(f, rays=64):
    return with_neighbours(f, rays)[0]


def with_neighbours(f, rays=64):
    return estimated_contributions(f, ((even_points(rays, f.shape[2]) + 0.3) % 1).to(f.dtype).expand(len(f), -1, -1))


def with_nearest_border(f):
    return boxes.Boxes(boxes.others(), boxes.corners(), boxes.single_bits(f.shape[1] + 7)).contributions(f)


def by_boxes(f):
    return with_nearest_border(pad(f, (0, 0, 0, 1), value=1.0))[0][:, :-1]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(2, 3), st.integers(1, 40), st.sampled_from([4, 9, 1000]), st.integers(0, 99))
def test_exact_contributions_are_the_volume_lost_without_a_point(n_obj, n, levels, seed):
    rounded = np.floor(sphere(n, n_obj, seed)[0].numpy() * levels) / levels  # few levels give ties
    f = in_order(moocore.filter_dominated(rounded))
    torch.testing.assert_close(exact_contributions(f)[0], lost_without_each(f[0]), rtol=1e-3, atol=1e-8)


def most_steps(f, row):
    """The length of the row's longest staircase, by a plain count."""
    point, longest = f[row], 0
    worse = f > point
    sides = [f[worse[:, k] & (worse.sum(1) == 1), k].min(initial=1) for k in range(3)]
    for k in range(3):
        steps = np.delete(f[~worse[:, k] & (worse.sum(1) == 2) & (f < sides).all(1)], k, 1)
        longest = max(longest, len(moocore.filter_dominated(steps)) if len(steps) else 0)
    return longest


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 140), st.integers(0, 99))
def test_boxes_are_exact_for_staircases_of_two_steps_and_else_too_large(n, seed):
    f = sphere(n, 3, seed)
    found, exact = by_boxes(f)[0], lost_without_each(f[0])
    short = torch.tensor([most_steps(f[0].numpy(), row) <= 2 for row in range(n)])
    assert short.double().mean() > 0.5
    torch.testing.assert_close(found[short], exact[short], rtol=1e-6, atol=1e-14)
    assert (found[~short] > exact[~short]).all()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 40), st.sampled_from([3, 5, 9]), st.integers(0, 99))
def test_boxes_never_give_too_little_among_ties_and_nothing_to_a_beaten_row(n, levels, seed):
    rounded = in_order(np.floor(sphere(n, 3, seed)[0].numpy() * levels) / levels)
    front = in_order(moocore.filter_dominated(rounded[0].numpy()))
    assert (by_boxes(front)[0] >= lost_without_each(front[0]) - 1e-12).all()
    beaten = (rounded[0, :, None] > rounded[0]).all(2).any(1)
    assert not by_boxes(rounded)[0, beaten].any()


@pytest.mark.parametrize(("measure", "n_obj"), [(with_nearest_border, 3), (with_neighbours, 5)])
def test_close_twins_name_each_other_as_neighbours(measure, n_obj):
    points = sphere(40, n_obj)[0].numpy()
    f = in_order(np.vstack([points, points + 1e-5 * np.array([1, -1, 1, -1, 1][:n_obj])]))
    assert torch.equal(measure(pad(f, (0, 0, 0, 1), value=1.0))[1][0, :80], torch.arange(80) ^ 1)


def test_the_estimate_is_the_same_with_more_rows_than_fit_a_short_index(monkeypatch):
    monkeypatch.setattr(contributions, "_INDEX_BITS", 5)
    f = sphere(25, 4).float()
    assert_same_bits(estimate(pad(f, (0, 0, 0, 50), value=1.0))[:, :25], estimate(f))


@pytest.mark.parametrize("n_obj", [4, 5])
def test_the_estimate_tends_to_the_contribution_when_all_points_are_neighbours(n_obj):
    f = sphere(17, n_obj)
    torch.testing.assert_close(estimate(f, 100_000)[0], lost_without_each(f[0]), rtol=0.1, atol=0)


def test_few_rays_and_neighbours_rank_a_large_front_well():
    f = sphere(100, 4)
    assert spearmanr(estimate(f)[0], lost_without_each(f[0])).statistic > 0.8


def test_even_points_are_more_even_than_random_ones():
    random = np.median([qmc.discrepancy(np.random.default_rng(seed).random((64, 5))) for seed in range(9)])
    assert qmc.discrepancy(even_points(64, 5).T.numpy()) < random / 2


@pytest.mark.parametrize("n", [5, 60])
@pytest.mark.parametrize(
    ("merit_of", "n_obj"), [(exact_contributions, 2), (exact_contributions, 3), (by_boxes, 3), (estimate, 6)]
)
def test_padding_and_blocks_change_no_bit(merit_of, n_obj, n, monkeypatch):
    f = torch.cat([sphere(n, n_obj, seed) for seed in range(3)]).float()
    whole = merit_of(f)
    monkeypatch.setattr(blocks, "_CPU_ELEMENTS", 900)
    assert_same_bits(merit_of(pad(f, (0, 0, 0, 23), value=1.0)), pad(whole, (0, 23)))


@pytest.mark.parametrize(
    ("measure", "n_obj"), [(exact_contributions, 2), (exact_contributions, 3), (with_nearest_border, 3)]
)
def test_thinning_keeps_the_volume_of_the_one_at_a_time_rule(measure, n_obj):
    f = torch.cat([sphere(160, n_obj, seed) for seed in range(3)])
    f = f[:, torch.from_numpy(np.random.default_rng(0).permutation(160))]
    mask = torch.ones(3, 160, dtype=torch.bool)
    stays, _ = thin(f, mask, torch.full((3, 1), 100), measure, torch.zeros_like(f[..., 0]))
    for front, kept in zip(f, stays, strict=True):
        greedy = front.numpy()
        while len(greedy) > 100:
            greedy = np.delete(greedy, moocore.hv_contributions(greedy, ref=np.ones(n_obj)).argmin(), 0)
        at_once = front[moocore.hv_contributions(front.numpy(), ref=np.ones(n_obj)).argsort()[60:]]
        assert volume(greedy) - volume(front[kept]) < 0.1 * (volume(greedy) - volume(at_once))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(2, 5), st.integers(2, 30), st.integers(0, 99))
def test_thinning_keeps_exactly_as_many_as_asked_and_each_run_to_itself(n_obj, n, seed):
    generator = torch.Generator().manual_seed(seed)
    f = torch.cat([sphere(n, n_obj, seed + run).flip(1) for run in range(4)]).float()
    mask = torch.rand(4, n, generator=generator) < 0.8
    keep = torch.randint(1, n + 1, (4, 1), generator=generator)
    spared = (mask & (mask.cumsum(1) == 2)).float()
    merit_of = with_neighbours if n_obj > 3 else with_nearest_border if n_obj == 3 and seed % 2 else exact_contributions
    stays, merit = thin(f, mask, keep, merit_of, spared)
    assert torch.equal(stays.sum(1), mask.sum(1).minimum(keep[:, 0]))
    assert not (stays & ~mask).any()
    assert stays[spared == 1].all()
    alone = thin(f[2:3], mask[2:3], keep[2:3], merit_of, spared[2:3])
    assert torch.equal(alone[0], stays[2:3])
    assert_same_bits(alone[1][alone[0]], merit[2][stays[2]])
