import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import torchmoo as tm
from tests.support import bowls, box
from torchmoo.algorithms import Descent
from torchmoo.algorithms.descent.multipliers import balanced

OPTIONS = {"seed": 0, "device": "cpu", "runs": 1}


@given(seed=st.integers(0, 1000), n_obj=st.integers(1, 4), inequalities=st.integers(0, 3), equalities=st.integers(0, 2))
def test_the_weights_give_the_step_that_slsqp_finds(seed, n_obj, inequalities, equalities):
    chance, k = np.random.default_rng(seed), n_obj + inequalities + equalities
    rows, values = chance.normal(size=(k, 20)), 5 * chance.normal(size=k)
    is_objective, free = np.arange(k) < n_obj, np.arange(k) >= k - equalities

    def slack(z):  # z is the step, and then the greatest level
        return z[-1] * is_objective - values - rows @ z[:-1]

    limits = [{"type": "ineq", "fun": lambda z: slack(z)[~free]}, {"type": "eq", "fun": lambda z: slack(z)[free]}]
    best = minimize(lambda z: z[-1] + z[:-1] @ z[:-1] / 2, np.zeros(21), constraints=limits, tol=1e-12).x[:-1]
    gram, weights = torch.tensor(rows @ rows.T)[None], torch.tensor(is_objective / n_obj)[None]
    for _ in range(2):
        weights = balanced(gram, torch.tensor(values)[None], weights, n_obj, torch.tensor(free))
    np.testing.assert_allclose(-weights[0].numpy() @ rows, best, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "limit"),
    [("ZDT1", 0.01), ("ZDT2", 0.01), ("ZDT3", 0.02)],
    ids=["a root at 0", "concave", "disconnected"],
)
def test_a_front_in_many_variables_is_covered(name, limit):
    problem = tm.problems.get(name, n_var=200, differentiable=True)
    result = tm.minimize(problem, Descent(), evaluations=1500, **OPTIONS)
    assert tm.indicators.igd(result.f, problem.pareto_front()).max() < limit


@pytest.mark.parametrize("equality", [False, True])
def test_a_curved_constraint_is_followed(equality):
    def fn(x):
        return [x[:, :15].sum(1), x[:, 15:].sum(1)], 1e4 ** (not equality) * (x.square().sum(1) - 1)

    problem = tm.Problem(fn, lower=-1, upper=1, n_var=30, n_obj=2, n_con=1, equality=equality, differentiable=True)
    result = tm.minimize(problem, Descent(), evaluations=1500, **OPTIONS)
    angle = torch.linspace(0, torch.pi / 2, 200)
    assert tm.indicators.igd(result.f / 15**0.5, -torch.stack([angle.cos(), angle.sin()], dim=1)).max() < 0.02


def test_one_objective_converges_beside_a_region_that_fails():
    problem = box(lambda x: bowls(x)[:, 0].masked_fill(x[:, 1] < 0.19, torch.nan), 20, 1, differentiable=True)
    result = tm.minimize(problem, Descent(pop_size=20), evaluations=400, **OPTIONS)
    assert result.failures.min() > 0
    assert result.f[:, 0].max() < 1e-5


@pytest.mark.parametrize("algorithm", ["Descent", "Auto"])
def test_a_walker_that_fails_where_it_starts_does_not_try_that_point_again(algorithm):
    failed = []

    def fn(x):
        fails = (x[:, 0] - 0.5).abs() < 0.1  # across the front, where walkers start in the gap
        failed.append(x.detach()[fails])
        return torch.stack([(x - 0.3).square().sum(1), (x - 0.7).square().sum(1)], 1).masked_fill(
            fails[:, None], np.nan
        )

    problem = tm.Problem(fn, lower=0, upper=1, n_var=5, n_obj=2, differentiable=True)
    tm.minimize(problem, algorithm, evaluations=800, **OPTIONS)
    _, tries = torch.cat(failed).unique(dim=0, return_counts=True)
    assert len(tries) > 20
    assert tries.max() < 5


def test_shares_reach_zero_and_variables_that_are_not_real_are_searched_too():
    target = torch.tensor([0.5, 0.3, 0.4, -0.2, -0.2, -0.2])  # the nearest shares are 0.433, 0.233, 0.333 and zeros

    def fn(params):
        miss = (params["mix"] - target).square().sum(1) + (params["rate"].log10() + 3).square()
        return {"miss": miss + (params["count"] - 7).abs() + (~params["bits"]).sum(1)}

    space = {"mix": tm.Simplex(6), "rate": tm.Float(1e-6, 1, log=True), "count": tm.Int(0, 9), "bits": tm.Binary(4)}
    problem = tm.Problem.from_space(fn, space, {"miss": "min"}, vectorized=True, differentiable=True)
    for front in tm.minimize(problem, Descent(pop_size=30), evaluations=800, **OPTIONS):
        (best,) = front.params
        assert (best["count"], best["bits"].all(), best["mix"][3:].tolist()) == (7, True, [0, 0, 0])
        assert [*best["mix"][:3], best["rate"]] == pytest.approx([1.3 / 3, 0.7 / 3, 1 / 3, 1e-3], rel=0.01)


@pytest.mark.parametrize(
    ("options", "advice"), [({}, "differentiable=True"), ({"differentiable": True, "integer": True}, "is real")]
)
def test_without_gradients_it_warns_once_and_still_improves(options, advice):
    problem = box(lambda x: bowls(x / 99)[:, 0], n_obj=1, upper=[99] * 4, **options)
    with pytest.warns(UserWarning, match=f"Descent takes random local steps.*{advice}") as warned:
        result = tm.minimize(problem, Descent(pop_size=20), evaluations=400, **OPTIONS)
    assert [warning.filename for warning in warned] == [__file__]
    assert result.f[:, 0].max() < 1e-3
