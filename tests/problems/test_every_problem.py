"""What holds for every built-in problem."""

import inspect
import pickle

import pytest
import torch

from tests.device import DEVICE, Accelerator
from torchmoo import problems


def variants():
    for name in problems.names():
        yield problems.get(name)
        if "n_obj" in inspect.signature(getattr(problems, name)).parameters:
            yield problems.get(name, n_obj=2)
            yield problems.get(name, n_obj=10)


every_problem = pytest.mark.parametrize("problem", list(variants()), ids=repr)


def values(problem, x):
    return torch.cat(problem.evaluate(x), -1) if problem.n_con else problem.evaluate(x)


def inside(problem, unit):
    lower, upper = problem.lower.to(unit.dtype), problem.upper.to(unit.dtype)
    return lower * (1 - unit) + upper * unit


def uniform(count, problem, dtype=torch.float32):
    return torch.rand(count, problem.n_var, dtype=dtype, generator=torch.Generator().manual_seed(0))


@every_problem
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64], ids=str)
def test_a_row_has_the_same_bits_anywhere_in_any_batch(problem, dtype):
    x = inside(problem, uniform(1031, problem, dtype))
    whole = values(problem, x)
    assert whole.dtype == dtype
    for start, count in [(0, 1), (5, 1), (77, 1), (1030, 1), (1, 2), (9, 3), (2, 7), (11, 17), (3, 33), (100, 257)]:
        assert torch.equal(values(problem, x[start : start + count]), whole[start : start + count])
    assert values(problem, x[:0]).shape == (0, problem.n_obj + problem.n_con)


@every_problem
def test_float32_is_finite_everywhere_and_close_to_float64(problem):
    unit = uniform(300, problem)
    special = torch.tensor([0, 1e-30, 0.35, 0.5, 1])
    awkward = torch.cat([unit.round(), special[(unit * 5).long()], special[:, None].expand(-1, problem.n_var)])
    assert values(problem, inside(problem, awkward)).isfinite().all()
    x = inside(problem, unit)
    exact = values(problem, x.double())
    assert ((values(problem, x) - exact).abs() <= 1e-3 * exact.abs().amax(0)).all()


@every_problem
def test_pickles_and_its_repr_rebuilds_it(problem):
    x = inside(problem, uniform(5, problem))
    for copy in (pickle.loads(pickle.dumps(problem)), eval(repr(problem), vars(problems))):
        assert repr(copy) == repr(problem)
        assert torch.equal(values(copy, x), values(problem, x))


@every_problem
def test_evaluates_on_a_device_without_waits_uploads_or_float64(problem):
    x = inside(problem, uniform(4, problem))
    with Accelerator() as device:
        remote = x.to(DEVICE)
        before = device.waits, device.uploads
        result = values(problem, remote)
        assert (device.waits, device.uploads) == before
        assert result.device == DEVICE
        assert device.doubles_at == {}
        result = result.cpu()
    assert torch.equal(result, values(problem, x))


def test_default_sizes():
    assert [problems.get(f"dtlz{i}").n_var for i in range(1, 8)] == [7, 12, 12, 12, 12, 12, 22]
    assert [(p.k, p.n_var) for p in map(problems.WFG4, (2, 3, 5))] == [(2, 12), (2, 12), (4, 14)]


def test_names_ignore_case_and_punctuation_and_suggest():
    assert type(problems.get("c2-dtlz2")) is problems.C2DTLZ2
    assert type(problems.get("Shifted_zdt1")) is problems.ShiftedZDT1
    with pytest.raises(ValueError, match="did you mean 'WeldedBeam'"):
        problems.get("weldedbean")
    with pytest.raises(TypeError, match="did you mean 'n_var'"):
        problems.get("zdt1", nvar=3)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("zdt1", {"n_var": 1}, "n_var must be at least 2, got 1"),
        ("zdt4", {"n_var": "10"}, "n_var must be a whole number"),
        ("fon", {"n_var": 0}, "n_var must be at least 1"),
        ("dtlz2", {"n_obj": 1}, "n_obj must be at least 2"),
        ("dtlz2", {"n_obj": 5, "n_var": 4}, "n_var must be at least 5, got 4"),
        ("wfg4", {"n_obj": 4, "k": 4}, "k must be a multiple of n_obj - 1 = 3, got 4"),
        ("wfg4", {"n_var": 2}, "n_var must be at least 3"),
        ("wfg2", {"n_var": 13}, "n_var - k must be even"),
        ("wfg3", {"n_var": 13}, "n_var - k must be even"),
        ("sch", {"n_var": 2}, "SCH has no setting 'n_var'"),
    ],
)
def test_bad_options_are_refused(name, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        problems.get(name, **options)
