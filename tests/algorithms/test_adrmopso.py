"""ADRMOPSO's operators against SciPy and plain loops, and its triggers."""

import itertools
import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.cluster import hierarchy

import torchmoo as tm
from tests.algorithms.given import assert_drawn, started, state
from tests.device import DEVICE, Accelerator
from tests.support import generator
from torchmoo.algorithms import ADRMOPSO
from torchmoo.algorithms.adrmopso.subswarms import diversity, random_members, strangers
from torchmoo.algorithms.adrmopso.ward import ward_labels
from torchmoo.ops.core import chunks as blocks

NEVER = dict.fromkeys(
    ["min_subswarm_contribution", "min_subswarm_diversity", "min_swarm_contribution", "min_swarm_diversity"], 0
)
STILL = {"inertia": 0, "cognitive": 0, "social": 0}


def by_first_member(labels):
    numbers = {}
    return [numbers.setdefault(label, len(numbers)) for label in labels]


def scipy_labels(x, count):
    return by_first_member(hierarchy.cut_tree(hierarchy.ward(x.double().numpy()), count)[:, 0])


def plain_diversity(rows):
    """Equations 5 and 6."""
    centroid = [sum(values) / len(rows) for values in zip(*rows, strict=True)]
    return sum(math.dist(row, centroid) for row in rows) / len(rows) / math.sqrt(len(centroid))


@given(seed=st.integers(0, 999), n=st.integers(2, 60), n_var=st.sampled_from([1, 2, 7, 30]), count=st.integers(1, 9))
def test_ward_clusters_are_scipys(seed, n, n_var, count):
    x, count = generator(3, seed).uniform(n, n_var), min(count, n)
    x[1] = x[1] ** 4  # uneven
    x[2] = 0.9 + x[2] / 100  # a swarm that has drawn together
    assert ward_labels(x, count).tolist() == [scipy_labels(each, count) for each in x]


def test_ward_at_full_size_in_blocks_and_on_a_device(monkeypatch):
    x = generator(3).uniform(200, 30)
    x[1, 50:] = x[1, 50:] ** 8
    x[2, 100:] = x[2, :100]
    expected = [scipy_labels(each, 5) for each in x]
    assert ward_labels(x, 5).tolist() == expected
    with Accelerator():
        assert ward_labels(x.to(DEVICE), 5).tolist() == expected
    monkeypatch.setattr(blocks, "_CPU_ELEMENTS", 1 << 15)
    assert ward_labels(x, 5).tolist() == expected


def test_equal_points_merge_in_few_passes_and_leave_no_cluster_empty():
    x = torch.zeros(2, 200, 4)
    x[1, 120:] = 1
    with Accelerator() as device:
        labels = ward_labels(x.to(DEVICE), 5).cpu()
    assert device.waits <= 4
    assert [sorted(set(each)) for each in labels.tolist()] == [list(range(5))] * 2
    assert not set(labels[1, :120].tolist()) & set(labels[1, 120:].tolist())


def test_clusters_that_rounding_decides_are_the_same_in_any_batch():
    x = generator(6).uniform(120, 5)
    x[1:3] = (x[1:3] * 3).round() / 3  # a lattice, on which costs tie
    x[3:5] = (x[3:5, :, :1] > 0.5) + x[3:5] * 1e-4  # two clumps, each too tight for float32's products
    labels = ward_labels(x, 7)
    assert all(torch.equal(ward_labels(x[run : run + 1], 7)[0], labels[run]) for run in range(6))
    assert all(each.unique().tolist() == list(range(7)) for each in labels)
    for run in (3, 4):
        far = x[run, :, 0] > 0.5
        assert not set(labels[run, far].tolist()) & set(labels[run, ~far].tolist())


def test_a_far_stray_does_not_blur_a_tight_swarm():
    x = 0.5 + generator(2).uniform(100, 3) / 1000
    x[:, 7] = 0.9
    assert ward_labels(x, 5).tolist() == [scipy_labels(each, 5) for each in x]


def test_diversity():
    x, group = generator(2).uniform(11, 4), torch.tensor([[0, 1, 2] + [0] * 8, [2, 1, 0, 1] * 2 + [1] * 3])
    expected = [[plain_diversity(x[run, group[run] == k].tolist()) for k in range(3)] for run in range(2)]
    torch.testing.assert_close(diversity(x, group, 3), torch.tensor(expected))


def test_trials_go_to_different_random_members():
    group, quota = torch.tensor([1, 0, 2, 1, 1, 0, 2, 1]).expand(3000, -1), torch.tensor([2, 1, 0]).expand(3000, -1)
    chosen = random_members(group, quota, generator(3000))
    assert all(torch.equal((chosen & (group == k)).sum(1), quota[:, k]) for k in range(3))
    assert_drawn(chosen.nonzero()[:, 1], [1, 4, 0, 1, 1, 4, 0, 1])


def test_donors_come_from_two_other_subswarms():
    group = torch.tensor([3, 1, 0, 2, 2, 1, 2]).expand(4000, -1)
    a, b = strangers(group, 4, generator(4000))
    first, second = group.gather(1, a), group.gather(1, b)
    assert ((first != group) & (second != group) & (first != second)).all()
    assert_drawn(first[:, 0] * 3 + second[:, 0], [0, 1, 1, 1, 0, 1, 1, 1, 0])
    assert_drawn(b[:, 0], [0, 3, 6, 2, 2, 3, 2])


# Three clumps of four particles, the last much wider than the others.
CLUMPS = torch.tensor([[0.30, 0.31, 0.32, 0.33], [0.45, 0.46, 0.47, 0.48], [0.60, 0.65, 0.70, 0.75]]).view(12, 1)
CLUMP = [0] * 4 + [1] * 4 + [2] * 4
BAD = 99.0


def flown(entering, runs=1, **settings):
    """After a flight from the clumps in which the particles at `entering` reached the elite set."""
    algorithm = ADRMOPSO(pop_size=12, archive_size=20, subswarms=3, **(NEVER | settings))
    first = torch.full((12, 2), 50.0)
    first[0] = 40
    first[1:] += torch.arange(11.0).unsqueeze(1)  # one point a front, so that the start keeps this order
    optimizer = started(algorithm, CLUMPS, first, runs=runs)
    x = optimizer.ask()
    assert state(optimizer).subswarm[0].tolist() == CLUMP
    optimizer.tell(torch.tensor([[i, -i] if i in entering else [BAD, BAD] for i in range(12)]).float().repeat(runs, 1))
    return optimizer, x.view(runs, 12)


def trial_rows(optimizer):
    """Which particles `(runs, n)` the next round tries; none if it is already the perturbation."""
    optimizer.ask()
    (block,) = optimizer._search.blocks
    return block.now.pending.wanted if block.round == 1 else torch.zeros(len(block.run_ids), 12, dtype=torch.bool)


@pytest.mark.parametrize(
    ("thresholds", "trials"),
    [
        ({}, [0, 0, 0]),
        ({"min_subswarm_contribution": 0.3}, [0, 3, 4]),
        ({"min_subswarm_contribution": 0.25}, [0, 0, 4]),
        ({"min_subswarm_diversity": 0.02}, [2, 3, 0]),
    ],
)
def test_a_weak_subswarm_makes_a_trial_for_each_particle_that_did_not_contribute(thresholds, trials):
    optimizer, _ = flown({0, 1, 4}, **STILL, **thresholds)
    assert trial_rows(optimizer).view(3, 4).sum(1).tolist() == trials


def test_a_trial_follows_equations_8_and_9():
    optimizer, _ = flown(set(), runs=5, **STILL, min_subswarm_contribution=1)
    x = CLUMPS.flatten().tolist()
    for trials in optimizer.ask().view(5, 12).tolist():
        for i, trial in enumerate(trials):
            amplitude = (1 - plain_diversity([[x[j]] for j in range(12) if CLUMP[j] == CLUMP[i]])) / 3
            donors = [
                (a, b) for a, b in itertools.permutations(range(12), 2) if len({CLUMP[j] for j in (i, a, b)}) == 3
            ]
            assert min(abs(x[i] + amplitude * (x[a] - x[b]) - trial) for a, b in donors) < 1e-6


def test_a_trial_replaces_its_particle_by_dominance_or_by_a_coin():
    optimizer, _ = flown(set(), runs=600, **STILL, min_subswarm_contribution=1)
    trials = optimizer.ask().view(600, 12)
    optimizer.tell(torch.tensor([[1, 1], [100, 100], [2, 100], [torch.nan, 0]]).repeat(1800, 1))
    after = state(optimizer)
    replaced = (after.swarm.x.squeeze(2) == trials).view(-1, 4).float().mean(0)
    assert replaced.tolist() == [1, 0, pytest.approx(0.5, abs=0.04), 0]
    assert torch.equal(after.best.x[:, ::4, 0], trials[:, ::4])
    assert (after.archive.f[after.archive.valid] == 1).all()


def test_a_weak_swarm_is_grouped_anew():
    thresholds = {"min_swarm_contribution": [0, 0.25, 0.3, 0], "min_swarm_diversity": [0, 0, 0, 0.5]}
    optimizer, x = flown({0, 1, 4}, runs=4, social=1.5, **thresholds)
    optimizer.ask()
    anew = [scipy_labels(each.unsqueeze(1), 3) for each in x]
    assert CLUMP not in anew
    assert state(optimizer).subswarm.tolist() == [CLUMP, CLUMP, *anew[2:]]


def test_a_subswarm_follows_the_less_crowded_of_two_elite_members():
    # The elite lies at x = 0 (its two ends) and x = 1 (its middle), so a particle's move shows whom it follows.
    x = torch.cat([torch.tensor([[0.0], [0], [1]]), CLUMPS[:8]])
    f = [[0, 2], [2, 0], [1, 1]] + [[5 + i, 5 + i] for i in range(8)]
    moved = started(ADRMOPSO(pop_size=11, subswarms=4), x, f, runs=2000).ask().view(2000, 11)
    to_middle = (moved[:, 3:] > x[3:, 0]).view(2000, 2, 4)
    assert (to_middle.sum(2) % 4 == 0).float().mean() > 0.999  # a pull can round to nothing
    assert_drawn(to_middle[:, 0, 0] * 2 + to_middle[:, 1, 0], [64, 8, 8, 1])


@pytest.mark.parametrize("far", [10, 1e10], ids=["plain", "penalty"])
def test_a_penalty_does_not_change_who_leads(far):
    # Only the third elite member lies at x = 1. It wins 5 of the 25 pairs, but would win 3 if f2 did not count.
    x = torch.cat([torch.tensor([[0.0], [0], [1], [0], [0]]), CLUMPS[:8]])
    f = [[0, far], [1, 6], [2, 3], [8, 1], [10, 0]] + [[11 + i, 7] for i in range(8)]
    moved = started(ADRMOPSO(pop_size=13, subswarms=4), x, f, runs=2000).ask().view(2000, 13)
    assert_drawn((moved[:, 5] > x[5, 0]).long(), [20, 5])


def test_the_elite_is_cycled_through_and_perturbed_in_one_variable():
    x, f = torch.tensor([[0.4] * 5, [0.6] * 5] * 2), torch.tensor([[0.0, 1], [1, 0], [2, 2], [3, 3]])
    optimizer = started(ADRMOPSO(pop_size=4, perturbation=0.05, **NEVER), x, f, runs=30)
    optimizer.tell(torch.full((len(optimizer.ask()), 2), BAD))
    change = optimizer.ask().view(30, 100, 5) - x[:2].repeat(50, 1)
    assert ((change != 0).sum(2) == 1).all()
    assert_drawn(change.nonzero()[:, 2], [1] * 5)
    assert stats.kstest(change.sum(2).flatten() / 0.05, "norm").pvalue > 0.01

    # These 100 overflow the elite set with the two old ends, and the most crowded two go.
    t = torch.cat([torch.arange(1, 99) / 99, torch.tensor([0.001, 0.999])])
    optimizer.tell(torch.stack([t, 1 - t], dim=1).repeat(30, 1))
    assert optimizer.result()[0].f[:, 0].sort().values.tolist() == pytest.approx(np.linspace(0, 1, 100))


def test_it_converges():
    problem = tm.problems.ZDT2()
    f = tm.minimize(problem, ADRMOPSO(), evaluations=15_000, runs=3, seed=0).f
    assert tm.indicators.igd(f, problem.pareto_front()).median() < 0.006
