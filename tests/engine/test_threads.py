import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch

import torchmoo as tm
from tests.device import Accelerator
from tests.support import (
    Log,
    assert_same_bits,
    assert_same_runs,
    bowls,
    box,
    mixed_problem,
    repaired_problem,
    troubled_problem,
)
from torchmoo._support import cores, crew
from torchmoo._support.cores import torch_threads
from torchmoo._support.spinning import SpinGuard
from torchmoo.algorithms import NSGA2
from torchmoo.engine import memory, threads
from torchmoo.engine.block import Block
from torchmoo.engine.setup import Setup

SMALL = NSGA2(pop_size=8)
OPTIONS = {"evaluations": 100, "runs": 5, "seed": 3}


@pytest.fixture
def steps(monkeypatch):
    """Small batches get threads too. The thread and torch's setting at each step are noted."""
    monkeypatch.setattr(threads, "_BYTES_FOR_A_TURN", 1)
    monkeypatch.setattr(threads, "usable_cores", lambda: 2)
    seen, absorbed, before = set(), Block.absorbed, (threading.enumerate(), torch.__config__.parallel_info())

    def noted(block, values):
        seen.add((threading.current_thread() is threading.main_thread(), torch.get_num_threads()))
        return absorbed(block, values)

    monkeypatch.setattr(Block, "absorbed", noted)
    yield seen
    assert set(threading.enumerate()) <= set(before[0])
    assert torch.__config__.parallel_info() == before[1]


ELSEWHERE, HERE = {(False, 1)}, {(True, 1)}


def on(count, *arguments, **options):
    with torch_threads(count):
        try:
            return tm.minimize(*arguments, **(OPTIONS | options))
        finally:
            assert torch.get_num_threads() == count


@pytest.mark.parametrize("name", ["Auto", "CCMO", "MOPSOEDA"])
def test_algorithms_have_the_same_bits_on_two_threads(name, steps):
    algorithm, problem = type(tm.algorithms.resolve(name))(pop_size=12), tm.problems.DTLZ2(differentiable=True)
    found = on(2, problem, algorithm, evaluations=60)
    assert steps == ELSEWHERE
    assert_same_runs(found, on(1, problem, algorithm, evaluations=60))


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (repaired_problem(), {}),
        (troubled_problem(), {"patience": 1, "archive": 5, "keep_all": True}),
        (mixed_problem(), {"record": {"least": lambda f: f[:, 0, 0]}}),
    ],
)
@pytest.mark.filterwarnings("ignore:the front is empty")
def test_options_have_the_same_bits_on_two_threads(problem, options, steps):
    algorithm = tm.algorithms.MOCS(pop_size=8)  # it has several rounds, and its runs end at different times
    found = on(2, problem, algorithm, **options)
    assert steps == ELSEWHERE
    expected = on(1, problem, algorithm, **options)
    assert_same_runs(found, expected)
    assert_same_bits((found.history, found.evaluated), (expected.history, expected.evaluated))


@pytest.mark.parametrize("watched", [False, True])
def test_the_users_code_is_called_as_without_threads(watched, steps, monkeypatch):
    monkeypatch.setattr(memory, "runs_per_block", lambda setup: 2)

    def calls():
        seen = []

        def noting(name, fn):
            def call(x, *run):
                modes = torch.get_num_threads(), torch.is_grad_enabled(), torch.is_inference_mode_enabled()
                assert (threading.current_thread(), *modes) == (threading.main_thread(), 2, False, False)
                seen.append((name, (x if isinstance(x, torch.Tensor) else x.result().f).nan_to_num().tolist()))
                return fn(x)

            return call

        problem = box(noting("fn", bowls), per_run=True, repair=noting("repair", lambda x: x / 2))
        watching = {"record": {"f": noting("record", lambda f: f[:, 0, 0])}, "callback": noting("callback", id)}
        with torch.no_grad():
            on(2, problem, SMALL, **(watching if watched else {}))
        return seen

    found = calls()
    assert steps == ELSEWHERE
    monkeypatch.setattr(threads, "usable_cores", lambda: 1)
    assert found == calls()
    assert steps == ELSEWHERE | HERE


def test_a_users_subclasses_stay_on_the_callers_thread(steps):
    class Mine(NSGA2):
        pass

    class Own(tm.problems.ZDT1):
        def _objectives(self, x):
            assert (threading.current_thread(), torch.get_num_threads()) == (threading.main_thread(), 2)
            return super()._objectives(x)

    on(2, Own(), SMALL)
    assert steps == ELSEWHERE
    steps.clear()
    on(2, Own(), Mine(pop_size=8))
    assert steps == {(True, 2)}


def test_a_mode_sees_every_step(steps):
    with Accelerator():
        on(2, box(), SMALL)
    assert steps == HERE


def test_the_callers_modes_change_no_bit(steps):
    with torch.device("meta"), torch.inference_mode(), torch.autocast("cpu"):
        found = on(2, tm.problems.ZDT1(), SMALL, device="cpu")
    assert steps == ELSEWHERE
    assert_same_runs(found, on(1, tm.problems.ZDT1(), SMALL))


@pytest.mark.parametrize(
    ("setting", "usable", "runs", "expected"),
    [(1, 8, 512, 1), (8, 2, 512, 2), (2, 2, 1, 1), (8, 8, 8, 1), (3, 8, 9999, 3)],
)
def test_the_number_of_threads(setting, usable, runs, expected, monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: usable)
    with torch_threads(setting):
        setup = threads.with_threads(Setup.checked(tm.problems.ZDT1(), "nsga2", None, runs, 0, "cpu", None))
    assert setup.threads == expected
    assert -(-runs // memory.runs_per_block(setup)) % expected == 0


@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
@pytest.mark.parametrize("at", [5, 6])
def test_an_error_of_the_function_costs_no_finished_call(error, at, steps, tmp_path):
    log, path = Log(), tmp_path / "search.ckpt"

    def fn(x, run):
        if len(log.calls) == at and not path.exists():
            raise error
        return log(x, run)

    with pytest.raises(error):
        on(2, box(fn, per_run=True), SMALL, checkpoint=path)
    assert_same_runs(on(2, box(fn, per_run=True), SMALL, checkpoint=path), on(1, box(), SMALL))
    assert len(log.rows()) == 500


def test_an_error_and_a_warning_of_a_step_reach_the_caller(steps, monkeypatch, tmp_path):
    expected, update, path = on(1, tm.problems.ZDT1(), SMALL), NSGA2.update, tmp_path / "search.ckpt"

    def failing(self, state, new, context):
        if len(new.x) == 2 and context.generation[0] == 4:
            warnings.warn("out of luck", stacklevel=1)
        return update(self, state, new, context)

    with monkeypatch.context() as patch, warnings.catch_warnings(action="error"):
        patch.setattr(NSGA2, "update", failing)
        with pytest.raises(UserWarning, match="out of luck"):
            on(2, tm.problems.ZDT1(), SMALL, checkpoint=path)
    assert_same_runs(on(2, tm.problems.ZDT1(), SMALL, checkpoint=path), expected)


@pytest.mark.skipif(sys.platform == "win32", reason="needs pthread_kill")
def test_ctrl_c_does_not_wait_for_a_long_step(steps, monkeypatch):
    monkeypatch.setattr(crew, "_GRACE", 0.01)
    ended = []

    def endless(self, state, new, context):
        if len(new.x) == 2:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            for _ in range(6000):
                time.sleep(0.01)
            ended.append(True)
        return state

    monkeypatch.setattr(NSGA2, "update", endless)
    with pytest.raises(KeyboardInterrupt):
        on(2, box(), SMALL)
    assert not ended


def test_the_time_limit_stops_all_runs_at_one_round(steps):
    log = Log()

    def fn(x, run):
        time.sleep(0.3 * (len(log.calls) == 6))
        return log(x, run)

    found = on(2, box(fn, per_run=True), SMALL, seconds=0.3)
    spent = int(found.evaluations[0])
    assert len(log.rows()) == 5 * spent <= 5 * 32
    assert_same_runs(found, on(1, box(), SMALL, evaluations=spent))


def test_compare_and_searches_within_searches_use_threads(steps):
    def fn(x):
        tm.minimize(box(), SMALL, generations=2, runs=2)
        return bowls(x)

    with torch_threads(2):
        found = tm.compare({"box": box(fn)}, SMALL, **OPTIONS).result("box", "NSGA2")
    assert steps == ELSEWHERE
    with ThreadPoolExecutor(2) as pool:
        for other in pool.map(lambda count: on(count, box(), SMALL), [1, 2, 2]):
            assert_same_runs(found, other)


def test_without_new_threads_the_caller_does_the_work(steps, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert_same_runs(on(2, box(), SMALL), on(1, box(), SMALL))
    assert steps == HERE


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_waits_for_the_jobs():
    done = []
    with crew.Crew(2) as two:
        two.submit(lambda: done.append(time.sleep(0.1)))
        if not (child := os.fork()):
            os._exit(len(done))
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="only GNU's OpenMP is guarded")
def test_spinning_is_stopped_only_on_crowded_cores(monkeypatch):
    preemptions, before = iter([0, 0, 10**6]), threading.active_count()
    monkeypatch.setattr("torchmoo._support.spinning._preemptions", lambda: next(preemptions))
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: {0, 1})
    with torch_threads(2), SpinGuard() as guard:
        guard.engage_if_crowded()
        assert threading.active_count() == before
        guard.engage_if_crowded()
        assert (threading.active_count(), torch.get_num_threads()) == (before + 1, 2)
    assert threading.active_count() == before


def test_an_interrupt_while_restoring_the_setting_is_made_good(steps, monkeypatch):
    set_openmp, swap_mkl = cores._setters()

    def interrupted(count):
        if steps and torch.get_num_threads() == 1:
            monkeypatch.undo()
            raise KeyboardInterrupt
        set_openmp(count)

    with torch_threads(2):
        monkeypatch.setattr(cores, "_setters", lambda: (interrupted, swap_mkl))
        with pytest.raises(KeyboardInterrupt):
            tm.minimize(box(), SMALL)
        assert torch.get_num_threads() == 2


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "150000 100000"}, 2),
        ({"cpu.max": "max 100000"}, None),
        ({"cpu.cfs_quota_us": "300000", "cpu.cfs_period_us": "100000"}, 3),
        ({"cpu.cfs_quota_us": "-1", "cpu.cfs_period_us": "100000"}, None),
    ],
)
def test_a_containers_share_of_the_cores(files, expected, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "control_groups", lambda controller: {tmp_path})
    assert cores._quota.__wrapped__() == expected


def test_the_setting_of_other_threads_is_left_alone():
    def of_a_new_thread():
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(torch.get_num_threads).result()

    before = of_a_new_thread()
    with torch_threads(before + 1):
        assert torch.get_num_threads() == before + 1
        assert of_a_new_thread() == before or sys.platform == "win32"
