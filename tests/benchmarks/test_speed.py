import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
import torch

import torchmoo as tm
from benchmarks import breakdown, fastest, speed, workloads
from benchmarks.workloads import WORKLOADS, Timing


def test_a_target_is_judged_on_time_per_run():
    theirs = {"pymoo": Timing(1.2, 0, 1), "evomo": Timing(0.3, 0, 1)}
    verdicts = speed.verdicts(WORKLOADS["single"], Timing(0.3, 0, 1), theirs)
    assert verdicts == "4.00x pymoo (target 3x: met); 1.00x EvoMO (target 1.3x: missed)"
    assert speed.verdicts(WORKLOADS["two"], Timing(0.3, 0, 1), theirs) == "-"


@pytest.mark.parametrize("broken", [Timing(0.1, math.inf, 1), Timing(0.1, math.nan, 1), Timing(math.nan, 0, 1)])
def test_no_target_is_judged_without_a_time_and_a_front(broken):
    for ours, theirs in itertools.permutations([broken, Timing(1, 0, 1)]):
        assert "not judged" in speed.verdicts(WORKLOADS["two"], ours, {"pygmo": theirs})


def test_quality_ignores_padding_and_dominated_points():
    front = np.array([[0.0, 1.0], [0.5, 1.0], [np.nan, np.nan]])
    expected = tm.indicators.igd(front[:1], tm.problems.ZDT1().pareto_front(1000))
    assert workloads.median_igd(WORKLOADS["two"], [front]) == pytest.approx(expected.item())


@pytest.mark.parametrize(("library", "runs"), [("torchmoo", 3), ("pymoo", 1), ("pygmo", 1), ("fcmaes", 1)])
def test_each_library_solves_the_same_workload(library, runs):
    pytest.importorskip(library)
    w = WORKLOADS["three"].shortened(generations=20, runs=3)
    f = torch.as_tensor(workloads.SOLVERS[library](w, 1, "cpu"))
    assert f.shape == (runs, 100, 3)
    for radius in f.norm(dim=-1):
        radius = radius[~radius.isnan()]
        assert len(radius) > 50
        assert radius.min() >= 1 - 1e-6  # nothing lies inside DTLZ2's sphere
        assert radius.median() < 1.3  # random points lie at about 1.8


def test_a_time_is_the_median_call_divided_among_its_runs(monkeypatch):
    w, front = WORKLOADS["two"], np.array([[0.0, 1.0]])
    monkeypatch.setitem(workloads.SOLVERS, "torchmoo", lambda *_: np.stack([front] * 4))
    monkeypatch.setattr(workloads, "REPEAT_SECONDS", 10)
    monkeypatch.setattr(workloads, "time", SimpleNamespace(perf_counter=iter([0, 1, 10, 12, 20, 29]).__next__))
    assert workloads.measure("torchmoo", w) == Timing(2 / 4, workloads.median_igd(w, [front]), 12)


def test_the_breakdown_credits_each_operator_with_its_own_time(monkeypatch):
    one = torch.ones(1)
    monkeypatch.setattr(breakdown, "warm_up", lambda *_: None)
    monkeypatch.setattr(breakdown, "solve_torchmoo", lambda *_: one.exp().sin().sin().cos().abs())
    ticks = iter([0, 2, 10, 13, 20, 23, 30, 31, 40, 41])
    monkeypatch.setattr(breakdown, "time", SimpleNamespace(perf_counter=ticks.__next__))
    monkeypatch.setattr(breakdown, "_ROWS", 2)
    rows = breakdown.breakdown(WORKLOADS["two"], "cpu").splitlines()[-3:]
    assert rows == ["| `sin` | 60.0% |", "| `exp` | 20.0% |", "| the rest | 20.0% |"]


def test_the_breakdown_names_the_modules_that_ran_and_no_others(monkeypatch):
    monkeypatch.setattr(breakdown, "_ROWS", 1000)
    modules, _ = breakdown.breakdown(WORKLOADS["two"].shortened(generations=2, runs=2), "cpu").split("\n\n")
    assert "`algorithms/nsga2.py`" in modules
    assert "`problems/zdt.py`" in modules
    assert "`problems/dtlz.py`" not in modules


@pytest.mark.parametrize("case", fastest.CASES)
def test_fcmaes_gets_the_same_function(case):
    w = WORKLOADS[case]
    x = np.random.default_rng(0).random((9, w.n_var))
    theirs = workloads._zdt1(x) if w.n_obj == 2 else workloads._dtlz2(x, w.n_obj)
    np.testing.assert_allclose(theirs, workloads.problem_of(w).evaluate(torch.from_numpy(x)), rtol=1e-12)


def test_the_time_to_a_hypervolume_counts_the_generations_until_the_median_has_it():
    assert fastest._generations_to("three", 0.0, 3) == 1
    assert 1 < fastest._generations_to("three", 0.4, 15) < 15
    assert fastest._generations_to("three", 0.8, 3) is None
