"""The operators' distributions, against the formulas of their papers."""

import numpy as np
import pytest
import torch
from scipy import stats

from tests.support import generator
from torchmoo.ops.points import Points
from torchmoo.ops.variation.genetic import cross_unclipped_, polynomial_mutation_
from torchmoo.ops.variation.swarm import accelerate, personal_best


def each(value, runs=1):
    return torch.full((runs, 1), float(value))


@pytest.mark.parametrize("eta", [2, 20])
def test_crossover_spreads_children_about_their_parents_mean(eta):
    pairs = 3000
    parents = torch.cat([torch.full((1, pairs, 30), 0.49), torch.full((1, pairs, 30), 0.51)], dim=1)
    first, second = cross_unclipped_(parents.clone(), each(0.8), each(eta), generator(1))[0].clamp(0, 1).split(pairs)
    crossed = first != 0.49
    assert crossed.any(1).double().mean() == pytest.approx(0.8, abs=0.03)
    assert crossed[crossed.any(1)].double().mean() == pytest.approx(0.5, abs=0.01)
    torch.testing.assert_close(first + second, torch.ones_like(first))
    spread = ((second - first) / 0.02)[crossed].double().numpy()
    assert (spread < 0).mean() == pytest.approx(0.5, abs=0.01)
    for side in (spread[spread > 0], -spread[spread < 0]):
        assert stats.kstest(side, lambda b: np.where(b < 1, b ** (eta + 1) / 2, 1 - b ** -(eta + 1) / 2)).pvalue > 1e-3


@pytest.mark.parametrize("value", [0.02, 0.5, 0.9])
def test_mutation_follows_the_bounded_polynomial_distribution(value):
    u, power = np.random.default_rng(0).random(50_000), 6
    down = (2 * u + (1 - 2 * u) * (1 - value) ** power).clip(0) ** (1 / power) - 1
    up = 1 - (2 * (1 - u) + 2 * (u - 0.5) * value**power).clip(0) ** (1 / power)
    mutated = polynomial_mutation_(torch.full((1, 1000, 20), value), each(1), 1.0, each(power - 1), generator(1))
    assert stats.ks_2samp(mutated.flatten(), value + np.where(u < 0.5, down, up)).pvalue > 1e-3


@pytest.mark.parametrize("rate", [0.0, 0.05, 0.5])
def test_each_variable_mutates_independently_at_the_rate(rate):
    runs = 4000
    x = polynomial_mutation_(torch.full((runs, 20, 5), 0.5), each(rate, runs), rate, each(20, runs), generator(runs))
    changed = (x != 0.5).flatten(1).double()
    assert (changed.mean(0) - rate).abs().max() <= 4.5 * (rate * (1 - rate) / runs) ** 0.5
    assert changed.sum(1).var() == pytest.approx(100 * rate * (1 - rate), rel=0.1)


def test_mutation_can_approach_a_bound_beyond_float32s_epsilon():
    x = polynomial_mutation_(torch.full((1, 500, 4), 1e-12), each(1), 1.0, each(20), generator(1))
    assert stats.kstest(x[x < 1e-12] / 1e-12, "uniform").pvalue > 1e-3


def test_flight_follows_the_velocity_equation():
    x, velocity, best, leader = torch.rand(4, 2, 6, 3, generator=torch.Generator().manual_seed(0))
    coefficients = {"inertia": each(0.4, 2), "cognitive": each(1.5, 2), "social": each(2, 2), "top_speed": each(0.3, 2)}
    twin = generator(2)
    expected = 0.4 * velocity + 1.5 * twin.uniform(6, 3) * (best - x) + 2 * twin.uniform(6, 3) * (leader - x)
    assert expected.abs().max() > 0.3
    flown = accelerate(x, velocity, best, leader, random=generator(2), **coefficients)
    torch.testing.assert_close(flown, expected.clamp(-0.3, 0.3))


def test_a_personal_best_yields_to_dominance_or_a_coin():
    runs = 2000
    best = Points(torch.zeros(runs, 4, 1), torch.ones(runs, 4, 2), torch.zeros(runs, 4))
    f = torch.tensor([[0.0, 1], [2, 1], [0, 2], [0, 0]]).expand(runs, 4, 2)
    new = Points(torch.ones(runs, 4, 1), f, torch.tensor([0, 0, 0, 0.1]).expand(runs, 4))
    replaced = personal_best(best, new, generator(runs)).x.mean(0).flatten()
    assert replaced.tolist() == [1, 0, pytest.approx(0.5, abs=0.04), 0]
