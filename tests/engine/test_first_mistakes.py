"""A newcomer's mistakes get errors that name their cause."""

import pytest
import torch

import torchmoo as tm
from torchmoo.algorithms.protocol import Proposal
from torchmoo.algorithms.settings import real


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"propose": lambda _, state, context: (state, torch.zeros(2, 8, 30))}, r"must return Proposal\(state, x\)"),
        ({"propose": lambda _, state, context: Proposal(state, torch.zeros(8, 30))}, r"\(2, k, 30\), got shape"),
        ({"output": lambda _, state, context: torch.zeros(2, 8, 2)}, "output must return Points"),
        ({"scale": real(0.5), "propose": lambda own, _, context: context.real(own.scale)}, "its own @dataclass"),
    ],
)
def test_a_step_of_the_wrong_form_is_named(members, words):
    algorithm = type("Mine", (tm.algorithms.NSGA2,), members)(pop_size=8)
    with pytest.raises((TypeError, ValueError), match=words):
        tm.minimize(tm.problems.ZDT1(), algorithm, generations=2, runs=2)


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
