"""NMOGA's operators against plain loops, and its triggers."""

import itertools

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import torchmoo as tm
from tests.algorithms.given import assert_drawn, points, started, state
from tests.support import dominates, generator
from torchmoo.algorithms import NMOGA
from torchmoo.algorithms.nmoga import (
    improving_direction,
    least_dominated,
    line_trials,
    masked_directions,
    random_pairs,
    towards_a_bound,
    uniform_directions,
    without_copies,
)


def plain_line_search(x, directions, step):
    """Step 5 of the paper's crossover: the trials inside the box by their number, and how often the step was halved."""
    for halvings in range(60):
        trials = [[a + step / 2**halvings * b for a, b in zip(x, d, strict=True)] for d in directions]
        inside = {i: trial for i, trial in enumerate(trials) if trial != x and all(0 <= a <= 1 for a in trial)}
        if inside:
            return inside, halvings
    return {}, None


def test_picked_members_are_shuffled_into_pairs():
    rows, mates, paired = random_pairs(9, torch.full((3000, 1), 0.6), generator(3000))
    for own, other, active in zip(rows[:50].tolist(), mates.tolist(), paired.tolist(), strict=False):
        pairs = {(a, b) for a, b, on in zip(own, other, active, strict=True) if on}
        assert pairs == {(b, a) for a, b in pairs}
        assert len({a for a, b in pairs if a != b}) == sum(active)
    picked = stats.binom(9, 0.6).pmf(range(10))
    assert_drawn(paired.sum(1) // 2, picked.reshape(5, 2).sum(1))
    assert_drawn(mates[paired & (rows == 0)] - 1, [1] * 8)


def test_the_direction_points_from_the_worse_parent_to_the_better():
    own = points([[2, 2], [1, 1], [1, 2], [0, 0]], [0, 0, 0, 1], runs=2000, x=[[0.25]] * 4)
    mate = points([[1, 1], [2, 2], [2, 1], [5, 5]], runs=2000, x=[[0.75]] * 4)
    direction = improving_direction(own, mate, generator(2000)).squeeze(2)
    assert (direction.abs() == 0.5).all()
    assert (direction > 0).float().mean(0).tolist() == [1, 0, pytest.approx(0.5, abs=0.04), 1]


def test_masked_directions_keep_a_random_non_empty_part():
    direction = torch.tensor([[[0.5, 0, -0.25, 1e-30], [0, 0, 0, 0]]])
    drawn = masked_directions(direction, 12_000, generator(1))[0]
    assert ((drawn == 0) | (drawn == direction[0, :, None])).all()
    assert (drawn[1] == 0).all()
    # Each subset has the chance 1/8, and the single coordinates share that of the empty one.
    subsets = ((drawn[0][:, [0, 2, 3]] != 0) * torch.tensor([1, 2, 4])).sum(1)
    assert_drawn(subsets, [0, 4, 4, 3, 4, 3, 3, 3])


def test_uniform_directions_cover_the_half_sphere():
    direction = torch.tensor([2.0, -1, 2])
    drawn = uniform_directions(direction.view(1, 1, 3), 5000, generator(1))[0, 0]
    torch.testing.assert_close(drawn.norm(dim=1), torch.full((5000,), 3.0))
    # On a sphere in three dimensions, the cosine to any axis is uniform.
    assert stats.kstest((drawn * direction).sum(1) / 9, "uniform").pvalue > 0.01


@given(seed=st.integers(0, 999), n_var=st.integers(1, 5), count=st.integers(2, 4))
def test_the_line_search(seed, n_var, count):
    rng = np.random.default_rng(seed)
    # Eighths put many points and trials exactly on a bound.
    x, directions = rng.integers(9, size=(2, 12, n_var)) / 8, rng.integers(-8, 9, size=(2, 12, count, n_var)) / 8
    step = [[1.0], [6.0]]
    trials, inside = line_trials(torch.tensor(x), torch.tensor(directions), torch.tensor(step, dtype=torch.float64))
    for run, row in itertools.product(range(2), range(12)):
        found = {i: trials[run, row, i].tolist() for i in range(count) if inside[run, row, i]}
        expected, halvings = plain_line_search(x[run, row].tolist(), directions[run, row].tolist(), step[run][0])
        assert found == (expected if halvings is None or halvings < 40 else {})  # later, only rounding lets one in


def test_a_step_that_leaves_the_box_is_halved():
    # From 7/8 the direction is +6/8, and only an eighth of it fits. From 1/8 the whole step does.
    algorithm = NMOGA(pop_size=4, crossover_rate=1, mutation_rate=0)
    x = [[1 / 8], [1 / 8], [7 / 8], [7 / 8]]
    trials = started(algorithm, x, [[1, 1], [1, 1], [0, 0], [0, 0]], runs=30).ask()
    assert set(trials.flatten().tolist()) == {7 / 8, 7 / 8 + 6 / 64}
    assert len(trials) < 30 * 8  # equal parents give no child


def test_no_child_comes_where_no_step_fits():
    algorithm = NMOGA(pop_size=4, crossover_rate=1, mutation_rate=0)
    optimizer = started(algorithm, [[0.5], [0.5], [0.5], [1]], [[1, 1], [1, 1], [1, 1], [0, 0]], runs=5)
    assert optimizer.ask().flatten().tolist() == [1] * 10  # two trials of one child a run; none from the bound


def test_the_child_is_the_trial_with_the_fewest_dominators():
    f = torch.tensor(np.random.default_rng(0).integers(4, size=(1, 30, 4, 2))).float()
    violation = torch.zeros(1, 30, 4)
    violation[:, ::2, 1] = torch.inf
    chosen = least_dominated(f.expand(600, -1, -1, -1), violation.expand(600, -1, -1), generator(600))
    for row, trials in enumerate(f[0].tolist()):
        tried = [i for i in range(4) if violation[0, row, i] == 0]
        dominators = {i: sum(dominates(trials[j], trials[i]) for j in tried) for i in tried}
        assert_drawn(chosen[:, row], [dominators.get(i) == min(dominators.values()) for i in range(4)])


def test_only_the_best_trial_of_a_child_joins_the_pool():
    optimizer = started(NMOGA(pop_size=4, crossover_rate=1, mutation_rate=0, trials=3, step_size=0.1), *spaced(4))
    assert len(optimizer.ask()) == 12
    optimizer.tell(torch.tensor([[-10.0 - i, -30 + i] for i in range(12)]))  # none dominates another
    assert sorted(int(-10 - f[0]) // 3 for f in optimizer.result()[0].f.tolist()) == [0, 1, 2, 3]


def test_a_mutated_value_moves_towards_either_bound_but_off_one():
    rng = np.random.default_rng(0)

    def plain(x):
        down = x == 1 or (rng.random() < 0.5 and x != 0)
        return x - rng.random() * x if down else x + rng.random() * (1 - x)

    moved = towards_a_bound(torch.tensor([0, 0.2, 1]).expand(1, 4000, 3), generator(1))[0]
    for values, start in zip(moved.T, [0, 0.2, 1], strict=True):
        assert stats.ks_2samp(values, [plain(start) for _ in range(4000)]).pvalue > 0.001


@pytest.mark.parametrize(("one", "changed"), [(True, 1), (False, 6)])
def test_a_mutant_differs_in_one_variable_or_in_all(one, changed):
    algorithm = NMOGA(crossover_rate=0, mutation_rate=0.3, mutate_one_variable=one)
    differs = started(algorithm, torch.full((100, 6), 0.5), torch.zeros(100, 2), runs=20).ask() != 0.5
    assert len(differs) == pytest.approx(600, abs=70)
    assert (differs.sum(1) == changed).all()
    assert_drawn(differs.nonzero()[:, 1], [1] * 6)


def test_equal_values_merge_only_at_equal_violation():
    pool = points([[1, 2], [1, 2], [2, 1], [1, 2], [1, 2], [1, 3]], [0.5, 0, 0, 0, 0.5, 0])
    assert without_copies(pool).valid.tolist() == [[True, True, True, False, False, True]]


def spaced(n):
    """n points along a line, all on one front."""
    t = torch.arange(float(n))
    return (t.unsqueeze(1) + 1) / (n + 1), torch.stack([t, n - 1 - t], dim=1)


def after_mutants(f, runs=1, **settings):
    """The state when four individuals on a front have given mutants with these values."""
    optimizer = started(NMOGA(pop_size=4, crossover_rate=0, mutation_rate=1, **settings), *spaced(4), runs=runs)
    optimizer.ask()
    optimizer.tell(torch.tensor(f).repeat(runs, 1))
    return state(optimizer)


@pytest.mark.parametrize(("by_rank", "shares"), [(True, [2, 2, 2, 2, 4, 4, 0]), (False, [1] * 7)])
def test_the_next_population_is_taken_by_rank_or_at_random(by_rank, shares):
    f = [[-1.0, -2], [-2, -1], [9, 9], [3, 0]]  # two better, one worse and a copy
    first = after_mutants(f, runs=1500, select_by_rank=by_rank).population.f[..., 0]
    assert (first.sort(1).values.diff(dim=1) > 0).all()
    assert_drawn((first.unsqueeze(2) == torch.tensor([0, 1, 2, 3, -1, -2, 9])).nonzero()[:, 2], shares)


def test_a_small_pool_is_cycled_through():
    algorithm = NMOGA(pop_size=6, crossover_rate=0, mutation_rate=1)
    optimizer = started(algorithm, spaced(6)[0], [[0, 1], [1, 0]] * 3)
    optimizer.tell(torch.ones(len(optimizer.ask()), 2))
    assert sorted(state(optimizer).population.f[0].tolist()) == [[0, 1]] * 2 + [[1, 0]] * 2 + [[1, 1]] * 2


@pytest.mark.parametrize(("archive_size", "kept"), [(6, [-2, 0, 0.125, 1, 2, 3]), (5, [-2, 0, 1, 2, 3])])
def test_an_archive_that_overflows_loses_its_most_crowded_point(archive_size, kept):
    archive = after_mutants([[0.125, 2.875], [-2, 5], [9, 9], [9, 9]], archive_size=archive_size).archive
    assert sorted(archive.f[archive.valid][:, 0].tolist()) == kept


def test_it_converges_and_the_printed_form_lags():
    problem = tm.problems.ZDT1(n_var=10)

    def igd(algorithm):
        f = tm.minimize(problem, algorithm, evaluations=5000, runs=3, seed=0).f
        return tm.indicators.igd(f, problem.pareto_front()).median()

    printed = igd(NMOGA.as_published(pop_size=50, archive_size=100))
    assert igd(NMOGA(pop_size=50)) < 0.015 < printed
    assert printed < igd(NMOGA.as_published(pop_size=50, archive_size=100, mutation_rate=0.5))
