import gc
import io
import pickle
import re
import subprocess
import sys
import types
from dataclasses import dataclass

import pytest
import torch

import torchmoo as tm
from tests.device import DEVICE, Accelerator
from tests.support import Log, assert_same_runs, bowls, box
from torchmoo._support import progress
from torchmoo.algorithms import NSGA2
from torchmoo.engine import memory
from torchmoo.engine.setup import Setup
from torchmoo.engine.stopping import IDLE_GENERATIONS

SMALL = NSGA2(pop_size=10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": bowls}, "wrap a function as Problem"),
        ({"problem": tm.problems.ZDT1}, r"write ZDT1\(\)"),
        ({"algorithm": NSGA2}, r"write NSGA2\(\)"),
        ({"algorithm": "nsag2"}, "did you mean 'NSGA2'"),
        ({"algorithm": NSGA2(crossover_eta=[1, 2, 3])}, "crossover_eta must be one number or one per run.*runs=3"),
        ({"evaluations": 0}, "evaluations must be at least 1"),
        ({"generations": 2.5}, "generations must be a whole number"),
        ({"seconds": -1}, "seconds must be at least 0"),
        ({"runs": 0}, "runs must be at least 1"),
        ({"runs": [1, 1]}, "different run ids"),
        ({"runs": [-1]}, "run id in runs must be at least 0"),
        ({"seed": "a"}, "seed must be a whole number"),
        ({"dtype": torch.float16}, "dtype must be torch.float32 or torch.float64"),
        ({"device": "gpu"}, "device must be a torch device"),
        ({"record": [len]}, "record must map names to functions"),
        ({"record": {"mean": lambda f: f.mean()}}, r"record\['mean'\] must return shape \(runs,\)"),
        ({"callback": 3}, "callback must be a function"),
        ({"initial": [[0.5, 0.5, 1.5, 0.5]]}, "within the bounds, got 1.5 in row .0. for variable 2"),
        ({"initial": torch.zeros(3, 5)}, r"shape \(n, 4\) or \(1, n, 4\), got \(3, 5\)"),
        ({"initial": (torch.zeros(3, 4), torch.zeros(2, 2))}, r"initial f must have shape \(3, 2\)"),
        ({"initial": (torch.zeros(3, 4), torch.zeros(3, 2), torch.zeros(3, 1))}, "n_con=0"),
        ({"problem": box(integer=[1]), "initial": torch.full((1, 4), 0.5)}, "whole in integer variables"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tm.minimize(**({"problem": box(), "algorithm": SMALL, "generations": 2} | arguments))


def test_a_request_beyond_memory_is_refused_with_an_estimate():
    with pytest.raises(MemoryError, match=r"1,000,000,000 runs .* need about [\d,.]+ GB.*lower runs to about"):
        tm.minimize(box(), SMALL, runs=10**9)
    with pytest.raises(MemoryError, match="lower pop_size"):
        tm.minimize(box(), NSGA2(pop_size=10**12))


@pytest.mark.parametrize(
    ("equality", "algorithm", "advice"),
    [(True, tm.algorithms.Auto(), "runs"), (False, tm.algorithms.NMPSO(archive_size=5000), "archive_size")],
)
def test_the_estimate_counts_an_algorithms_own_tables(equality, algorithm, advice, monkeypatch):
    monkeypatch.setattr(memory, "_free_bytes", lambda device: 150_000_000)
    options = {"runs": 50 if equality else 1, "device": "cpu"}
    rival = tm.algorithms.Auto() if equality else tm.algorithms.MOPSO(archive_size=5000)
    tm.Optimizer(box(None, 200, n_con=1), rival, **options)
    with pytest.raises(MemoryError, match=f"lower.* {advice}"):
        tm.Optimizer(box(None, 200, n_con=1, equality=equality), algorithm, **options)


def test_auto_splits_its_generations_for_vast_gradients_alone():
    def parts(n_var, differentiable):
        problem = box(None, n_var, differentiable=differentiable)
        return Setup.checked(problem, None, None, 1, 0, "cpu", None).parts

    assert (parts(10_000, True), parts(9_999, True), parts(10_000, False)) == (5, 1, 1)


def test_the_default_budget_and_a_drawn_seed_that_repeats_the_search():
    large = NSGA2(pop_size=1000)
    result = tm.minimize(box(), large)
    assert result.evaluations.tolist() == [25_000]
    assert_same_runs(result, tm.minimize(box(), large, seed=result.seed))


def test_seconds_and_the_callback_stop_the_search():
    assert tm.minimize(box(), SMALL, evaluations=10**12, seconds=0).evaluations.tolist() == [10]
    result = tm.minimize(box(), SMALL, callback=lambda optimizer: (optimizer.result().evaluations >= 30).all())
    assert result.evaluations.tolist() == [30]


def test_run_17_of_64_and_a_sweep_at_full_size():
    problem, etas = tm.problems.ZDT1(), torch.linspace(2, 30, 64)
    options = {"generations": 70, "seed": 0, "device": "cpu"}  # a run alone draws 32 generations ahead, a batch none
    batch = tm.minimize(problem, NSGA2(crossover_eta=etas), runs=64, **options)
    assert_same_runs(batch, tm.minimize(problem, NSGA2(crossover_eta=etas[17]), runs=[17], **options), [17])
    assert not torch.equal(batch[17].f, tm.minimize(problem, NSGA2(), runs=[17], **options)[0].f)


def test_a_misplaced_tell_is_refused_and_the_optimizer_stays_usable():
    optimizer = tm.Optimizer(box(None), SMALL, generations=3, seed=0)
    with pytest.raises(RuntimeError, match="before the first generation"):
        optimizer.result()
    while not optimizer.done:
        with pytest.raises(RuntimeError, match="call ask"):
            optimizer.tell(torch.zeros(10, 2))
        x = optimizer.ask()
        with pytest.raises(ValueError, match=r"\(10, 2\), got shape \(9, 2\)"):
            optimizer.tell(bowls(x)[1:])
        with pytest.raises(ValueError, match="n_con=0, but g was given"):
            optimizer.tell(bowls(x), x)
        assert torch.equal(optimizer.ask(), x)
        optimizer.tell(bowls(x))
    with pytest.raises(RuntimeError, match="the search is done"):
        optimizer.ask()
    assert_same_runs(optimizer.result(), tm.minimize(box(), SMALL, generations=3, seed=0))


@dataclass(frozen=True, kw_only=True)
class Choosy(NSGA2):
    """Wants its first `rows` children only."""

    rows: tm.algorithms.settings.Real = tm.algorithms.settings.real(0.0)

    def propose(self, state, context):
        proposal = super().propose(state, context)
        return proposal._replace(wanted=torch.arange(self.pop_size) < context.real(self.rows))


def test_runs_may_want_different_rows_and_an_idle_one_stops():
    log, generations = Log(), []
    algorithm = Choosy(pop_size=10, rows=[0, 3, 10])
    problem = box(log, per_run=True)
    result = tm.minimize(problem, algorithm, evaluations=24, runs=3, seed=0, device="cpu", callback=generations.append)
    assert [run.bincount().tolist() for _, run in log.calls[:4]] == [[10, 10, 10], [0, 3, 10], [0, 3, 4], [0, 3]]
    assert result.evaluations.tolist() == [10, 24, 24]
    assert len(generations) == 1 + IDLE_GENERATIONS


def test_a_schedule_runs_over_the_first_budget_and_then_stays(tmp_path):
    seen = []

    class Watched(NSGA2):
        def propose(self, state, context):
            seen.append(context.schedule(1.0, 0.0).item())
            return super().propose(state, context)

    for budget in (40, 60):
        tm.minimize(box(), Watched(pop_size=10), evaluations=budget, checkpoint=tmp_path / "search")
    assert seen == [0.75, 0.5, 0.25, 0, 0]


def test_memory_is_flat_without_record():
    counts = []

    def count_tensors(optimizer):
        if optimizer._search.blocks[0].now.step in (10, 1000):
            gc.collect()
            counts.append(sum(type(item) is torch.Tensor for item in gc.get_objects()))

    tm.minimize(box(), SMALL, generations=1000, callback=count_tensors)
    assert counts[1] <= counts[0]


def test_nsga2_stays_within_its_budget_of_operations_once_settled():
    settled = tm.minimize(tm.problems.ZDT1(), "nsga2", generations=150, seed=0, device="cpu")[0]
    seen = []
    with Accelerator() as device:
        options = {"generations": 4, "runs": 3, "seed": 0, "initial": (settled.x, settled.f), "device": DEVICE}
        tm.minimize(tm.problems.ZDT1(), "nsga2", callback=lambda _: seen.append(device.counts()), **options)
    operations, waits, _ = (after - before for before, after in zip(*seen[-2:], strict=True))
    assert 100 < operations <= 300
    assert 0 < waits <= 4


def test_the_test_device_notices_misplaced_tensors_waits_and_uploads():
    with Accelerator() as device:
        remote = torch.ones(3).to(DEVICE)
        with pytest.raises(RuntimeError, match="one device"):
            remote + torch.ones(3)
        with pytest.raises(TypeError, match="NumPy"):
            remote.numpy()
        assert (remote * 2).sum().item() == 6
    assert device.counts() == (2, 1, 1)


def test_the_bar_shows_when_asked_or_when_a_watched_call_is_slow(capsys, monkeypatch):
    def shows_bar(**options):
        tm.minimize(box(), SMALL, generations=3, **options)
        return "NSGA2" in capsys.readouterr().err

    assert shows_bar(progress=True)
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr(progress, "_is_watched", lambda: False)
    assert not shows_bar()
    monkeypatch.setattr(progress, "_is_watched", lambda: True)
    assert shows_bar()
    assert not shows_bar(progress=False)


def test_importing_loads_only_torch_and_numpy():
    code = "import sys, numpy, torch; old = set(sys.modules); import torchmoo; print(*set(sys.modules) - old)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {name.split(".")[0] for name in loaded} - sys.stdlib_module_names == {"torchmoo"}


def test_a_callback_stops_by_one_boolean_only():
    def spent(runs, callback):
        return tm.minimize(box(), SMALL, evaluations=50, runs=runs, callback=callback).evaluations.tolist()

    assert spent(1, lambda optimizer: optimizer.result().evaluations >= 20) == [20]
    assert spent(1, lambda optimizer: 17) == [50]
    with pytest.raises(ValueError, match=r"use \.all\(\) or \.any\(\)"):
        spent(2, lambda optimizer: optimizer.result().evaluations >= 20)


def test_an_optimizer_with_a_sweep_survives_pickling():
    optimizer = tm.Optimizer(box(), NSGA2(pop_size=8, crossover_eta=[2, 20]), runs=2, seed=0, device="cpu")
    optimizer.tell(bowls(optimizer.ask()))
    assert torch.equal(pickle.loads(pickle.dumps(optimizer)).ask(), optimizer.ask())


def test_a_large_shared_warm_start_is_cut_once_and_not_for_each_run():
    x = torch.rand(1500, 4, generator=torch.Generator().manual_seed(0))
    with Accelerator() as device:
        tm.minimize(box(), SMALL, generations=1, runs=200, initial=(x, bowls(x)), device=DEVICE)
    assert device.largest_bytes < 10 * x.nbytes


def test_only_a_running_kernel_counts_as_a_notebook(monkeypatch):
    import ipykernel  # noqa: F401
    import IPython

    monkeypatch.setattr(sys, "stderr", io.StringIO())
    assert not progress._is_watched()
    monkeypatch.setattr(IPython, "get_ipython", lambda: types.SimpleNamespace(kernel=object()))
    assert progress._is_watched()


@pytest.mark.parametrize("show", [None, True])
def test_a_closed_stream_for_the_bar_does_not_cost_the_search(show, monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    sys.stderr.close()
    assert tm.minimize(box(), SMALL, generations=3, progress=show).evaluations.tolist() == [30]


def test_a_result_in_a_callback_costs_as_many_operations_late_as_early():
    costs = []

    def look(optimizer):
        before = device.calls
        optimizer.result().history["least"].fill_(-1)  # the caller's own copy
        costs.append(device.calls - before)

    with Accelerator() as device:
        options = {"generations": 60, "seed": 0, "record": {"least": lambda f: f[:, 0, 0]}, "device": DEVICE}
        history = tm.minimize(box(), SMALL, callback=look, **options).history["least"].cpu()
    assert costs[-1] < costs[5] + 20
    assert history.shape == (60, 1)
    assert (history >= 0).all()


def test_setting_up_whole_numbers_takes_as_many_calls_for_many_as_for_few():
    class Counted(tuple):
        def __contains__(self, item):
            raise AssertionError("a search of the tuple for each variable is quadratic")

    def calls(n_var):
        with Accelerator() as device:
            problem = box(n_var=n_var, integer=range(n_var))
            problem.integer = Counted(problem.integer)
            tm.Optimizer(problem, SMALL, device="cpu")
        return device.calls

    assert calls(40_000) <= calls(400)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_search_beyond_the_limit_of_the_process_is_refused_with_an_estimate():
    code = """if True:
        import resource, torchmoo as tm
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 10**9, resource.RLIM_INFINITY))
        tm.minimize(tm.problems.ZDT1(), "nsga2", generations=2, runs=10, device="cpu")
        print("a small one runs")
        tm.minimize(tm.problems.ZDT1(), "nsga2", generations=2, runs=30_000, device="cpu")
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "a small one runs\n"
    assert re.search(r"MemoryError: 30,000 runs .* need about [\d.]+ GB.* has [01]\.\d GB", done.stderr)
