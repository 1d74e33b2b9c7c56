"""Functions of one point."""

import contextlib
import itertools
import math
import multiprocessing
import os
import subprocess
import sys
import threading
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
import torch

import torchmoo as tm
from tests.device import DEVICE, Accelerator
from tests.problem import killed_points
from tests.support import assert_same_runs, bowls, box, mixed_problem
from torchmoo._support import progress

SMALL = tm.algorithms.NSGA2(pop_size=10)
OPTIONS = {"algorithm": SMALL, "generations": 5, "runs": 2, "seed": 0, "device": "cpu"}


def one(x):
    return bowls(x[None])[0]


def pointwise(fn=one, **options):
    return box(fn, vectorized=False, **options)


@contextlib.contextmanager
def executor_of(kind):
    if kind == "dask":
        from distributed import Client

        options = {
            "protocol": "tcp://",
            "host": "127.0.0.1",
            "dashboard_address": None,
            "n_workers": 1,
            "threads_per_worker": 2,
        }
        with Client(processes=False, **options) as client:
            yield client.get_executor()
    elif kind == "here":
        yield None
    else:
        context = multiprocessing.get_context("spawn")
        with ThreadPoolExecutor(3) if kind == "threads" else ProcessPoolExecutor(1, context) as executor:
            yield executor


@pytest.mark.parametrize("kind", ["here", "threads", "processes", "dask"])
def test_an_exception_fails_its_point_alone_wherever_it_runs(kind):
    class Awkward(Exception):  # pickle cannot rebuild it
        def __init__(self, place, cause):
            super().__init__(f"{cause} at {place}")

    def fn(x):
        if x[0] > 0.7:
            raise Awkward(x, "no mesh")
        return (x[1], 1 - x[1] * x[2]), float(x[3] - 0.8)

    def batched(x):
        return torch.stack([x[:, 1], 1 - x[:, 1] * x[:, 2]], 1).masked_fill(x[:, :1] > 0.7, torch.nan), x[:, 3] - 0.8

    with executor_of(kind) as executor:
        with pytest.warns(UserWarning, match=r"(?s)Traceback.*in fn.*Awkward: no mesh") as caught:
            result = tm.minimize(pointwise(fn, n_con=1, executor=executor), **OPTIONS)
        with pytest.raises(KeyError, match=r"(?s)typo.*every one of its first 20 points"):
            tm.minimize(pointwise(lambda x: {}["typo"], executor=executor), **OPTIONS)
    assert sum("fn raised" in str(warning.message) for warning in caught) == 1
    assert (result.failures > 0).all()
    assert_same_runs(result, tm.minimize(box(batched, n_con=1), **OPTIONS))


def test_calls_run_side_by_side():
    meeting = threading.Barrier(2, timeout=20)
    with ThreadPoolExecutor(2) as executor:
        problem = pointwise(lambda x: one(x) + 0 * meeting.wait(), executor=executor)
        assert tm.minimize(problem, **(OPTIONS | {"generations": 1})).failures.tolist() == [0, 0]


def test_a_bug_leaves_no_files_and_nothing_remembered(tmp_path):
    with pytest.raises(ZeroDivisionError):
        tm.minimize(pointwise(lambda x: 1 / 0), checkpoint=tmp_path / "search", **OPTIONS)
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore:fn raised")
def test_the_one_new_point_beside_a_warm_start_may_fail():
    x, calls = torch.rand(9, 4, generator=torch.Generator().manual_seed(0)), itertools.count()
    problem = pointwise(lambda x: one(x) / next(calls) if next(calls) else 1 / 0)
    assert tm.minimize(problem, initial=(x, bowls(x)), **(OPTIONS | {"runs": 1})).failures.tolist() == [1]


@pytest.mark.parametrize("noisy", [False, True])
def test_a_run_calls_a_point_once_unless_the_function_is_noisy(noisy):
    calls = Counter()

    def fn(x, run):
        calls[run, *x.tolist()] += 1
        return one(x)

    given = torch.zeros(1, 4)
    problem = pointwise(fn, integer=True, per_run=True, noisy=noisy)
    result = tm.minimize(problem, keep_all=True, initial=(given, bowls(given)), **OPTIONS)
    assert result.evaluations.tolist() == [49, 49]
    evaluated = Counter((run, *row) for run in (0, 1) for row in result.evaluated.x[run].tolist())
    assert len(evaluated) < 33
    assert calls == (evaluated if noisy else {key: 1 for key in evaluated if any(key[1:])})


@pytest.mark.parametrize(
    "fn",
    [
        lambda x: [x[0], 1 - x[0] * x[1]],
        lambda x: [x.sum(), x.square().sum()],
        lambda x: torch.stack([x[0], x[1]]),
        lambda x: (math.sin(x[0]), 1.0),
        lambda x: (lambda a, b, c, d: (a + b, c + d))(*x),
        lambda x: (1.0, 2.0) if x[0] > 0.5 else (2.0, 1.0),
    ],
)
def test_a_function_of_one_point_that_is_passed_as_a_batched_one_is_told_the_way(fn):
    with pytest.raises(Exception, match="vectorized=False"):
        tm.minimize(box(fn), **OPTIONS)
    assert tm.minimize(pointwise(fn), **OPTIONS).feasible.all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pointwise(lambda x: x), r"objectives f of one point must be 2 number\(s\), got shape \(4,\)"),
        (lambda: pointwise(lambda x: None), "objectives f of one point must be a tensor"),
        (lambda: pointwise(n_con=1), r"must return the pair \(f, g\)"),
        (lambda: box(executor=ThreadPoolExecutor(1)), "pass vectorized=False"),
        (lambda: pointwise(executor=4), "executor must be a concurrent.futures.Executor"),
    ],
)
def test_a_mistake_stops_the_search_at_once(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tm.minimize(make(), **OPTIONS)


def test_progress_moves_with_each_point(monkeypatch):
    shares = []
    monkeypatch.setattr(progress.Progress, "show", lambda self, share: shares.append(share))
    tm.minimize(pointwise(), SMALL, evaluations=20, runs=2, seed=0, progress=True)
    assert sorted({round(share * 40, 3) for share in shares}) == list(range(1, 41))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the kills are made in forked processes")
@pytest.mark.filterwarnings("ignore:fn raised")
@pytest.mark.parametrize("noisy", [False, True])
def test_ten_kills_within_rounds_lose_nothing_and_repeat_nothing(noisy, tmp_path):
    fatal_calls = [7, 4, 5, 3, 6, 2, 8, 3, 5, 4]
    subprocess.run([sys.executable, killed_points.__file__, tmp_path, str(noisy), *map(str, fatal_calls)], check=True)
    resumed = killed_points.search(tmp_path, noisy=noisy, checkpoint=tmp_path / "search")
    (calm := tmp_path / "calm").mkdir()
    assert_same_runs(resumed, killed_points.search(calm, noisy=noisy, seed=resumed.seed))
    assert (tmp_path / "finished").read_text() == (calm / "finished").read_text()


def interrupted(tmp_path, call):
    calls = []

    def fn(x):
        if len(calls) == call:
            raise KeyboardInterrupt
        calls.append(x)
        return one(x)

    with contextlib.suppress(KeyboardInterrupt):
        tm.minimize(pointwise(fn, noisy=True), checkpoint=tmp_path / "search", **OPTIONS)
    return len(calls)


def test_an_interrupt_or_a_torn_line_costs_only_that_call(tmp_path):
    assert interrupted(tmp_path, 7) == 7
    path = tmp_path / "search.evaluations"
    path.write_bytes(path.read_bytes()[:-9])
    assert interrupted(tmp_path, 30) == 30
    assert interrupted(tmp_path, None) == 100 - 6 - 30


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"search": "', '"search": "0', "another search"),
        ('"version": 1', '"version": 9', "newer"),
        ('"row"', "", "line 2"),
    ],
)
def test_an_unusable_file_of_calls_is_named_and_left_alone(old, new, message, tmp_path):
    interrupted(tmp_path, 7)
    path = tmp_path / "search.evaluations"
    path.write_text(text := path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        interrupted(tmp_path, None)
    assert path.read_text() == text


@pytest.mark.filterwarnings("error")
def test_an_executor_neither_travels_nor_counts_as_a_change(tmp_path):
    for computed in (True, False):
        with ThreadPoolExecutor(2) as executor:
            tm.compare(pointwise(executor=executor), SMALL, runs=2, generations=2, out=tmp_path)
            assert bool(executor._threads) == computed


@pytest.mark.filterwarnings("ignore:fn raised")
def test_named_points_do_not_visit_the_device_one_by_one():
    seen = []
    with Accelerator() as device:
        options = OPTIONS | {"device": DEVICE, "callback": lambda _: seen.append(device.uploads)}
        tm.minimize(mixed_problem(vectorized=False, repair=dict), **options)
    assert 0 < seen[-1] - seen[-2] <= 3  # the repaired rows, f and g


def test_a_bug_does_not_delete_the_checkpoint_that_it_resumed(tmp_path):
    path, x = tmp_path / "search", torch.rand(5, 4, generator=torch.Generator().manual_seed(0))
    tm.Optimizer(pointwise(), initial=x, **OPTIONS).save(path)
    with pytest.raises(ZeroDivisionError):
        tm.minimize(pointwise(lambda x: 1 / 0), checkpoint=path, **OPTIONS)
    assert_same_runs(
        tm.minimize(pointwise(), checkpoint=path, **OPTIONS), tm.minimize(pointwise(), initial=x, **OPTIONS)
    )


def test_a_bug_is_raised_after_a_warm_start_too_and_costs_no_budget(tmp_path):
    x = torch.rand(10, 4, generator=torch.Generator().manual_seed(0))
    options = OPTIONS | {"initial": (x, bowls(x))}
    with pytest.raises(ZeroDivisionError):
        tm.minimize(pointwise(lambda x: 1 / 0), checkpoint=tmp_path / "search", **options)
    assert_same_runs(
        tm.minimize(pointwise(), checkpoint=tmp_path / "search", **options), tm.minimize(pointwise(), **options)
    )


def test_the_one_point_that_a_warm_start_lacks_may_fail_however_often_it_is_proposed():
    problem = tm.Problem.from_space(lambda params: 1 / 0, {"n": tm.Int(0, 2)}, {"a": "min", "b": "min"})
    with pytest.warns(UserWarning, match="ZeroDivisionError"):
        result = tm.minimize(problem, initial=([{"n": 0}, {"n": 1}], [[0, 1], [1, 0]]), **OPTIONS)
    assert result[0].params == [{"n": 0}, {"n": 1}]


def test_a_function_that_refuses_a_batch_in_its_own_words_is_told_the_way():
    def checked(x):
        assert x.ndim == 1

    def looked_up(params):
        return {"mass": {"steel": 8}[params["metal"]]}

    named = tm.Problem.from_space(looked_up, {"metal": tm.Choice(["steel"])}, {"mass": "min"}, vectorized=True)
    for problem in (box(checked), named):
        with pytest.raises((AssertionError, KeyError), match="vectorized=False"):
            tm.minimize(problem, **OPTIONS)


def test_a_function_that_has_broken_since_the_checkpoint_does_not_use_up_the_budget(tmp_path):
    options = OPTIONS | {"checkpoint": tmp_path / "search", "runs": 1, "generations": 30}
    tm.minimize(pointwise(), **options | {"generations": 2})
    with pytest.raises(ZeroDivisionError):
        tm.minimize(pointwise(lambda x: 1 / 0), **options)
    assert 0 < tm.minimize(pointwise(), **options).failures.item() <= 2 * SMALL.pop_size


def test_float64_from_the_host_meets_its_limit_there_and_never_reaches_the_device():
    def fn(params):
        x = params["x"]
        return {"cost": x, "length": 1e9 + x.cpu().numpy().astype(float)}

    problem = tm.Problem.from_space(
        fn, {"x": tm.Float(0, 1)}, {"cost": "max"}, constraints={"length": "<= 1000000000.5"}, vectorized=True
    )
    with Accelerator() as device:
        result = tm.minimize(problem, "random-search", generations=2, seed=0, device=DEVICE)
        x, g = result[0].x.item(), result[0].g.item()
    assert device.doubles_at == {}
    assert 0.45 < x <= 0.5
    assert g == pytest.approx(x - 0.5, abs=1e-6)
