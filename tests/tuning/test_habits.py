"""Batches, limits, callbacks, enqueued settings, importance, tables and plots."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from matplotlib.figure import Figure

from torchmoo.tuning import Choice, Float, Int, Tuner, logbook, running, worker

SPACE = {"x": Float(0, 1), "y": Float(1e-3, 1, log=True)}
GOALS = {"cost": "min", "score": "max"}


def train(params):
    detour = (math.log10(params["y"]) + 1) ** 2
    return {"cost": params["x"] + detour, "score": params["x"] - detour}


def new_tuner(**options):
    return Tuner(**({"space": SPACE, "objectives": GOALS, "seed": 0} | options))


def states(tuner):
    return [trial.state for trial in tuner.trials]


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    clock.monotonic = clock.perf_counter = lambda: clock.now
    for module in (logbook, running, worker):
        monkeypatch.setattr(module, "time", clock)
    return clock


def test_a_large_batch_spreads_along_the_front():
    tuner = new_tuner()
    tuner.run(train, 20)
    asked = tuner.ask_many(40)
    assert [trial.number for trial in asked] == list(range(20, 60))
    points = torch.tensor([[trial.params["x"], math.log10(trial.params["y"])] for trial in asked])
    assert ((points[:, 1] + 1).abs() < 0.2).sum() >= 28  # at random it would be 5
    assert np.histogram(points[:, 0], 5, (0, 1))[0].min() >= 4
    nearest = torch.cdist(points.double(), points.double()).fill_diagonal_(1).amin(1)
    assert nearest.min() > 0.2 / 40
    assert nearest.median() > 0.5 / 40
    assert tuner.ask_many(0) == []


@pytest.mark.parametrize("workers", [0, 2])
def test_batches_reach_train_as_lists_and_stop_at_the_total(workers):
    tuner, sizes = new_tuner(), []

    def train_all(settings):
        sizes.append(len(settings))
        return [train(params) for params in settings]

    with ThreadPoolExecutor(2) as executor:
        tuner.run(train_all, total=11, batch=4, executor=executor if workers else None)
    assert sorted(sizes) == [3, 4, 4]
    assert [trial.values == train(trial.params) for trial in tuner.trials] == [True] * 11


def test_a_batch_keeps_its_sound_results():
    tuner, good = new_tuner(), {"cost": 0, "score": 0}
    with pytest.raises(ValueError, match="must include 'score'"):
        tuner.run(lambda settings: [{"cost": 0}, good, good | {"cost": None}], 3, batch=3)
    with pytest.raises(ValueError, match="a list with a dict of values for each of its 2 settings"):
        tuner.run(lambda settings: [good], 2, batch=2)
    with pytest.warns(UserWarning, match="ZeroDivisionError"):
        tuner.run(lambda settings: 1 / 0, 2, batch=2)
    assert states(tuner) == ["cancelled", "complete", "failed", "cancelled", "cancelled", "failed", "failed"]


def test_seconds_replace_the_default_count_and_each_trial_is_timed(clock, tmp_path):
    def slow(params):
        clock.now += 2
        return {"cost": 0, "score": 0}

    tuner = new_tuner(model=False, journal=tmp_path / "search.jsonl")
    tuner.run(slow, seconds=0)
    tuner.run(slow, seconds=203)
    trial = tuner.ask()
    assert trial.seconds is None
    clock.now += 7
    tuner.fail(trial)
    tuner.add(trial.params, train(trial.params))
    assert [trial.seconds for trial in new_tuner(journal=tmp_path / "search.jsonl").trials] == [2] * 102 + [7, None]


@pytest.mark.parametrize("workers", [0, 3])
def test_a_callback_sees_every_trial_and_can_end_the_run(workers):
    tuner, seen = new_tuner(), []

    def callback(caller, trial):
        seen.append((caller, trial.number, trial.state))
        return len(seen) == 4

    with ThreadPoolExecutor(3) as executor:
        tuner.run(train, 50, executor if workers else None, callback=callback)
    assert 4 <= len(seen) <= 4 + max(workers - 1, 0)
    assert sorted(seen, key=lambda call: call[1]) == [
        (tuner, number, "complete") for number in range(len(tuner.trials))
    ]


def test_a_typo_is_shown_at_once_with_its_traceback():
    tuner, shown = new_tuner(), []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tuner.run(lambda params: params["xx"], 3, callback=lambda *_: shown.append(len(caught)))
    assert shown == [1, 1, 1]
    assert all(part in str(caught[0].message) for part in ("check train itself", "Traceback", 'params["xx"]'))
    assert str(caught[1].message) == "3 of 3 trials failed, all with KeyError: 'xx'"


def test_the_first_exception_is_shown_even_after_a_nan():
    results = iter([lambda: {"cost": math.nan, "score": 0}, lambda: 1 / 0])
    with pytest.warns(UserWarning, match="failed") as caught:
        new_tuner().run(lambda params: next(results)(), 2)
    assert ["Traceback" in str(warning.message) for warning in caught] == [False, True, False]


def test_enqueued_settings_come_first_exactly_as_given():
    tuner = new_tuner()
    tuner.run(train, 20)
    whole = {"x": 0.1, "y": 0.0123}
    for params in (whole, {"x": 0.3}, whole):
        tuner.enqueue(params)
    first, second, third, fourth = tuner.ask_many(4)
    assert first.params == third.params == whole != fourth.params
    assert second.params == {"x": 0.3, "y": pytest.approx(0.1, rel=0.5)}


def test_the_queue_outlasts_a_restart_and_an_interrupt_but_is_not_doubled(tmp_path):
    def program(train, total):
        tuner = new_tuner(journal=tmp_path / "search.jsonl")
        tuner.enqueue({"x": 0.25})
        tuner.enqueue({"x": 0.75})
        tuner.run(train, total=total)

    def interrupted(params):
        raise KeyboardInterrupt

    program(train, 1)
    with pytest.raises(KeyboardInterrupt):
        program(interrupted, 2)
    new_tuner(journal=tmp_path / "search.jsonl").run(train, 1)
    program(train, 3)
    tried = [trial.params["x"] for trial in new_tuner(journal=tmp_path / "search.jsonl").trials]
    assert tried[:3] == [0.25, 0.75, 0.75]
    assert tried[3] not in tried[:3]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ([1], "params must be a dict"),
        ({"layer": 1}, "did you mean 'layers'"),
        ({"layers": 9}, r"params\['layers'\] must be a value of Int"),
        ({"skip": True}, "'skip' depends on 'layers'"),
        ({"layers": 3}, "no point was found .* meet the constraints"),
    ],
)
def test_a_setting_that_cannot_be_tried_is_not_enqueued(params, message):
    space = {"layers": Int(1, 3), "skip": Choice([False, True], when={"layers": 2})}
    tuner = new_tuner(space=space, known=dict, constraints={"layers": "<= 2"})
    with pytest.raises((TypeError, ValueError), match=message):
        tuner.enqueue(params)
    assert len({repr(trial.params) for trial in tuner.ask_many(3)}) == 3


def test_importance_is_near_the_analytic_shares_and_changes_no_proposal():
    def linear(params):
        return {"cost": 2 * params["a"] + params["b"], "score": params["kind"] == "p"}

    space = {name: Float(0, 1) for name in ("idle", "b", "a")} | {"kind": Choice(["p", "q"])}
    tuner, twin = new_tuner(space=space), new_tuner(space=space)
    with pytest.raises(ValueError, match="importance needs 5 trials with values, got 0"):
        tuner.importance()
    for each in (tuner, twin):
        each.run(lambda settings: list(map(linear, settings)), 30, batch=30)
    shares = tuner.importance()
    assert shares["cost"] == pytest.approx({"a": 0.8, "b": 0.2, "idle": 0, "kind": 0}, abs=0.04)
    assert (list(shares["cost"])[:2], shares["score"]["kind"]) == (["a", "b"], pytest.approx(1, abs=0.01))
    assert tuner.ask().params == twin.ask().params


def test_the_data_frame_has_a_row_a_trial_and_keeps_names_apart():
    tuner = new_tuner()
    tuner.run(lambda params: train(params) | {"seconds": 99, "note": "=1"}, 2)
    tuner.ask()
    frame = tuner.to_dataframe()
    assert list(frame)[4:] == ["x", "y", "cost", "score", "values.seconds", "note", "seconds", "error"]
    assert frame["cost"][:2].tolist() == [trial.values["cost"] for trial in tuner.trials[:2]]
    assert frame["seconds"][:2].tolist() == [trial.seconds for trial in tuner.trials[:2]]
    assert (frame["cost"].dtype, frame["state"][2], frame["note"][0]) == (float, "running", "=1")


def test_a_third_objective_is_the_colour():
    tuner = Tuner({"n": Int(0, 3)}, {"loss": "min", "size": "min", "$peed$": "max"})
    tuner.plot(ax=Figure().subplots()).figure.draw_without_rendering()
    rows = [[0.1, 900, 1], [0.2, 100, 3], [0.3, 10, 2], [0.4, 950, 0]]
    for n, row in enumerate(rows):
        tuner.add({"n": n}, dict(zip(["loss", "size", "$peed$"], row, strict=True)))
    ax = tuner.plot(ax=Figure().subplots())
    (front,), (dominated,) = ax.collections, ax.lines
    assert np.column_stack([front.get_offsets(), front.get_array()]).tolist() == rows[:3]
    assert dominated.get_xydata().tolist() == [rows[3][:2]]
    assert (ax.get_xscale(), ax.get_yscale(), front.colorbar.ax.get_ylabel()) == ("linear", "log", r"\$peed\$")
    assert tuner.plot(ax=Figure().add_subplot(projection="3d")).get_zlabel() == r"\$peed\$"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seconds": -1}, "seconds must be at least 0"),
        ({"batch": 0}, "batch must be at least 1"),
        ({"callback": 3}, "callback must be a function"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        new_tuner().run(train, **options)
