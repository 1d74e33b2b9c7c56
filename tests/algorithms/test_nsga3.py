"""NSGA-III, and the association and normalisation that the other direction-based algorithms share."""

from collections import Counter, defaultdict

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import torchmoo as tm
from tests.support import assert_same_runs, assert_sound, bowls, box, generator, state_tensors, troubled_problem
from torchmoo.algorithms import MOEADD, NMPSO, NSGA3, RVEA
from torchmoo.algorithms.nsga3 import fill_niches
from torchmoo.ops.core import chunks as blocks
from torchmoo.ops.directions.association import associate, unit_directions
from torchmoo.ops.directions.intercepts import first_frame, intercepts, refitted
from torchmoo.ops.points import Points

NORMALISING = [NSGA3(pop_size=28), RVEA(pop_size=28, normalize=True), MOEADD(pop_size=28, normalize=True)]


def frame_after(*generations):
    """Each generation is a list of objective vectors, or a pair of that and their violations."""
    frame = None
    for rows in generations:
        rows, violation = rows if isinstance(rows, tuple) else (rows, [0] * len(rows))
        f = torch.tensor([rows], dtype=torch.float64)
        points = Points(f, f, torch.tensor([violation], dtype=torch.float64))
        frame = refitted(frame or first_frame(points), points, tm.non_dominated(f))
    return frame


@pytest.mark.parametrize("magnitude", [1, 1e-25, 1e25])
def test_a_point_belongs_to_the_nearest_line(magnitude):
    f = torch.tensor([[[4.0, 1.0], [2.0, 3.0], [0.0, 5.0], [0.0, 0.0]]]) * magnitude
    niche, along, away = associate(f, unit_directions(3, 2).float())  # (0, 1), (1, 1) and (1, 0)
    assert niche.tolist() == [[2, 1, 0, 0]]
    assert (along[0] / magnitude).tolist() == pytest.approx([4, 5 / 2**0.5, 5, 0])
    assert (away[0] / magnitude).tolist() == pytest.approx([1, 1 / 2**0.5, 0, 0])


@pytest.mark.parametrize("elements", [1 << 20, 1000])
def test_association_agrees_with_pymoo_in_any_blocks(elements, monkeypatch):
    from pymoo.algorithms.moo.nsga3 import associate_to_niches

    monkeypatch.setattr(blocks, "_CPU_ELEMENTS", elements)
    f, directions = generator(3, dtype=torch.float64).uniform(60, 5), unit_directions(35, 5)
    place = associate(f, directions)
    for run in range(3):
        niche, distance, _ = associate_to_niches(f[run].numpy(), directions[0].numpy(), np.zeros(5), np.ones(5))
        assert place.niche[run].tolist() == niche.tolist()
        np.testing.assert_allclose(place.away[run], distance)


def test_dense_directions_are_told_apart_in_float32():
    directions = unit_directions(5000, 2)
    assert associate(3 * directions[:, ::7].float(), directions).niche[0].tolist() == list(range(0, 5000, 7))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 15), st.integers(0, 1000))
def test_intercepts_agree_with_a_linear_solver(n_obj, seed):
    extremes = torch.eye(n_obj) + generator(4, seed, torch.float64).uniform(n_obj, n_obj) * 2 / n_obj
    expected = 1 / np.linalg.solve(extremes.numpy(), np.ones((4, n_obj, 1)))[..., 0]
    found, sound = intercepts(extremes)
    np.testing.assert_allclose(found[:, 0], expected, rtol=1e-6)
    assert sound.flatten().tolist() == (expected > 0).all(1).tolist()


def test_intercepts_in_float32_are_accurate_and_a_repeated_point_spans_no_plane():
    extremes = torch.eye(10) + generator(200).uniform(10, 10) / 10
    expected = 1 / np.linalg.solve(extremes.double().numpy(), np.ones((200, 10, 1)))[..., 0]
    np.testing.assert_allclose(intercepts(extremes)[0][:, 0], expected, rtol=2e-6)
    extremes[:, 8] = extremes[:, 2]
    assert not intercepts(extremes)[1].any()


def test_chords_choose_the_same_directions_where_products_are_coarse(monkeypatch):
    f, directions = generator(3).uniform(60, 5), unit_directions(35, 5).float()
    f[:, 0] = 0
    expected = associate(f, directions).niche
    monkeypatch.setattr("torchmoo.ops.directions.association.products_are_coarse", lambda device: True)
    assert torch.equal(associate(f, directions).niche, expected)


def test_the_scale_is_where_the_plane_meets_the_axes():
    # From the ideal (1, 1, 1), the first three lie on x / 4 + y / 8 + z / 2 = 1, each nearest to one axis.
    extremes = [[4, 3, 1], [1, 7, 1.5], [2, 1, 2.5]]
    frame = frame_after([*extremes, [9, 17, 5]])
    assert frame.ideal.tolist() == [[[1, 1, 1]]]
    assert frame.extremes[0].tolist() == extremes
    assert frame.scale.flatten().tolist() == pytest.approx([4, 8, 2])
    assert frame_after(extremes).scale.flatten().tolist() == pytest.approx([3, 6, 1.5])  # never beyond the worst


def test_without_a_plane_the_scale_falls_back_on_the_front_then_on_all_then_on_itself():
    two_points = [[0, 3, 3], [2, 0, 0], [9, 9, 9]]
    assert frame_after(two_points).scale.flatten().tolist() == [2, 3, 3]
    assert frame_after([[0, 0], [5, 7]]).scale.flatten().tolist() == [5, 7]
    assert frame_after([[0, 0], [5, 7]], [[0, 0], [0, 2]]).scale.flatten().tolist() == [5, 2]


def test_the_frame_remembers_its_points_and_ignores_infeasible_ones():
    frame = frame_after([[0, 2], [4, 0]], ([[1, 1], [-5, -5], [8, 8]], [0, 1, 0]))
    assert frame.ideal.tolist() == [[[0, 0]]]
    assert frame.extremes[0].tolist() == [[4, 0], [0, 2]]
    assert frame.scale.flatten().tolist() == pytest.approx([4, 2])


def test_near_an_axis_the_better_converged_point_is_the_extreme():
    assert frame_after([[0, 1], [1, 1e-4], [3, 0]]).extremes[0, 0].tolist() == [1, 1e-4]


def chosen_sets(rank, niche, distance, count, runs):
    rows = (torch.tensor([column]).repeat(runs, 1) for column in (rank, niche, distance))
    return Counter(map(frozenset, fill_niches(*rows, count, generator(runs)).tolist()))


def test_empty_niches_take_their_nearest_and_others_take_any():
    rank = [0, 0, 0, 1, 1, 1, 1, 1, 2]
    niche = [0, 0, 1, 0, 1, 1, 2, 2, 3]
    distance = [0.5, 0.5, 0.5, 0.0, 0.1, 0.2, 0.4, 0.3, 0.0]
    assert set(chosen_sets(rank, niche, distance, 4, 50)) == {frozenset({0, 1, 2, 7})}
    # Niches 1 and 2 then hold one each and both take a second, before niche 0 takes its third.
    expected = {frozenset({0, 1, 2, 7, 6, either}) for either in (4, 5)}
    assert set(chosen_sets(rank, niche, distance, 6, 50)) == expected


def chances_by_the_paper(rank, niche, distance, count):
    """The probability of each set of survivors, following every branch of Deb and Jain's loop."""
    cut, chances = sorted(rank)[count - 1], defaultdict(float)

    def follow(chosen, chance):
        if len(chosen) == count:
            chances[chosen] += chance
            return
        waiting = [i for i in range(len(rank)) if rank[i] == cut and i not in chosen]
        held = {niche[i]: sum(niche[j] == niche[i] for j in chosen) for i in waiting}
        emptiest = [k for k in held if held[k] == min(held.values())]
        for k in emptiest:
            queue = sorted((i for i in waiting if niche[i] == k), key=distance.__getitem__)
            queue = queue if held[k] else queue[:1]
            for i in queue:
                follow(chosen | {i}, chance / len(emptiest) / len(queue))

    follow(frozenset(i for i in range(len(rank)) if rank[i] < cut), 1.0)
    return chances


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.integers(1, 7), st.integers(1, 4))
def test_two_sorts_choose_with_the_probabilities_of_the_loop(seed, count, niches):
    rng, runs = np.random.default_rng(seed), 2000
    case = rng.choice([0, 1, 1, 1, 2], 9).tolist(), rng.integers(niches, size=9).tolist(), rng.random(9).tolist(), count
    expected, seen = chances_by_the_paper(*case), chosen_sets(*case, runs)
    assert set(seen) <= set(expected)
    for chosen, chance in expected.items():
        assert abs(seen[chosen] - runs * chance) < 5 * (runs * chance) ** 0.5


def test_the_population_settles_on_the_directions():
    result = tm.minimize(tm.problems.DTLZ2(3, 6), NSGA3(pop_size=28), generations=150, runs=4, seed=0, device="cpu")
    assert tm.indicators.igd(result.f, unit_directions(28, 3)[0]).max() < 0.02


@pytest.mark.parametrize("algorithm", [*NORMALISING, NMPSO(pop_size=28, archive_size=28)], ids=repr)
def test_the_objectives_units_do_not_matter(algorithm):
    problem = tm.problems.DTLZ2(3, 6)

    def quality(scale, shift):
        scale, shift = torch.tensor(scale), torch.tensor(shift)
        scaled = box(lambda x: problem.evaluate(x) * scale + shift, n_var=6, n_obj=3)
        f = tm.minimize(scaled, algorithm, evaluations=1120, runs=9, seed=0, device="cpu").f
        return tm.indicators.igd((f - shift) / scale, problem.pareto_front(300)).median()

    plain = quality([1, 1, 1], [0, 0, 0])
    assert plain < 0.16  # 28 points on the true front, one for each direction, score 0.11
    assert quality([1e-6, 1e6, 1], [0, 0, -50]) < 1.1 * plain


@pytest.mark.parametrize("algorithm", NORMALISING[1:], ids=repr)
def test_optional_normalisation_bears_degenerate_objectives_and_any_batch(algorithm):
    def never_nan(optimizer):
        assert not any(tensor.isnan().any() for tensor in state_tensors(optimizer))

    options = {"generations": 5, "seed": 0, "device": "cpu", "callback": never_nan}
    scales = ([0, 0], [1, 0], [1e-30, 1e30])
    for problem in [troubled_problem(), *(box(lambda x, s=s: bowls(x) * torch.tensor(s)) for s in scales)]:
        result = tm.minimize(problem, algorithm, runs=3, **options)
        assert_sound(result, problem)
        assert_same_runs(result, tm.minimize(problem, algorithm, runs=[2], **options), [2])


def test_a_vast_penalty_on_bad_points_does_not_set_the_scale():
    assert frame_after([[0, 1], [1, 0], [1e10, 9]]).scale.flatten().tolist() == pytest.approx([1, 1])


def test_float64_objectives_may_be_beyond_the_range_of_float32():
    def search(factor):
        problem = box(lambda x: bowls(x, 3) * torch.tensor([factor, 1, 1 / factor], dtype=x.dtype), n_obj=3)
        return tm.minimize(problem, NSGA3(pop_size=15), generations=8, seed=0, dtype=torch.float64, device="cpu").x

    plain = search(1)
    assert plain[:, 0].isfinite().all()
    torch.testing.assert_close(search(2.0**400), plain, equal_nan=True)
