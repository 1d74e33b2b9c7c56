"""`torchmoo check` passes on a sound device, however it rounds, and names what is wrong on a faulty one."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
import torch

import torchmoo as tm
from scripts.pictures import examples
from tests.device import DEVICE, Accelerator
from torchmoo.cli.check import operators, problems, searches, timing
from torchmoo.cli.check.faults import Fault, fault_of, require_close, without_folders

NSGA2 = {"NSGA2": tm.algorithms.NSGA2()}
INEXACT = {"exp", "log", "log1p", "expm1", "sin", "cos", "erfinv", "sqrt", "bmm", "mean", "div"}


class Altered(Accelerator):
    """A device on which `change(result, arguments)` stands for the result of each of the functions `names`."""

    def __init__(self, names, change):
        super().__init__()
        self.names, self.change = names, change

    def compute(self, name, func, args, kwargs):
        out = func(*args, **kwargs)
        return self.change(out, args) if name.rstrip("_") in self.names else out


def rounded_otherwise(out, _):
    """Up to two steps of float32 either way, and always the same for one value."""
    if out.dtype != torch.float32:
        return out
    steps = (out.view(torch.int32) % 5 - 2) * (out.frac() != 0)
    return out.mul_(steps * 2.0**-23 + 1)


def raising(error):
    def change(out, args):
        raise error

    return change


def faults(checks, *names):
    return {name: fault for name in names or checks if (fault := fault_of(checks[name]))}


@pytest.fixture(autouse=True)
def _small_batch(monkeypatch):
    monkeypatch.setattr(timing, "RUNS", 3)


def test_it_passes_on_the_cpu(command):
    status, out, err = command("check --device cpu --algorithms auto nsga2 mocs")
    assert (status, err) == (0, ""), out
    assert "algorithms  3 of 3 pass" in out
    assert f"torchmoo {tm.__version__}, torch {torch.__version__}" in out
    assert re.search(r"NSGA2 on ZDT1.* s on cpu\n.*Auto on ZDT1.* s on cpu\nresult +passed", out)
    assert len(out.splitlines()) <= 12


def test_by_default_every_algorithm_is_tried_and_sound(command, monkeypatch):
    """One search each, in place of four."""
    tried = []

    def check(algorithm, cpu):
        tried.append(searches._scores(replace(algorithm, pop_size=24), 3, cpu))

    monkeypatch.setattr(searches, "_check", check)
    status, out, _ = command("check --device cpu")
    assert (status, len(tried)) == (0, len(tm.algorithms.names())), out


def test_ones_own_algorithm_is_tried_and_a_draw_from_torch_is_caught(command, tmp_path):
    sound = examples(Path(__file__).parents[2] / "docs/extending.md")[0]
    careless = sound.replace("random.normal(self.pop_size, context.n_var)", "x.clone().normal_()")
    for folder, code in (("old", sound), ("new", careless)):  # files of one name must both be tried
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "mine.py").write_text(code)
    status, out, _ = command(f"check --device cpu --algorithms {tmp_path}/old/mine.py {tmp_path}/new/mine.py")
    assert (status, "algorithms  1 of 2 pass" in out) == (1, True), out
    assert "FAULT in mine.py (entry 2): with two objectives, the same seed gives other fronts" in out
    assert "mine.py on ZDT1" in out
    assert str(tmp_path) not in out


def test_it_passes_on_a_device_that_rounds_otherwise(command, monkeypatch):
    scores, measure = [], searches._scores
    monkeypatch.setattr(searches, "_scores", lambda *given: scores.append(measure(*given)) or scores[-1])
    with Altered(INEXACT, rounded_otherwise):
        status, out, _ = command(f"check --device {DEVICE} --algorithms nsga2")
    assert status == 0, out
    assert (scores[0] != scores[1]).any()
    assert re.search(r"s on xla:0, .* s on the CPU", out)


WRONG = {
    "an unstable sort": (
        "argsort",
        lambda out, args: out.shape[-1] - 1 - args[0].flip(-1).argsort(stable=True),
        ["sorting", "sorting in groups"],
    ),
    "a running minimum that stands still": (
        "cummin",
        lambda out, args: type(out)([args[0], out[1]]),
        ["ranking 2 objectives"],
    ),
    "64-bit sums that lose their high word": (
        "cumsum",
        lambda out, _: out.bitwise_and_(2**32 - 1),
        ["ranking 3 objectives"],
    ),
    "a shift that drops the sign": ("bitwise_right_shift", lambda out, _: out.abs(), ["random bits"]),
    "an exponential that is a thousandth off": ("exp", lambda out, _: out.mul_(1.001), ["powers"]),
    "products in half precision": ("bmm", lambda out, _: out.bfloat16().float(), ["matrix products"]),
    "a solver that is a hundredth off": (
        "linalg_solve_ex",
        lambda out, _: type(out)([out.result + 0.01, out.info]),
        ["linear systems"],
    ),
    "a root that gives NaN for 0": ("sqrt", lambda out, _: out.div_(out != 0), ["distances", "niche counts"]),
}


@pytest.mark.parametrize(("function", "change", "caught_by"), WRONG.values(), ids=WRONG)
def test_an_operator_made_wrong_on_the_device_is_caught(function, change, caught_by):
    with Altered({function}, change):
        found = faults(operators.operator_checks(DEVICE), *caught_by, "taking rows")
    assert list(found) == caught_by
    assert all("differ from the CPU's" in fault for fault in found.values()), found


def test_a_loop_that_a_wrong_operator_keeps_going_is_a_fault(monkeypatch):
    monkeypatch.setattr(operators, "_MOST_CALLS", 2000)
    with Altered({"any"}, lambda out, _: out.fill_(True)):
        found = faults(operators.operator_checks(DEVICE), "ranking 2 objectives", "taking rows")
    assert found == {"ranking 2 objectives": "a loop does not end"}


def test_a_problem_made_wrong_on_the_device_is_caught():
    with Altered({"sin"}, lambda out, _: out.mul_(1.02)):
        assert list(faults(problems.problem_checks(DEVICE), "ZDT1", "DTLZ2")) == ["DTLZ2"]


def test_a_search_that_is_sound_but_worse_on_the_device_is_caught(monkeypatch):
    def propose(self, state, context):
        proposal = sound(self, state, context)
        if proposal.x.device.type != "cpu":
            proposal.x[..., -1].clamp_(min=0.7)  # away from its optimum, while the other variables still improve
        return proposal

    sound = tm.algorithms.NSGA2.propose
    monkeypatch.setattr(tm.algorithms.NSGA2, "propose", propose)
    with Accelerator():
        assert "the mean hypervolume is" in faults(searches.search_checks(NSGA2, DEVICE))["NSGA2"]


def test_a_failure_stops_no_other_check_and_shows_no_path(command):
    error = NotImplementedError(f"no kernel in {Path.home() / 'secret plans' / 'ops.so'}\nfor this")
    with Altered({"cummin"}, raising(error)):
        status, out, _ = command(f"check --device {DEVICE} --algorithms nsga2")
    assert status == 1
    assert re.search(
        r"FAULT in .*ranking 2 objectives.*: NotImplementedError at ops/\w+\.py:\d+: no kernel in ops.so for", out
    )
    assert "algorithms  0 of 1 pass" in out
    assert re.search(r"problems +(\d+) of \1 pass", out)
    assert re.search(r"result +FAILED: \d+ faults", out)
    assert "secret" not in out
    assert str(Path(tm.__file__).parent) not in out


def test_an_operator_that_is_wrong_everywhere_fails_on_the_cpu(monkeypatch):
    monkeypatch.setattr(torch.Tensor, "erfinv_", torch.Tensor.tan_)
    monkeypatch.setattr(torch.Tensor, "sqrt_", torch.Tensor.abs_)
    found = faults(operators.operator_checks(torch.device("cpu")), "means and deviations", "distances", "sorting")
    assert list(found) == ["means and deviations", "distances"]
    assert all("differ from the reference" in fault for fault in found.values())


@pytest.mark.parametrize(
    ("step", "wrong", "fault"),
    [
        ("update", lambda self, state, new, context: state, "no better than the first points"),
        ("output", lambda self, state, _: state.population._replace(x=state.population.x / 2), "the objectives of"),
    ],
)
def test_an_algorithm_that_is_wrong_everywhere_fails_on_the_cpu(step, wrong, fault, monkeypatch):
    monkeypatch.setattr(tm.algorithms.NSGA2, step, wrong)
    assert fault in faults(searches.search_checks(NSGA2, torch.device("cpu")))["NSGA2"]


@pytest.mark.parametrize(
    ("words", "cause"), [("--device gpu", "torch device such as"), ("--algorithms nsag2", "NSGA2")]
)
def test_bad_arguments_are_named_before_any_work(command, words, cause):
    status, out, err = command(f"check {words}")
    assert (status, out) == (1, "")
    assert cause in err


def test_nan_and_other_shapes_never_pass_and_one_row_may_be_spared():
    nan, inf = float("nan"), float("inf")
    require_close([[1, inf], [9, 9]], [[1.05, inf], [0, 0]], "theirs", 0.1, spare_rows=1)
    for found in ([[1, nan], [2, 2]], [[1, inf], [2, 2]], [1, 2]):
        with pytest.raises(Fault):
            require_close(found, [[1, 1], [2, 2]], "theirs", 0.1)


@pytest.mark.parametrize("path", ["/home/ada/x/a.py", r"C:\Users\Ada King\a.py", r"\\server\ada\a.py", "~/ada/a.py"])
def test_folders_are_left_out(path):
    assert without_folders(f"1/2 of '{path}' is cuda/cpu") == "1/2 of 'a.py' is cuda/cpu"
