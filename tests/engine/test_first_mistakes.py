"""A newcomer's mistakes get errors that name their cause."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch

import torchmoo as tm
from torchmoo.algorithms.protocol import Proposal
from torchmoo.algorithms.settings import real
from torchmoo.ops.selection import select


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"propose": lambda _, state, context: (state, torch.zeros(2, 8, 30))}, r"must return Proposal\(state, x\)"),
        ({"propose": lambda _, state, context: Proposal(state, torch.zeros(8, 30))}, r"\(2, k, 30\), got shape"),
        ({"output": lambda _, state, context: torch.zeros(2, 8, 2)}, "output must return Points"),
        ({"scale": real(0.5), "propose": lambda own, _, context: context.real(own.scale)}, "its own @dataclass"),
        ({"update": lambda _, state, new, context: new.take(select(new, 8))}, r"got a tuple; unpack it"),
        ({"propose": lambda _, state, context: context.random.normal((8, 30))}, "sizes as separate arguments"),
    ],
)
def test_a_step_of_the_wrong_form_is_named(members, words):
    algorithm = type("Mine", (tm.algorithms.NSGA2,), members)(pop_size=8)
    with pytest.raises((TypeError, ValueError), match=words):
        tm.minimize(tm.problems.ZDT1(), algorithm, generations=2, runs=2)


@pytest.mark.parametrize("is_wanted", [True, False])
def test_a_proposal_of_nan_is_blamed_on_the_algorithm_if_it_is_evaluated(is_wanted):
    def propose(_, state, context):
        x, wanted = state.population.x.clone(), state.population.valid.clone()
        x[:, 0, 3], wanted[:, 0] = torch.nan, is_wanted
        return Proposal(state, x, wanted)

    algorithm = type("Mine", (tm.algorithms.NSGA2,), {"propose": propose})(pop_size=8)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = tm.minimize(tm.problems.ZDT1(), algorithm, generations=2, seed=0)
    assert sum("Mine.propose gave NaN" in str(each.message) for each in caught) == result.failures == is_wanted


@pytest.mark.parametrize("limit", [[">= 1", "<= 3"], ">= 1, <= 3", (1, 3), "1 <= speed <= 3"])
def test_a_range_as_one_limit_is_told_how_to_state_it(limit):
    with pytest.raises(ValueError, match="for a range, return the value under two names"):
        tm.Problem.from_space(None, {"a": tm.Float(0, 1)}, {"cost": "min"}, constraints={"speed": limit})


def test_telling_the_steps_of_a_training_is_named_and_leaves_the_trial_running():
    tuner = tm.Tuner({"a": tm.Float(0, 1)}, {"cost": "min"})
    with pytest.raises(TypeError, match="if it yields, give the values of its last step"):
        tuner.tell(tuner.ask(), ({"cost": cost} for cost in (2, 1)))
    assert tuner.trials[0].state == "running"


def test_an_executor_for_one_run_of_a_named_problem_points_to_from_space():
    problem = tm.Problem.from_space(lambda params: {"cost": params["a"]}, {"a": tm.Float(0, 1)}, {"cost": "min"})
    with ThreadPoolExecutor(1) as pool, pytest.warns(UserWarning, match=r"Problem\.from_space\(executor=\)"):
        tm.minimize(problem, "nsga2", generations=1, executor=pool)


def test_a_front_takes_weights_by_name():
    front = tm.Front(x=torch.zeros(3, 1), f=torch.tensor([[0.0, 10], [0.3, 3], [1, 0]]), maximize=(False, False))
    assert [front.pick(weights) for weights in ({}, {"f1": 9}, {"f2": 9})] == [1, 0, 2]
    assert repr(front[0]) == "Front(1 point, 1 variable, 2 objectives)"
    with pytest.raises(ValueError, match="'f3', which is no objective"):
        front.pick({"f3": 1})


def test_a_failed_design_is_shown_whole():
    problem = tm.Problem.from_space(lambda _: 1 / 0, dict.fromkeys("abcdef", tm.Float(0, 1)), {"cost": "min"})
    with pytest.raises(ZeroDivisionError, match="'f': "):
        tm.minimize(problem, evaluations=100, seed=0)


def test_a_table_in_the_place_of_a_point_is_named_by_its_shape():
    problem = tm.Problem.from_space(lambda _: {"cost": 0}, {"a": tm.Float(0, 1)}, {"cost": "min"})
    with pytest.raises(ValueError, match=r"got shape \(1, 1\)"):
        problem.params([[0.5]])
