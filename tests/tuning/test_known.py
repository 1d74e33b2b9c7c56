import math

import pytest
import torch

from torchmoo.tuning import Float, Int, Tuner, gaussian_process

SPACE = {"width": Int(1, 1000, log=True), "lr": Float(0, 1)}
GOALS = {"loss": "min", "size": "min"}


def size(params):
    return {"size": params["width"] ** 2, "note": "cheap"}


def train(params):
    return {"loss": 1 / params["width"] + (params["lr"] - 0.3) ** 2}


def test_known_values_are_added_to_every_result_and_are_not_modelled(monkeypatch, tmp_path):
    fit, outputs = gaussian_process.fit, set()
    monkeypatch.setattr(gaussian_process, "fit", lambda *data: outputs.add(len(data[2])) or fit(*data))
    tuner = Tuner(SPACE, GOALS, seed=0, known=size, journal=tmp_path / "search.jsonl")
    tuner.add({"width": 3, "lr": 0.5}, {"loss": 1, "size": -1})
    tuner.run(train, 14)
    assert outputs == {1}
    trials = Tuner(SPACE, GOALS, journal=tmp_path / "search.jsonl").trials
    assert trials[0].values == {"loss": 1, "size": 9, "note": "cheap"}
    assert [trial.values for trial in trials[1:]] == [train(trial.params) | size(trial.params) for trial in trials[1:]]


@pytest.mark.parametrize("options", [{}, {"model": False}, {"algorithm": "mopso-eda"}])
def test_no_proposal_breaks_a_known_constraint(options):
    tuner = Tuner(SPACE, {"loss": "min"}, seed=0, known=size, constraints={"size": "<= 400"}, **options)
    tuner.run(train, 16)
    tuner.ask_many(12)
    assert max(trial.params["width"] for trial in tuner.trials) <= 20
    assert options or tuner.pick().params["width"] == 20


@pytest.mark.parametrize("limit", ["<= 0.01", "== 0.5"])
def test_a_region_too_small_to_hit_by_chance_is_found(limit):
    def known(params):
        return {"distance": float(((params["x"] - 0.3) ** 2).sum())}

    tuner = Tuner({"x": Float(0, 1, size=6)}, {"loss": "min"}, seed=0, known=known, constraints={"distance": limit})
    tuner.run(lambda params: {"loss": params["x"][0]}, 4)
    assert [trial.feasible for trial in tuner.trials] == [True] * 4
    assert len({trial.values["loss"] for trial in tuner.trials}) == 4


def test_the_allowed_points_are_used_up_and_then_repeated():
    def scattered(params):
        return {"rest": params["n"] * 37 % 101}

    tuner = Tuner({"n": Int(1, 1200)}, {"loss": "min"}, seed=0, known=scattered, constraints=["rest"])
    tuner.run(lambda params: {"loss": params["n"]}, 13)
    tried = [trial.params["n"] for trial in tuner.trials]
    assert sorted(tried[:11]) == sorted(set(tried)) == list(range(101, 1200, 101))


def test_everything_may_be_known_and_nan_rules_a_point_out():
    def known(params):
        assert not torch.is_inference_mode_enabled()
        return {"loss": math.nan if params["x"] < 0.4 else params["x"]}

    tuner = Tuner({"x": Float(0, 1)}, {"loss": "min"}, seed=0, known=known)
    tuner.run(lambda params: {}, 14)
    assert {trial.state for trial in tuner.trials} == {"complete"}
    assert tuner.pick().params["x"] < 0.41


@pytest.mark.parametrize(
    ("known", "message"),
    [
        (3, "known must be a function"),
        (lambda params: 5, "known must return a dict with some of"),
        (lambda params: {"sizes": 5}, r"some of \['loss', 'size'\], got {'sizes': 5}"),
        (lambda params: {"size": "big"}, "'size' must be one number"),
        (lambda params: {"size" if params["lr"] < 0.5 else "loss": 1}, "the same goals each time"),
        (lambda params: {"size": params["widht"]}, "known was called with {'width'"),
        (lambda params: {"size": 100 + params["width"]}, "no point was found .* nearest is {'width': 1,"),
    ],
)
def test_a_faulty_known_is_named_before_any_training(known, message):
    with pytest.raises((TypeError, ValueError, KeyError), match=message):
        Tuner(SPACE, GOALS, seed=0, known=known, constraints={"size": "<= 50"}).run(pytest.fail, 1)
