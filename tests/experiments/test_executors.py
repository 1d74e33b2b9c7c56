import os
import pickle
import signal
import sys
import threading
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

import pytest
import torch

import torchmoo as tm
from torchmoo._support.packing import Packed
from torchmoo.algorithms import MOPSOEDA, NMOGA, NSGA2
from torchmoo.cli.main import main
from torchmoo.experiments import Comparison, compare

RIVALS = {
    "sweep": NSGA2(pop_size=8, crossover_eta=[1, 2, 5, 10, 20]),
    "swarm": MOPSOEDA(pop_size=8),
    "uneven": NMOGA(pop_size=8, archive_size=8),  # its runs take different numbers of generations
}
OPTIONS = {"runs": [4, 0, 9, 2, 7], "evaluations": 120, "record": {"least": lambda f: f[:, 0, 0]}}


def constrained(visit=lambda: None):
    return tm.Problem(
        lambda x, run: visit() or (torch.stack([x[:, 0] + run, x[:, 0] - x[:, 1]], -1), 0.3 - x[:, 1:]),
        **{"lower": 0, "upper": [1, 1], "n_obj": 2, "n_con": 1, "maximize": [False, True], "per_run": True},
    )


def tensors(result):
    plain = [result.x, result.f, result.mask, result.evaluations, result.failures, result.run_ids]
    return [*plain, *result.least_violating, *result.history.values()]


def assert_same(found, expected):
    assert not found.failures
    assert all(expected.result(name, expected.algorithms[0]).mask.any() for name in expected.problems)
    for problem in expected.problems:
        for algorithm in expected.algorithms:
            pair = (tensors(comparison.result(problem, algorithm)) for comparison in (found, expected))
            torch.testing.assert_close(*pair, rtol=0, atol=0, equal_nan=True)
    assert found.table().to_csv() == expected.table().to_csv()


@pytest.mark.parametrize("runs_per_task", [2, 128])
def test_blocks_give_exactly_the_local_result(runs_per_task):
    problems = ["zdt3", constrained()]
    with ThreadPoolExecutor(2) as executor:
        found = compare(problems, RIVALS, **OPTIONS, executor=executor, runs_per_task=runs_per_task)
    assert_same(found, compare(problems, RIVALS, **OPTIONS))


def test_a_failing_block_fails_only_its_cell():
    def fn(x, run):
        if (run == 9).any():
            raise ValueError("instance 9 is missing")
        return x

    problems = ["sch", tm.Problem(fn, lower=0, upper=[1, 1], n_obj=2, per_run=True)]
    with ThreadPoolExecutor(1) as executor, pytest.warns(UserWarning, match="instance 9 is missing"):
        found = compare(problems, RIVALS, **OPTIONS, executor=executor, runs_per_task=2)
    assert set(found.failures) == {("fn", label) for label in RIVALS}


def test_a_cell_that_cannot_be_sent_fails_alone():
    class Packing(ThreadPoolExecutor):
        """Serialises a task as it is submitted, as Dask does."""

        def submit(self, *task):
            return super().submit(*pickle.loads(pickle.dumps(task)))

    problems = {"locked": constrained(threading.Lock().locked), "lambda": constrained()}
    with Packing(1) as executor, pytest.warns(UserWarning, match="cannot pickle"):
        found = compare(problems, RIVALS["swarm"], **OPTIONS, executor=executor)
    assert list(found.failures) == [("locked", "MOPSOEDA")]


def test_an_interrupt_cancels_the_waiting_tasks():
    calls, released = [], threading.Event()

    def interrupt():
        calls.append(None)
        if len(calls) > 1:
            released.wait(60)
        raise KeyboardInterrupt

    with ThreadPoolExecutor(1) as executor:
        with pytest.raises(KeyboardInterrupt):
            compare(constrained(interrupt), RIVALS, **OPTIONS, executor=executor, runs_per_task=1)
        released.set()
    assert len(calls) <= 2


class Immediate(Executor):
    """Runs each task as it is submitted, unless `stop` ends its future in another way."""

    def __init__(self, stop):
        self.stop, self.count = stop, 0

    def submit(self, function, *arguments):
        task, self.count = Future(), self.count + 1
        if not self.stop(self.count, task):
            task.set_result(function(*arguments))
        return task


def test_an_interrupt_keeps_the_cells_that_have_finished(tmp_path):
    def stop(count, task):
        if count == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stopped:
        compare("sch", RIVALS, **OPTIONS, executor=Immediate(stop), out=tmp_path)
    assert "2 of 3 cells are stored" in stopped.value.__notes__[0]


@pytest.mark.parametrize("end", [Future.cancel, lambda task: task.set_result(b"cut short")])
def test_a_task_that_is_cancelled_or_garbled_fails_only_its_cell(end):
    executor = Immediate(lambda count, task: count == 2 and [end(task)])
    with pytest.warns(UserWarning, match="No result for sweep"):
        found = compare("sch", RIVALS, **OPTIONS, executor=executor, runs_per_task=2)
    assert list(found.failures) == [("SCH", "sweep")]


def test_dask_gives_equal_tasks_different_keys():
    tokenize = pytest.importorskip("dask.base").tokenize
    assert tokenize(Packed(len)) != tokenize(Packed(len))


def test_a_vast_request_is_refused_before_it_is_split():
    with ThreadPoolExecutor(1) as executor, pytest.raises(MemoryError, match="lower runs"):
        compare("zdt1", "nsga2", runs=10**9, executor=executor)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_dask_cluster_that_loses_a_worker_gives_exactly_the_local_result(tmp_path, capsys):
    distributed = pytest.importorskip("distributed")
    trap, busy = str(tmp_path / "trap"), tmp_path / "busy"

    def hang_once():
        """The first worker to come here says who it is, and hangs in the middle of its task."""
        try:
            os.rename(trap, f"{trap}.sprung")
        except FileNotFoundError:
            return
        Path(f"{trap}.id").write_text(str(os.getpid()))
        os.rename(f"{trap}.id", busy)
        time.sleep(600)

    problems = ["zdt3", constrained(hang_once)]
    expected = compare(problems, RIVALS, **OPTIONS)
    Path(trap).touch()
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path / "scratch")}
    # Even without a dashboard the scheduler serves HTTP, by default on a fixed port.
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        ThreadPoolExecutor(1) as helper,
    ):
        workers = set(client.run(os.getpid).values())
        assert len(workers) == 2

        def kill_midway():
            deadline = time.monotonic() + 300
            while not (busy.exists() and list(tmp_path.glob("study/cells/*.result"))):
                assert time.monotonic() < deadline
                time.sleep(0.05)
            victim, stored = int(busy.read_text()), len(list(tmp_path.glob("study/cells/*.result")))
            assert victim in workers
            os.kill(victim, signal.SIGKILL)
            return victim, stored

        killing = helper.submit(kill_midway)
        found = compare(
            problems, RIVALS, **OPTIONS, executor=client.get_executor(), runs_per_task=2, out=tmp_path / "study"
        )
        victim, stored = killing.result()
        assert 0 < stored < 6
        assert victim not in client.run(os.getpid).values()

        # A single search, which loses a worker in the same way once it has a checkpoint.
        def hang_once_saved():
            if os.path.exists(f"{trap}.ckpt"):
                hang_once()

        busy.unlink()
        Path(trap).touch()
        client.wait_for_workers(2)
        workers, killing = set(client.run(os.getpid).values()), helper.submit(kill_midway)
        saving = {"checkpoint": f"{trap}.ckpt", "checkpoint_every": 0, "executor": client.get_executor()}
        spread = tm.minimize(constrained(hang_once_saved), RIVALS["uneven"], **OPTIONS, seed=0, **saving)
        assert killing.result()[0] not in client.run(os.getpid).values()
        local = expected.result(expected.problems[1], "uneven")
        torch.testing.assert_close(tensors(spread), tensors(local), rtol=0, atol=0, equal_nan=True)

        words = ["run", "zdt1", "--runs", "2", "--evaluations", "200", "--scheduler", cluster.scheduler_address]
        assert main(words) == 0
        assert "2 runs of 200 evaluations" in capsys.readouterr().out
        words = ["compare", "zdt1", "--algorithms", "nsga2", "--runs", "3", "--evaluations", "200"]
        assert main([*words, "--scheduler", cluster.scheduler_address]) == 0
    assert_same(found, expected)
    assert_same(Comparison.load(tmp_path / "study"), expected)
    assert capsys.readouterr().out == f"{compare('zdt1', 'nsga2', runs=3, evaluations=200)}\n"
