import json
import math
import multiprocessing
import pickle
import shutil
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import torch

from scripts import format_samples
from torchmoo._support.packing import Packed
from torchmoo.ops.numerics import doubles
from torchmoo.tuning import Choice, Float, Int, Tuner, relay
from torchmoo.tuning.curves import Curves

SPACE, GOALS, EPOCHS = {"x": Float(0, 1), "size": Int(1, 3)}, {"loss": "min", "size": "min"}, 8
FORMATS = Path(__file__).parents[1] / "formats"


def curve_of(crossing=False):
    """As a local function, which can travel to other processes by value."""

    def curve(params):
        end = 1 / params["size"] + 4 * (params["x"] - 0.3) ** 2
        for epoch in range(1, 9):
            yield {"loss": end + (1 - epoch / 8) * (2 * (4 - end) if crossing else 1), "size": params["size"]}

    return curve


curve = curve_of()


def new_tuner(**options):
    return Tuner(**({"space": SPACE, "objectives": GOALS, "seed": 0} | options))


def taught(function=curve, **options):
    """A tuner that has followed six curves to their end, among them the best."""
    tuner = new_tuner(**options)
    for x, size in [(1, 1), (0.8, 3), (0.6, 2), (0.3, 1), (0.3, 2), (0.3, 3)]:
        tuner.enqueue({"x": x, "size": size})
    tuner.run(function, 6)
    assert {trial.state for trial in tuner.trials} == {"complete"}
    return tuner


def outcome(tuner, function=curve, executor=None, **params):
    tuner.enqueue(params)
    tuner.run(function, 1, executor)
    return tuner.trials[-1].state, len(tuner.trials[-1].reports)


def contents(tuner):
    return [(trial.state, trial.params, trial.values, trial.reports) for trial in tuner.trials]


def test_yielding_is_reporting_and_a_restart_changes_nothing(tmp_path):
    by_hand = new_tuner()
    for _ in range(16):
        trial = by_hand.ask()
        for epoch, values in enumerate(curve(trial.params), start=1):
            if not by_hand.report(trial, values, epoch):
                assert (trial.state, trial.values, trial.feasible) == ("stopped", {}, False)
                break
        else:
            by_hand.tell(trial, values)
    for total in (7, 13, 16):
        tuner = new_tuner(journal=tmp_path / "search.jsonl")
        tuner.run(curve, total=total)
    assert contents(tuner) == contents(by_hand)
    stopped = [trial for trial in tuner.trials if trial.state == "stopped"]
    assert len(stopped) >= 3
    assert all(len(trial.reports) < EPOCHS and trial.seconds > 0 for trial in stopped)
    assert all(trial.values == list(curve(trial.params))[-1] for trial in tuner.front())
    row = tuner.to_dataframe().loc[stopped[0].number]
    assert (row["loss"], row["front"]) == (stopped[0].reports[row["step"]]["loss"], False)


def test_a_hopeless_trial_is_stopped_and_its_generator_closed():
    closed = []

    def guarded(params):
        try:
            yield from curve(params)
        finally:
            closed.append(params)

    tuner = taught()
    assert outcome(tuner, guarded, x=0.9, size=3) == ("stopped", 1)
    assert closed == [{"x": 0.9, "size": 3}]
    with pytest.raises(ValueError, match=r"has ended already \(stopped\)"):
        tuner.tell(6, {"loss": 0, "size": 0})


def test_a_stopped_trial_teaches_the_model_its_likely_end():
    tuner = taught()
    outcome(tuner, x=0.9, size=3)
    observed = tuner._book.observations()
    assert observed.complete.tolist() == [True] * 6 + [False]
    torch.testing.assert_close(observed.f[6], doubles([1 / 3 + 1.44, 3]), atol=0.15, rtol=0)  # it reported 0.875 more
    assert observed.doubt[6, 0] > 1e-3 > observed.doubt[6, 1]


def test_a_poor_trial_goes_on_if_it_is_the_smallest():
    tuner = taught(space=SPACE | {"size": Float(0.5, 3, step=0.5)})
    assert outcome(tuner, x=1, size=0.5) == ("complete", EPOCHS)


def test_a_trial_that_will_break_a_constraint_is_stopped():
    tuner = taught(space=SPACE | {"size": Float(0.5, 3, step=0.5)}, constraints={"loss": "<= 1.5"})
    assert outcome(tuner, x=1, size=0.5)[0] == "stopped"


def test_slow_starters_go_on_where_curves_cross():
    crossing = curve_of(crossing=True)
    tuner = taught(crossing, space=SPACE | {"size": Int(1, 4)}, objectives={"loss": "min"})
    assert outcome(tuner, crossing, x=0.3, size=4) == ("complete", EPOCHS)  # it has the worst start and the best end
    assert outcome(taught(objectives={"loss": "min"}), x=1, size=2)[0] == "stopped"  # a bad start, where none cross


def verdicts(steps, count=5):
    """What each of `count` ever worse trials with flat curves hears."""
    tuner, heard = Tuner({"x": Float(0, 1)}, {"loss": "min"}, model=False), []
    for x in np.linspace(0, 1, count):
        trial = tuner.ask()
        heard.append(
            [step for step in steps if trial.state == "running" and not tuner.report(trial, {"loss": x}, step)]
        )
        if trial.state == "running":
            tuner.tell(trial, {"loss": x})
    return heard


def test_trials_are_stopped_between_a_twentieth_and_two_thirds_of_the_way_once_four_are_complete():
    assert verdicts(range(1, 101)) == [[], [], [], [], [8]]
    assert verdicts([660, 1000])[-1] == [660]
    assert verdicts([670, 1000])[-1] == verdicts([1])[-1] == []


def test_after_many_stops_one_trial_goes_on():
    assert verdicts([1, 2], 13)[4:] == [[1]] * 7 + [[]] + [[1]]


@pytest.mark.parametrize(("chance", "stops"), [(0.6, 0), (0.3, 1), (0.2, 2), (0.1, 3)])
def test_each_stop_lowers_the_chance_that_a_trial_needs(chance, stops, monkeypatch):
    monkeypatch.setattr(Curves, "_chance", lambda *_: chance)
    # Each stop costs half a training, and a complete trial raises the bar again.
    assert verdicts([1, 2], 6 + 2 * stops)[4:] == ([[1]] * stops + [[]]) * 2


def test_a_batch_is_stopped_only_as_a_whole():
    tuner = taught(space=SPACE | {"size": Int(1, 4)})
    for x, size in [(0.9, 3), (1, 2), (0.95, 3), (0.3, 4)]:
        tuner.enqueue({"x": x, "size": size})
    tuner.run(lambda settings: zip(*map(curve, settings), strict=True), 4, batch=2)
    assert [trial.state for trial in tuner.trials[6:]] == ["stopped", "stopped", "complete", "complete"]


@pytest.mark.parametrize(
    "distort", [lambda v: 1.0, lambda v: v * 1e-200, lambda v: v * 1e300, lambda v: 1e10 if v > 2 else v]
)
def test_awkward_curves_do_not_stop_the_search(distort):
    tuner = new_tuner(constraints={"load": "<= 1"})

    def awkward(params):
        for values in curve(params):
            yield values | {"loss": distort(values["loss"]), "load": math.inf if params["x"] > 0.8 else 0}

    tuner.run(awkward, 14)
    assert tuner.front()
    assert all(0 <= trial.params["x"] <= 1 for trial in tuner.trials)


def test_bad_reports_are_named_and_nan_fails_the_trial():
    tuner, values = new_tuner(), {"loss": torch.ones(1, requires_grad=True), "size": 1}
    trial = tuner.ask()
    assert tuner.report(trial.number, values, np.int64(2)) is True
    for told, step, message in [
        (values, 0, "step must be at least 1"),
        (values, 2.5, "step must be a whole number"),
        (values, 2, "steps must rise, but trial 0 reports 2 after 2"),
        ({"loss": 1}, 3, "must include 'size'"),
    ]:
        with pytest.raises(ValueError, match=message):
            tuner.report(trial, told, step)
    assert tuner.report(trial, values | {"loss": math.nan}, 3) is False
    assert (trial.state, trial.error, trial.reports) == ("failed", "loss is nan", {2: {"loss": 1, "size": 1}})


@pytest.mark.parametrize("workers", [0, 1])
@pytest.mark.filterwarnings("ignore:trial 1 is cancelled")
def test_yields_of_the_wrong_form_stop_the_run_and_a_crash_keeps_the_reports(workers):
    def crashing(params):
        yield {"loss": torch.tensor(1.0), "size": np.int64(2), "net": torch.nn.ReLU()}
        raise MemoryError

    tuner = new_tuner()
    with ThreadPoolExecutor(1) as pool:
        executor = pool if workers else None
        with pytest.raises(ValueError, match=r"must include 'size'[\s\S]*train yielded {'loss': 1} at step 1"):
            tuner.run(lambda params: iter([{"loss": 1}]), 3, executor)
        with pytest.raises(TypeError, match="must be a dict"):
            tuner.run(lambda params: iter([]), 3, executor)
        with pytest.warns(UserWarning, match="MemoryError"):
            tuner.run(crashing, 1, executor)
    assert [trial.state for trial in tuner.trials] == ["cancelled", "cancelled", "failed"]
    assert tuner.trials[2].reports == {1: {"loss": 1, "size": 2}}


def test_threads_and_processes_are_stopped_too_and_nothing_is_left_open():
    spawning = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(2), ProcessPoolExecutor(1, mp_context=spawning)):
        tuner = taught(space=SPACE | {"size": Int(1, 4)})
        for x, size in [(0.9, 3), (0.3, 4), (1, 2)]:
            tuner.enqueue({"x": x, "size": size})
        with executor:
            tuner.run(Packed(curve), 3, executor, in_flight=2)
        ends = [(trial.state, len(trial.reports)) for trial in tuner.trials[6:]]
        assert ends == [("stopped", 1), ("complete", EPOCHS), ("stopped", 1)]
    for thread in threading.enumerate():
        if thread.name == "torchmoo reports":
            thread.join(30)
            assert not thread.is_alive()


def test_a_worker_needs_no_torchmoo():
    class Bare(Executor):
        def submit(self, function, params):
            code = (
                "import pickle, sys; sys.modules['torchmoo'] = None; f, x = pickle.load(sys.stdin.buffer); print(f(x))"
            )
            sent, call = pickle.dumps((function, params)), Future()
            call.set_result(eval(subprocess.run([sys.executable, "-c", code], input=sent, capture_output=True).stdout))
            return call

    assert outcome(taught(), relay._Portable(curve, lambda: curve), Bare(), x=0.9, size=3) == ("stopped", 1)


def test_a_worker_that_cannot_reach_the_tuner_trains_to_the_end():
    class Sending(ThreadPoolExecutor):
        def submit(self, function, params):
            return super().submit(pickle.loads(pickle.dumps(function)), params)

    def refuse(**options):
        raise PermissionError

    tuner = taught()
    with pytest.MonkeyPatch.context() as patch, Sending(1) as executor:
        patch.setattr(relay.connection, "Listener", refuse)
        with pytest.warns(UserWarning, match="did not reach the tuner"):
            assert outcome(tuner, Packed(curve), executor, x=0.9, size=3) == ("complete", 0)


def test_a_journal_cut_anywhere_keeps_its_reports_and_the_trial_can_begin_again(tmp_path):
    path = tmp_path / "search.jsonl"
    new_tuner(journal=path).run(curve, 1)
    lines = path.read_text().splitlines(keepends=True)
    for steps in range(EPOCHS + 1):
        path.write_text("".join(lines[: 2 + steps]) + lines[2 + steps][:20])
        tuner = new_tuner(journal=path)
        (trial,) = tuner.trials
        assert list(trial.reports.values()) == list(curve(trial.params))[:steps]
        assert tuner.report(trial, {"loss": 9, "size": 9}, 1)
        assert new_tuner(journal=path).trials[0].reports == {1: {"loss": 9, "size": 9}}


def test_a_report_raises_a_journal_of_version_1_to_2_and_changes_nothing_else(tmp_path):
    path = Path(shutil.copy(FORMATS / "journal-v1.jsonl", tmp_path))
    space = {"lr": Float(1e-5, 0.1, log=True), "layers": Int(1, 8), "act": Choice(["relu", None, torch.nn.GELU])}
    options = {"objectives": {"accuracy": "max", "size": "min"}, "constraints": {"latency": "<= 20"}, "journal": path}
    before, tuner, values = path.read_bytes(), Tuner(space, **options), {"accuracy": 0.5, "size": 1, "latency": 1}
    tuner.tell(tuner.ask(), values)
    assert path.read_bytes().startswith(before)
    assert tuner.report(5, values, 1)
    assert path.read_bytes().startswith(before.replace(b'"version": 1', b'"version": 2'))
    assert contents(Tuner(space, **options)) == contents(tuner)


def test_the_stored_journal_of_version_2_opens_and_goes_on(tmp_path):
    path = Path(shutil.copy(FORMATS / "journal-v2.jsonl", tmp_path))
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    tuner = format_samples.tuner_with_curves(path)
    assert {trial.state for trial in tuner.trials} == {"complete", "stopped"}
    assert sum(len(trial.reports) for trial in tuner.trials) == sum("step" in line for line in lines)
    for trial in tuner.trials:
        assert list(trial.reports.values()) == list(format_samples.curve(trial.params))[: len(trial.reports)]
    assert tuner.ask().params == {"optimizer": "sgd", "momentum": 0.125, "width": 2}  # it was still enqueued


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ({"trial": 0, "state": "stopped"}, "has reported nothing"),
        ({"trial": 0, "state": "running", "step": 0, "values": {"loss": 1, "size": 1}}, "step must be at least 1"),
        ({"trial": 0, "state": "running", "step": 1, "values": {"loss": "nan", "size": 1}}, "loss is nan"),
        ({"trial": 0, "state": "running", "step": 1}, "lacks 'loss'"),
        ({"trial": 0, "state": "failed", "seconds": "long"}, "seconds must be a number"),
        ({"enqueue": 0, "params": {"x": 7}}, "must be a value of Float"),
    ],
)
def test_damaged_lines_of_version_2_are_named(tmp_path, line, message):
    path = tmp_path / "search.jsonl"
    new_tuner(journal=path).ask()
    path.write_text(path.read_text() + json.dumps(line) + "\n")
    with pytest.raises(ValueError, match=f"line 3 .* {message}"):
        new_tuner(journal=path)
