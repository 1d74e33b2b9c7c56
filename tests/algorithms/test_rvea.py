import math

import numpy as np
import pytest
import torch

import torchmoo as tm
from tests.algorithms.given import CLONING, started, state
from tests.support import generator
from torchmoo.algorithms import RVEA
from torchmoo.algorithms.rvea import angle_penalized_distance, narrowest_angles
from torchmoo.ops.directions.association import Association, unit_directions

FAILED = [math.nan, math.nan]


def begin(f, g=None, generations=10, **settings):
    x = torch.linspace(0, 1, len(f)).unsqueeze(1)
    return started(RVEA(pop_size=len(f), **settings), x, f, g, generations=generations)


def survivors(optimizer, children, g=None):
    optimizer.ask()
    optimizer.tell(torch.as_tensor(children).float(), None if g is None else torch.tensor(g).float().unsqueeze(1))
    population = state(optimizer).population
    return sorted(population.f[population.valid].tolist())


def test_the_distance_is_the_norm_times_a_penalty_on_the_angle():
    narrowest = narrowest_angles(unit_directions(3, 2))
    assert narrowest[0].tolist() == pytest.approx([math.pi / 4] * 3)
    place = Association(*(torch.tensor([row]) for row in ([0, 1, 2], [4.0, 2.0, 0.0], [3.0, 0.0, 0.0])))
    distance = angle_penalized_distance(place, narrowest.float(), torch.tensor([[0.5]]))
    assert distance[0].tolist() == pytest.approx([5 * (1 + 0.5 * math.atan(3 / 4) / (math.pi / 4)), 2, 0])


@pytest.mark.parametrize(("generations", "winner"), [(100, [4, 3]), (2, [4, 4])])
def test_the_nearer_point_wins_early_and_the_better_aligned_one_late(generations, winner):
    # Of five vectors the diagonal is 0.464 from the next, and (4, 3) is 0.142 from it. Halfway through the budget
    # its distance is 5 (1 + 2 * 0.25 * 0.142 / 0.464) = 5.77, against the 5.66 of (4, 4).
    optimizer = begin([[0, 9], [9, 0], [4, 3], [8, 8], [9, 9]], generations=generations)
    assert survivors(optimizer, [[4, 4]] + [FAILED] * 4) == [[0, 9], winner, [9, 0]]


def test_only_survivors_breed():
    optimizer = begin([[0, 9], [9, 0], [0, 10], [10, 0], [0, 11]], **CLONING)
    survivors(optimizer, [FAILED] * 5)
    assert set(optimizer.ask().flatten().tolist()) == {0, 0.25}


def test_infeasible_points_only_fill_the_slots_that_feasible_winners_leave():
    optimizer = begin([[0, 9], [9, 0], [5, 5], [6, 6]], [0, 0, 0, 0])
    kept = survivors(optimizer, [[1, 1], [7, 3], [3, 7], [2, 2]], [3, 2, 1, 4])
    assert kept == [[0, 9], [3, 7], [5, 5], [9, 0]]


def test_the_vectors_are_stretched_to_the_ranges_at_each_interval():
    optimizer, plain = (
        begin([[1, 11], [3, 1], [9, 90], [9, 99]], adaptation_interval=0.3),
        unit_directions(4, 2).float(),
    )
    for _ in range(2):
        survivors(optimizer, [FAILED] * 4)
        torch.testing.assert_close(state(optimizer).vectors, plain)
    survivors(optimizer, [FAILED] * 4)
    stretched = torch.nn.functional.normalize(plain * torch.tensor([2, 10]), dim=2)
    torch.testing.assert_close(state(optimizer).vectors, stretched)
    assert state(optimizer).narrowest[0, 0] == pytest.approx(math.atan(1 / 10))


@pytest.mark.parametrize(("n_obj", "size"), [(3, 21), (5, 35), (10, 30)])
def test_survivors_and_vectors_agree_with_pymoo(n_obj, size):
    from pymoo.algorithms.moo.rvea import APDSurvival
    from pymoo.core.population import Population

    random, stretch = generator(1, n_obj), torch.linspace(1, 3, n_obj)
    theirs, f = APDSurvival(unit_directions(size, n_obj)[0].numpy()), random.uniform(size, n_obj)[0] * stretch
    optimizer = begin(f, generations=8, adaptation_interval=0.25)
    for generation in range(1, 8):
        children = random.uniform(size, n_obj)[0] * stretch
        pool = Population.new(F=np.concatenate([f, children]).astype(float))
        f = theirs._do(tm.problems.DTLZ2(n_obj), pool, size, n_gen=generation, n_max_gen=8).get("F")
        assert survivors(optimizer, children) == sorted(f.tolist())
        if generation % 2 == 0:
            theirs.adapt()
        np.testing.assert_allclose(state(optimizer).vectors[0], theirs.V, atol=1e-6)


def test_one_factor_on_all_objectives_changes_nothing():
    def search(factor):
        problem = tm.Problem(lambda x: tm.problems.DTLZ2(3, 6).evaluate(x) * factor, lower=0, upper=[1] * 6, n_obj=3)
        return tm.minimize(problem, RVEA(pop_size=15), generations=15, runs=2, seed=0, device="cpu").x

    plain = search(1)
    assert plain[:, 0].isfinite().all()
    for factor in (2.0**-80, 2.0**80):
        torch.testing.assert_close(search(factor), plain, equal_nan=True)


def test_the_population_settles_on_the_vectors():
    result = tm.minimize(tm.problems.DTLZ2(3, 6), RVEA(pop_size=28), generations=120, runs=4, seed=0, device="cpu")
    assert tm.indicators.igd(result.f, unit_directions(28, 3)[0]).max() < 0.02
