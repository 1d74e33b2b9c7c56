import multiprocessing
import os
import pickle
import signal
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import torchmoo as tm
from tests.device import DEVICE, Accelerator
from tests.support import (
    assert_same_bits,
    assert_same_runs,
    bowls,
    box,
    mixed_problem,
    repaired_problem,
    troubled_problem,
)
from torchmoo._support.cores import torch_threads
from torchmoo.algorithms import MOCS, NSGA2
from torchmoo.cli import workers
from torchmoo.cli.main import main
from torchmoo.engine import spreading

SMALL, UNEVEN = NSGA2(pop_size=8), MOCS(pop_size=8, archive_size=8)  # its runs end at different times
OPTIONS = {"evaluations": 160, "runs": [4, 0, 9, 2, 7], "seed": 3}
RECORD = {"record": {"against the mean": lambda f: f[:, 0, 0] - f[:, 0, 0].nanmean()}}
pytestmark = pytest.mark.filterwarnings("ignore:the front is empty", "ignore:fn raised an error")


class Distant(Executor):
    """Runs a copy of each task as it is submitted, as another process would get it."""

    def __init__(self, workers=2, interrupt_at=None):
        self._max_workers, self.interrupt_at, self.tasks = workers, interrupt_at, 0

    def submit(self, *task):
        future, self.tasks = Future(), self.tasks + 1
        if self.tasks == self.interrupt_at:
            raise KeyboardInterrupt
        function, device = pickle.loads(pickle.dumps(task))
        try:
            future.set_result(function(device))
        except Exception as error:
            future.set_exception(error)
        return future


def solve(*arguments, **options):
    return tm.minimize(*arguments, **(OPTIONS | options))


def assert_same(found, expected):
    assert_same_runs(found, expected)
    assert_same_bits((found.history, found.evaluated), (expected.history, expected.evaluated))


@pytest.mark.parametrize("name", ["Auto", "CCMO", "MOPSOEDA"])
def test_algorithms_have_the_same_bits_in_legs(name, monkeypatch):
    monkeypatch.setattr(spreading, "_GROWTH", 1)
    algorithm, options = type(tm.algorithms.resolve(name))(pop_size=12), {"evaluations": 50, "runs": 2}
    problem = troubled_problem()
    assert_same(solve(problem, algorithm, **options, executor=Distant()), solve(problem, algorithm, **options))


@pytest.mark.parametrize(
    ("problem", "algorithm", "options"),
    [
        (troubled_problem(), UNEVEN, RECORD | {"patience": 1}),
        (troubled_problem(), UNEVEN, {"archive": 5, "keep_all": True}),
        (repaired_problem(), NSGA2(pop_size=8, crossover_eta=[1, 2, 5, 10, 20]), {"dtype": torch.float64}),
        (mixed_problem(vectorized=False), SMALL, {"evaluations": 40}),
        (box(), SMALL, {"initial": torch.linspace(0, 1, 240).view(5, 12, 4)}),
        (box(differentiable=True), tm.algorithms.Auto(pop_size=8), RECORD | {"evaluations": 60}),
    ],
)
def test_options_have_the_same_bits(problem, algorithm, options):
    assert_same(solve(problem, algorithm, **options, executor=Distant(3)), solve(problem, algorithm, **options))


@settings(max_examples=6)
@given(st.integers(1, 6), st.integers(1, 8), st.sampled_from([None, 1, 3]), st.sampled_from([{}, RECORD]))
def test_an_interrupted_search_resumes_anywhere(tmp_path_factory, before, at, after, options):
    problem, path = troubled_problem(), tmp_path_factory.mktemp("legs") / "search.ckpt"
    options = options | {"evaluations": 80}
    with pytest.raises(KeyboardInterrupt):
        solve(problem, UNEVEN, **options, checkpoint=path, checkpoint_every=0, executor=Distant(before, at))
    found = solve(problem, UNEVEN, **options, checkpoint=path, executor=after and Distant(after))
    assert_same(found, solve(problem, UNEVEN, **options))


def test_a_checkpoint_of_one_process_resumes_and_grows_on_an_executor(tmp_path):
    path = tmp_path / "search.ckpt"
    optimizer = tm.Optimizer(box(), SMALL, **(OPTIONS | {"evaluations": 80}))
    optimizer.tell(bowls(optimizer.ask()))
    optimizer.ask()
    optimizer.save(path)
    for evaluations in (80, 160):
        found = solve(box(), evaluations=evaluations, checkpoint=path, executor=Distant())
        assert_same(found, solve(box(), SMALL, evaluations=evaluations))


def test_runs_that_had_stopped_go_on_under_a_larger_budget(tmp_path):
    optimizer = tm.Optimizer(box(), UNEVEN, **OPTIONS)
    ledger = lambda: optimizer._search.blocks[0].now.ledger  # noqa: E731
    while ledger().running.all() or not optimizer._search.blocks[0].round:
        optimizer.tell(bowls(optimizer.ask()))
    for name in ("here", "spread"):
        optimizer.save(tmp_path / name)
    found = solve(box(), evaluations=200, checkpoint=tmp_path / "spread", executor=Distant(5))
    assert found.evaluations.tolist() == [200] * 5
    assert_same(found, solve(box(), evaluations=200, checkpoint=tmp_path / "here"))


def test_runs_that_had_stopped_while_others_were_asked_go_on_with_more_patience(tmp_path):
    optimizer = tm.Optimizer(box(), SMALL, **OPTIONS, patience=1)
    while len(x := optimizer.ask()) == 5 * 8:
        optimizer.tell(bowls(x))
    for patience in (None, 1):
        for name in ("here", "spread"):
            optimizer.save(tmp_path / name)
        options = RECORD | {"patience": patience}
        found = solve(box(), **options, checkpoint=tmp_path / "spread", executor=Distant(5, interrupt_at=200))
        assert (found.evaluations == 160).all() == (patience is None)
        assert_same(found, solve(box(), **options, checkpoint=tmp_path / "here"))


def test_a_callback_sees_and_stops_the_whole_search():
    def watched(executor):
        seen = []
        stop = lambda optimizer: seen.append(optimizer.result().f) or len(seen) == 4  # noqa: E731
        return solve(troubled_problem(), UNEVEN, callback=stop, executor=executor), seen

    (found, seen), (expected, expected_seen) = watched(Distant()), watched(None)
    assert_same(found, expected)
    assert_same_bits(seen, expected_seen)


def test_the_time_limit_stops_all_runs_at_one_round(capsys):
    found = solve(box(), SMALL, evaluations=10**9, seconds=0.2, executor=Distant(), progress=True)
    assert_same(found, solve(box(), SMALL, evaluations=int(found.evaluations[0])))
    assert "NSGA2   0%" in capsys.readouterr().err


def test_a_function_of_one_point_is_never_called_twice(tmp_path):
    calls, path = [], tmp_path / "search.ckpt"
    fn = lambda x, run: calls.append((run, *x.tolist())) or [x[0], x[1] - x[0]]  # noqa: E731
    problem = box(fn, 2, upper=[3, 3], integer=True, vectorized=False, per_run=True)
    with ThreadPoolExecutor(2) as pool:
        for evaluations in (24, 80):
            solve(problem, SMALL, evaluations=evaluations, checkpoint=path, checkpoint_every=0, executor=pool)
    assert len(calls) == len(set(calls)) > 40


def test_the_errors_of_a_function_of_one_point_are_judged_over_all_runs(tmp_path):
    problem = box(lambda x, run: [x[0], x[1]] if run == 7 else 1 / 0, vectorized=False, per_run=True)
    with pytest.warns(UserWarning, match="(?s)fn raised an error.*ZeroDivisionError") as caught:
        found = solve(problem, SMALL, evaluations=24, executor=Distant(5))
    assert sum("fn raised" in str(each.message) for each in caught) == 1
    assert_same(found, solve(problem, SMALL, evaluations=24))
    with pytest.raises(ZeroDivisionError, match="every one of its first 16 points"):
        solve(problem, SMALL, runs=2, checkpoint=tmp_path / "search.ckpt", executor=Distant())
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_pool_keeps_to_one_thread_and_survives_any_exception():
    import distributed  # noqa: F401 (it makes pickle take an exception's causes along)

    class ByValue(Exception):
        pass

    class Odd(Exception):
        def __init__(self, part, number):
            super().__init__(f"{part} {number} is bad")

    def raising(make):
        def fn(x):
            raise make()

        return box(fn)

    with torch_threads(2), ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        with pytest.raises(RuntimeError, match="Odd: mesh 3 is bad") as caught:
            solve(raising(lambda: Odd("mesh", 3)), SMALL, executor=pool)
        assert "in fn" in str(caught.value.__cause__)
        with pytest.raises(ByValue, match="1 thread"):
            solve(raising(lambda: ByValue(f"{torch.get_num_threads()} thread")), SMALL, executor=pool)


def test_an_error_on_a_worker_is_raised_and_the_rest_is_saved(tmp_path):
    path, mended = tmp_path / "search.ckpt", tmp_path / "mended"

    def fn(x, run):
        if path.exists() and not mended.exists() and (run == 7).any():
            raise OSError("instance 7 is missing")
        return bowls(x)

    with pytest.raises(OSError, match="instance 7 is missing") as stopped:
        solve(box(fn, per_run=True), SMALL, checkpoint=path, checkpoint_every=0, executor=Distant())
    assert "the same call resumes it" in stopped.value.__notes__[-1]
    mended.touch()
    assert_same(solve(box(fn, per_run=True), checkpoint=path, executor=Distant(4)), solve(box(), SMALL))


def test_only_the_workers_need_the_device():
    class WithDevice(Distant):
        def submit(self, *task):
            with Accelerator() as self.device:
                return super().submit(*task)

    executor = WithDevice()
    found = solve(troubled_problem(), SMALL, **RECORD, device=DEVICE, executor=executor)
    assert executor.device.operations > 0
    assert_same(found, solve(troubled_problem(), SMALL, **RECORD))


def test_dask_is_told_that_large_tasks_are_meant():
    dask, limits = pytest.importorskip("dask"), []

    class Cluster(Distant):
        _client = SimpleNamespace(nthreads=lambda: {"worker": 2})

        def submit(self, *task):
            limits.append(dask.config.get("distributed.admin.large-graph-warning-threshold", "10MB"))
            return super().submit(*task)

    solve(box(), SMALL, evaluations=8, executor=Cluster())
    assert min(map(dask.utils.parse_bytes, limits)) > spreading._TASK_BYTES * 10


def test_misuse_is_named():
    with pytest.warns(UserWarning, match=r"one run.*Problem\(executor=\)") as caught:
        assert_same(solve(box(), SMALL, runs=1, executor=Distant()), solve(box(), SMALL, runs=1))
    assert caught[0].filename == __file__
    with pytest.raises(TypeError, match=r"executor must be a concurrent\.futures\.Executor"):
        solve(box(), executor=4)
    with pytest.raises(ValueError, match="give either"):
        solve(box(vectorized=False, executor=Distant()), executor=Distant())
    with pytest.raises(ValueError, match="device must be a torch device"):
        solve(box(), device="gpu", executor=Distant())


def test_a_pool_of_processes_gives_the_same_bits(tmp_path):
    words = ["run", "zdt1", "--runs", "3", "--evaluations", "400", "--seed", "1", "--save", str(tmp_path / "result")]
    assert main([*words, "--workers", "2", "--checkpoint", str(tmp_path / "search.ckpt")]) == 0
    assert_same(tm.Result.load(tmp_path / "result"), tm.minimize(tm.problems.ZDT1(), runs=3, evaluations=400, seed=1))
    assert not multiprocessing.active_children()


def test_workers_take_the_gpus_in_turn(monkeypatch):
    chosen, prepared = [], multiprocessing.Value("i", 0)
    monkeypatch.setattr(torch.cuda, "set_device", chosen.append)
    for owner, name in ((torch, "set_num_threads"), (signal, "signal"), (workers, "_end_with_parent")):
        monkeypatch.setattr(owner, name, lambda *_: None)
    for _ in range(3):
        workers._prepare_worker(2, prepared)
    assert chosen == [0, 1, 0]
