"""RM-MEDA: local PCA until it is stable, samples from its patches, and their way back into bounds."""

import numpy as np
import pytest
import torch

import torchmoo as tm
from tests.algorithms.given import started
from tests.support import generator
from torchmoo.algorithms import rm_meda
from torchmoo.algorithms.rm_meda import RMMEDA, local_pca
from torchmoo.ops.variation.patches import midway_into_bounds, random_axes


def arcs(runs, n_var=5):
    """Points near a curve, and three of them as centres."""
    random = generator(runs)
    t = random.uniform(60, 1)
    x = torch.cos(t * torch.arange(1, n_var + 1)) + 0.01 * random.normal(60, n_var)
    return x, torch.ones(runs, 60, dtype=torch.bool), x[:, :3], random_axes(3, 2, n_var, random)


def local_pca_by_svd(x, centres):
    label = np.linalg.norm(x[:, None] - centres, axis=2).argmin(1)
    for _ in range(50):
        residuals = np.full((len(x), len(centres)), np.inf)
        for cluster in set(label):
            offsets = x - x[label == cluster].mean(0)
            axis = np.linalg.svd(offsets[label == cluster])[2][0] * ((label == cluster).sum() > 1)
            residuals[:, cluster] = (offsets**2).sum(1) - (offsets @ axis) ** 2
        label = residuals.argmin(1)
    return label


def test_the_clusters_are_those_of_a_plain_loop_with_exact_axes():
    x, valid, centres, axes = arcs(20)
    found = local_pca(x, valid, centres, axes).member.argmax(1)
    expected = np.array([local_pca_by_svd(*(part[run].double().numpy() for part in (x, centres))) for run in range(20)])
    assert (found.numpy() == expected).all(1).sum() >= 18  # a near tie may go the other way
    assert (found != torch.cdist(x, centres).argmin(2)).any(1).all()


def test_two_parallel_lines_are_told_apart_though_the_centres_cut_across_them():
    t = torch.linspace(-1, 1, 20).unsqueeze(1)
    x = torch.cat([torch.cat([t, torch.full_like(t, height)], 1) for height in (0, 0.5)]).unsqueeze(0)
    valid, centres = (torch.arange(40) != 3).unsqueeze(0), x[:, [9, 31]]
    assert torch.cdist(x, centres).argmin(2)[0, [19, 20]].tolist() == [1, 0]
    patches = local_pca(x, valid, centres, random_axes(2, 2, 2, generator(1)))
    assert patches.member[0].tolist() == [[1, 1, 1, 0] + [1] * 16 + [0] * 20, [0] * 20 + [1] * 20]


def test_passes_that_a_stable_run_does_not_need_change_nothing(monkeypatch):
    tested_each_pass = local_pca(*arcs(30))
    monkeypatch.setattr(rm_meda, "passes_between_tests", lambda device, passes: passes)
    torch.testing.assert_close(local_pca(*arcs(30))[:4], tested_each_pass[:4], rtol=0, atol=0)


def test_offspring_of_a_line_cover_it_and_a_quarter_more_at_each_end():
    t = torch.linspace(0.3, 0.7, 10).unsqueeze(1)
    x = started(RMMEDA(pop_size=10, clusters=1), t.repeat(1, 3), torch.cat([t, -t], 1), runs=300).ask()
    assert (x - x[:, :1]).abs().max() < 1e-5
    quartiles = x[:, 0].quantile(torch.linspace(0, 1, 5))
    torch.testing.assert_close(quartiles, torch.linspace(0.2, 0.8, 5), rtol=0, atol=0.02)


def test_a_coordinate_out_of_bounds_goes_midway_between_the_bound_and_a_members_value():
    repaired = midway_into_bounds(torch.tensor([[[-3, 0.25, 1.1, 1]]]), torch.full((1, 1, 4), 0.5))
    assert repaired.tolist() == [[[0.25, 0.25, 0.75, 1]]]
    members = [[0.25], [0.25], [0.5], [0.5]]
    x = started(RMMEDA(pop_size=4, clusters=1, extension=1e7), members, [[0, 0]] * 4, runs=20).ask()
    assert set(x.flatten().tolist()) == {0.125, 0.25, 0.625, 0.75}


@pytest.mark.parametrize("clusters", [1, 5, 50])
def test_it_follows_linked_variables_with_any_number_of_clusters(clusters):
    problem = tm.problems.LinkedZDT1(n_var=5)
    result = tm.minimize(problem, RMMEDA(pop_size=30, clusters=clusters), generations=30, runs=3, seed=0)
    assert result.failures.sum() == 0
    if clusters < 30:  # else each point is a cluster of its own, with nothing to model
        assert tm.indicators.igd(result.f, problem.pareto_front()).median() < 0.05
