"""Auto's special parts: the scouts, the model of equalities, settling and the elite."""

import itertools

import pytest
import torch

import torchmoo as tm
from tests.device import DEVICE, Accelerator
from tests.support import assert_same_bits, bowls, bowls_problem
from torchmoo.algorithms import Auto
from torchmoo.algorithms.auto import scouts

OPTIONS = {"runs": 3, "seed": 0, "device": "cpu"}


def median_igd(result, problem):
    return tm.indicators.igd(result.f, problem.pareto_front(1000)).where(result.feasible, torch.inf).median()


def stopping_after(generations):
    done = itertools.count(1)
    return lambda _: next(done) >= generations


def on_a_surface(*equalities, n_var=8, n_obj=2, **options):
    def fn(x):
        return bowls(x, n_obj), torch.stack([equality(x) for equality in equalities], 1)

    options |= {"n_var": n_var, "n_obj": n_obj, "n_con": len(equalities), "equality": True}
    return tm.Problem(fn, **({"lower": 0.05, "upper": 1} | options))


@pytest.mark.parametrize(("name", "generations", "limit"), [("DC2DTLZ1", 450, 0.03), ("LIRCMOP7", 600, 0.05)])
def test_infeasible_regions_are_crossed_whatever_budget_is_given(name, generations, limit):
    problem = tm.problems.get(name)
    result = tm.minimize(problem, evaluations=10**9, callback=stopping_after(generations), **OPTIONS)
    assert median_igd(result, problem) < limit


def test_a_huge_budget_changes_nothing_up_to_the_stop():
    problem, algorithm = tm.problems.MW5(), Auto(pop_size=20)
    stopped = tm.minimize(problem, algorithm, evaluations=10**9, callback=stopping_after(130), **OPTIONS)
    assert_same_bits(stopped.x, tm.minimize(problem, algorithm, evaluations=2600, **OPTIONS).x)


def test_one_objective_crosses_an_infeasible_ring():
    def fn(x):
        radius = (x - 0.3).norm(dim=1)
        return radius, 0.25 - (radius - 0.3).abs()

    problem = tm.Problem(fn, lower=0, upper=1, n_var=10, n_obj=1, n_con=1)
    radius = tm.minimize(problem, Auto(pop_size=30), generations=260, **OPTIONS | {"runs": 15}).f[:, 0]
    assert radius.max() < 0.05  # all are inside the ring, which ends at 0.55
    assert radius.median() < 0.005


def test_the_scouts_cost_nothing_while_they_sleep(monkeypatch):
    calls, updated = [], scouts.updated
    monkeypatch.setattr(scouts, "updated", lambda *arguments: calls.append(1) or updated(*arguments))
    tm.minimize(bowls_problem(), Auto(pop_size=10), generations=250, **OPTIONS)
    assert not calls
    tm.minimize(bowls_problem(), Auto(pop_size=10), generations=280, **OPTIONS)
    assert calls


@pytest.mark.parametrize(
    "equalities",
    [
        [lambda x: x.sum(1) - 3],
        [lambda x: x.square().sum(1) - 1],
        [lambda x: x.log().sum(1) + 9],
        [lambda x: x.sum(1) - 3, lambda x: 2 * x.sum(1) - 6, lambda x: 100 * (x[:, 0] * x[:, 1] - 0.2)],
    ],
    ids=["plane", "sphere", "logarithms", "a repeated plane and a product"],
)
def test_a_full_front_is_found_on_a_surface(equalities):
    assert tm.minimize(on_a_surface(*equalities), evaluations=6000, **OPTIONS).mask.sum(1).min() >= 90


def test_the_front_on_a_plane_is_the_true_one():
    def fn(x):
        return torch.stack([(x - 1).square().sum(1), (x - x.new_tensor([1, -1] * 5)).square().sum(1)], 1), x.sum(1)

    problem = tm.Problem(fn, lower=-2, upper=2, n_var=10, n_obj=2, n_con=1, equality=True)
    t = torch.linspace(0, 1, 500)  # from the foot of the first centre on the plane to the second centre
    front = torch.stack([10 + 10 * t**2, 10 * (1 - t) ** 2], 1)
    assert tm.indicators.igd(tm.minimize(problem, evaluations=8000, **OPTIONS).f, front).max() < 0.06


def test_an_equality_is_met_by_the_real_variables_beside_whole_ones():
    problem = on_a_surface(lambda x: x.sum(1) - 7.3, lower=0, upper=3, integer=[0, 1, 2])
    assert tm.minimize(problem, evaluations=4000, **OPTIONS).mask.sum(1).min() >= 30


def test_an_equality_in_whole_variables_leaves_the_real_ones_alone():
    def fn(x):
        return (x[:, 4:] - 1.3).square().sum(1), x[:, :4].sum(1) - 5

    problem = tm.Problem(fn, lower=0, upper=3, n_var=8, n_obj=1, n_con=1, equality=True, integer=range(4))
    assert tm.minimize(problem, Auto(pop_size=40), generations=80, **OPTIONS).f[:, 0].max() < 1e-4


def test_a_plane_in_more_variables_than_the_model_has_points_is_found():
    problem = on_a_surface(lambda x: x.sum(1) - 80, n_var=200)
    assert tm.minimize(problem, evaluations=3000, runs=1, seed=0, device="cpu").feasible.all()


def test_a_rotated_problem_is_solved_about_as_well_as_a_plain_one():
    turn = torch.linalg.qr(torch.randn(20, 20, generator=torch.Generator().manual_seed(0))).Q

    def fn(x):
        z = x @ turn
        return torch.stack([(z - 0.2).norm(dim=1), (z + 0.2).norm(dim=1)], 1)

    result = tm.minimize(tm.Problem(fn, lower=-5, upper=5, n_var=20, n_obj=2), evaluations=15_000, **OPTIONS)
    assert result.f.sum(2).nanmedian() < 1.01 * 0.4 * 20**0.5


@pytest.mark.parametrize(("size", "rounds"), [(100, [20] * 5), (45, [23, 22]), (39, [39])])
def test_a_small_budget_is_spent_a_few_children_at_a_time(size, rounds):
    problem, asked = bowls_problem(), []
    optimizer = tm.Optimizer(problem, Auto(pop_size=size), evaluations=3 * size, seed=0, device="cpu")
    while not optimizer.done:
        asked.append(len(x := optimizer.ask()))
        optimizer.tell(problem.evaluate(x))
    assert asked == [size, *rounds, *rounds]
    assert optimizer.result().f.shape[1] == size


def test_the_elite_gains_on_a_small_budget_and_costs_nothing_after_an_extension(tmp_path):
    problem = tm.problems.ShiftedZDT1()
    small = tm.minimize(problem, evaluations=2000, checkpoint=tmp_path / "search", **OPTIONS)
    assert median_igd(small, problem) < 0.7 * median_igd(tm.minimize(problem, generations=20, **OPTIONS), problem)
    extended = tm.minimize(problem, evaluations=10_000, checkpoint=tmp_path / "search", **OPTIONS)
    assert median_igd(extended, problem) < 1.1 * median_igd(
        tm.minimize(problem, evaluations=10_000, **OPTIONS), problem
    )


AWAKE = {
    "scouts": (tm.problems.C2DTLZ2(n_obj=4), 12, {"generations": 60}),
    "equalities": (
        on_a_surface(lambda x: x.log().sum(1) + 9, lambda x: x.sum(1) - 3, n_var=7),
        13,
        {"generations": 25},
    ),
    "elite": (bowls_problem(4, 4), 45, {"evaluations": 200}),
}


@pytest.mark.parametrize("part", AWAKE)
def test_a_run_is_the_same_alone_after_a_checkpoint_and_on_the_device(part, tmp_path):
    problem, size, budget = AWAKE[part]
    algorithm, options = Auto(pop_size=size), {"seed": 0, **budget}
    batch = tm.minimize(problem, algorithm, runs=5, device="cpu", **options)
    options |= {"runs": [3], "checkpoint": tmp_path / "search"}
    tm.minimize(problem, algorithm, device="cpu", callback=stopping_after(budget.get("generations", 4) - 2), **options)
    assert_same_bits(batch.x[3:4], tm.minimize(problem, algorithm, device="cpu", **options).x)

    seen, options = [], options | {"checkpoint": None}
    with Accelerator() as device:
        x = tm.minimize(problem, algorithm, device=DEVICE, callback=lambda _: seen.append(device.counts()), **options).x
        assert_same_bits(batch.x[3:4], x.cpu())
    assert seen[-1][2] == seen[0][2]  # no uploads after the first generation
