import pytest
import torch

import torchmoo as tm
from tests.device import DEVICE, Accelerator
from tests.support import assert_same_bits, assert_sound, bowls, bowls_problem, box
from torchmoo.algorithms import Auto
from torchmoo.algorithms.auto import shares
from torchmoo.ops.core import chunks as blocks

OPTIONS = {"runs": 5, "seed": 0, "device": "cpu"}


def median_igd(problem, algorithm=None, **options):
    result = tm.minimize(problem, algorithm, **(OPTIONS | options))
    return tm.indicators.igd(result.f, problem.pareto_front(1000)).median()


def mean_shares(problem):
    found = []

    def note(optimizer):
        state = optimizer._search.blocks[0].now.state
        weights = shares.weights(state.children[:, :5], state.survivors[:, :5])
        found.append(weights / weights.sum(1, keepdim=True))

    tm.minimize(problem, Auto(), generations=40, callback=note, **OPTIONS)
    return torch.stack(found[1:])


def test_it_is_the_default():
    assert_same_bits(*(tm.minimize(box(), algorithm, generations=3, **OPTIONS).x for algorithm in (None, Auto())))


@pytest.mark.parametrize("name", ["ZDT4", "ShiftedZDT1"])
def test_it_converges_past_local_fronts_and_to_an_interior_optimum(name):
    problem = tm.problems.get(name)
    f, front = tm.minimize(problem, Auto(), evaluations=25_000, **OPTIONS).f, problem.pareto_front(5000)
    assert tm.indicators.gd(f, front).median() < 0.005
    assert tm.indicators.igd(f, front).median() < 0.006


def test_it_follows_linked_variables():
    assert median_igd(tm.problems.LinkedZDT2(), evaluations=10_000) < 0.01


def test_a_local_front_is_left_wherever_the_optimum_lies_in_the_box():
    zdt4 = tm.problems.ZDT4(n_var=4)
    moved = tm.Problem(zdt4.evaluate, lower=[0, -2, -7.3, -1.1], upper=[1, 8, 2.7, 8.9], n_obj=2)
    f = tm.minimize(moved, Auto(), evaluations=10_000, **OPTIONS).f
    assert tm.indicators.igd(f, zdt4.pareto_front(1000)).median() < 0.006


@pytest.mark.parametrize("n_obj", [3, 5])
def test_it_finds_more_volume_than_crowding_does(n_obj):
    problem = tm.problems.DTLZ2(n_obj=n_obj)
    ours, theirs = (
        tm.indicators.hypervolume(tm.minimize(problem, algorithm, generations=50, **OPTIONS).f, [1.1] * n_obj)
        for algorithm in (Auto(pop_size=40), tm.algorithms.NSGA2(pop_size=40))
    )
    assert ours.min() > theirs.max()


@pytest.mark.parametrize("n_obj", [2, 3, 5])
def test_the_units_of_the_objectives_change_nothing(n_obj):
    units = 2.0 ** torch.tensor([-30, 25, 0, 9, -4])[:n_obj]  # powers of two, so that no bit is rounded
    plain, scaled = bowls_problem(4, n_obj), box(lambda x: bowls(x, n_obj) * units, n_obj=n_obj)
    assert_same_bits(*(tm.minimize(p, Auto(pop_size=20), generations=15, **OPTIONS).x for p in (plain, scaled)))


def test_the_shares_follow_the_problem_and_no_operator_dies_out():
    apart, linked = mean_shares(tm.problems.ZDT4()), mean_shares(tm.problems.LinkedZDT1())
    assert apart[..., :2].sum(2).mean() > 0.5 > linked[..., :2].sum(2).mean()
    assert min(apart.min(), linked.min()) >= 0.0199


def test_the_ends_are_kept_but_not_a_point_that_buys_a_tiny_gain_at_a_vast_loss():
    t = torch.linspace(0, 1, 12)
    f = torch.cat([torch.stack([t, 1 - t], 1), torch.tensor([[-1e-4, 3.0]])])
    x = torch.linspace(0, 1, 13).unsqueeze(1)
    optimizer = tm.Optimizer(box(n_var=1), Auto(pop_size=13), initial=(x, f), evaluations=13, seed=0, device="cpu")
    inner = torch.linspace(0.03, 0.97, len(optimizer.ask()))
    optimizer.tell(torch.stack([inner, 1 - inner], 1))
    assert optimizer.result()[0].f.amax(0).tolist() == [1, 1]


def test_one_objective_is_minimised():
    problem = box(lambda x: (x - 0.3).square().sum(1), n_var=8, n_obj=1)
    assert tm.minimize(problem, Auto(), evaluations=6000, **OPTIONS).f[:, 0].max() < 1e-5


def test_a_small_whole_front_is_found_in_full():
    def fn(x):
        return [x[:, 0], 20 - x[:, 0] + (x[:, 1:] - 7).abs().sum(1)]

    problem = tm.Problem(fn, lower=[0] * 5, upper=20, n_obj=2, integer=range(5))
    for front in tm.minimize(problem, Auto(), evaluations=5000, **OPTIONS):
        assert sorted(front.f.tolist()) == [[k, 20 - k] for k in range(21)]


def test_fifteen_objectives_approach_their_front():
    problem = tm.problems.DTLZ2(n_obj=15)
    result = tm.minimize(problem, Auto(pop_size=50), generations=100, runs=2, seed=0, device="cpu")
    assert_sound(result, problem)
    assert result.f.norm(dim=2).nanmedian() < 1.2  # random points lie at 1.8, and the front at 1


@pytest.mark.parametrize("n_obj", [3, 5])
def test_a_large_front_is_thinned_in_blocks_on_the_device(n_obj, monkeypatch):
    monkeypatch.setattr(blocks, "_ACCELERATOR_ELEMENTS", 1 << 18)
    problem, size = box(lambda x: x / (x.sum(1, keepdim=True) + 1e-3), n_obj, n_obj), 400
    with Accelerator() as device:
        f = tm.minimize(problem, Auto(pop_size=size), generations=2, runs=2, seed=0, device=DEVICE).f.cpu()
    assert device.largest_bytes < (2 * size) ** 2 * 4
    assert_same_bits(f, tm.minimize(problem, Auto(pop_size=size), generations=2, runs=2, seed=0, device="cpu").f)
