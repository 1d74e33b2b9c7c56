import os
import runpy
import signal
import subprocess
import sys
from pathlib import Path

import moocore
import numpy as np
import pytest
import torch

import torchmoo as tm

EXAMPLE = Path(__file__).parents[2] / "examples" / "floor_beam.py"
SMALL = "--algorithm nsga2 --set pop_size=12 --generations 4 --seed 3"
MINE = """
import os, signal
import torchmoo as tm

def objectives(x):
    with open("calls", "a") as log:
        log.write(".")
    if os.path.getsize("calls") == 3 and os.path.exists("stop"):
        signal.raise_signal(getattr(signal, open("stop").read()))
    return [x[:, 0], 1 - x[:, 0] * x[:, 1]]

problem = tm.Problem(objectives, lower=[0, 0], upper=[1, 1], n_obj=2)

def make(size=2, limit=2.0):
    return tm.Problem(lambda x: (x[:, :2], x[:, :1] - limit), lower=[0] * size, upper=1, n_obj=2, n_con=1)

def broken():
    return tm.Problem(lambda x: x.no_such_method(), lower=[0], upper=[1], n_obj=2)

def foreign():
    from pymoo.problems import get_problem
    return get_problem("bnh")

if __name__ == "__main__":
    raise SystemExit("ran as a script")
"""


@pytest.fixture(autouse=True)
def _mine(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)


def test_run_is_minimize_and_its_summary_agrees_with_moocore(command):
    files = "--save out/a.result --csv a.csv --sets a.txt --plot a.png"
    outcome = command(f"run zdt1 --option n_var=4 {SMALL} --runs 5 --dtype float64 --ref 2 8 {files}")
    assert (outcome.status, outcome.err) == (0, "")
    problem, algorithm = tm.problems.ZDT1(n_var=4), tm.algorithms.NSGA2(pop_size=12)
    expected = tm.minimize(problem, algorithm, generations=4, runs=5, seed=3, dtype=torch.float64)
    torch.testing.assert_close(tm.Result.load("out/a.result").f, expected.f.cpu(), rtol=0, atol=0, equal_nan=True)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert "5 runs of 48 evaluations, seed 3" in outcome.out

    truth = problem.pareto_front(1000).numpy()
    oracles = {
        "points": len,
        "hypervolume": lambda f: moocore.hypervolume(f, ref=[2, 8]),
        "igd": lambda f: moocore.igd(f, truth),
        "igd_plus": lambda f: moocore.igd_plus(f, truth),
        "epsilon": lambda f: moocore.epsilon_additive(f, truth),
    }
    scored = [command(f"score {name} --front zdt1 --ref 2 8") for name in ("a.csv", "a.txt")]
    for name, oracle in oracles.items():
        figures = np.quantile([oracle(front.f.cpu().numpy()) for front in expected], [0, 0.25, 0.5, 0.75, 1])
        for printed in (outcome, *scored):
            assert printed.figures(name) == pytest.approx(figures, rel=1e-5)


def test_one_run_of_a_batch_can_be_repeated(command):
    command(f"run zdt1 {SMALL} --runs 3 --save all")
    command(f"run zdt1 {SMALL} --run-ids 2 --save one")
    assert torch.equal(tm.Result.load("all")[2].x, tm.Result.load("one")[0].x)


@pytest.mark.parametrize(
    ("problem", "heading"),
    [
        ("mine.py:problem", "(2 variables, 2 objectives)"),
        ("mine.py", "(2 variables, 2 objectives)"),
        ("mine.py:make --option size=5", "(5 variables, 2 objectives, 1 constraint)"),
        ("mine.py:foreign", "(2 variables, 2 objectives, 2 constraints)"),
    ],
)
def test_a_users_problem(command, problem, heading):
    outcome = command(f"run {problem} {SMALL}")
    assert heading in outcome.out
    assert outcome.figures("hypervolume")[0] > 0


@pytest.mark.filterwarnings("default")
def test_nothing_feasible(command):
    outcome = command(f"run mine.py:make --option limit=-1 {SMALL} --plot empty.svg")
    assert outcome.status == 0
    assert "0 of 1 run found feasible points" in outcome.out
    assert outcome.err.startswith("torchmoo: warning: ")
    assert Path("empty.svg").exists()


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("rn zdt1", 2, "did you mean 'run'"),
        ("run", 2, "required: PROBLEM"),
        ("run zdt1 --run 3", 2, "did you mean '--runs'"),
        ("run zdt1 --runs many", 2, "--runs: invalid number"),
        ("run zdt1 extra", 2, "unexpected argument 'extra'"),
        ("run zdt11", 1, "did you mean 'ZDT1'"),
        ("run zdt1 --runs 0", 1, "runs must be at least 1"),
        ("run zdt1 --option nvar=3", 1, "did you mean 'n_var'"),
        ("run zdt1 --algorithm nsga2 --set popsize=3", 1, "did you mean 'pop_size'"),
        ("run zdt1 --set pop_size", 1, "--set takes NAME=VALUE"),
        ("run zdt1 --device gpu", 1, "device must be"),
        ("run absent.py:problem", 1, "there is no file absent.py"),
        ("run mine:problem", 1, "file.py:name"),
        ("run mine.py:problme", 1, "did you mean 'problem'"),
        ("run mine.py:objectives", 1, "wrap it in torchmoo.Problem"),
        ("run mine.py:os", 1, "must be a torchmoo.Problem"),
        ("run mine.py --option a=1", 1, "takes no options"),
        ("run mine.py --ref 1", 1, "--ref takes 2 finite numbers"),
        ("run mine.py --labels a", 1, "--labels takes 2 names"),
        ("run mine.py --plot a.docx", 1, "--plot must end in"),
        ("run mine.py --csv .", 1, "is a folder"),
        ("run mine.py --csv mine.py", 1, "would overwrite an input"),
        ("run mine.py --csv mine.py/a.csv", 1, "mine.py"),
        ("run mine.py --save a --checkpoint ./a", 1, "would overwrite --checkpoint"),
        ("run mine.py --checkpoint-every 5", 1, "needs --checkpoint"),
        ("list nsga22", 1, "did you mean 'NSGA2'"),
    ],
)
def test_a_mistake_is_one_line_before_any_evaluation(command, words, status, message):
    outcome = command(words)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (status, "", 1)
    assert message in outcome.err
    assert not Path("calls").exists()


def test_an_error_in_the_users_file_shows_its_place(command):
    first, place = command("run mine.py:broken").err.splitlines()
    assert first.startswith("torchmoo: error: AttributeError: ")
    assert place.startswith("  mine.py:18: return tm.Problem(lambda x: x.no_such_method()")
    Path("typo.py").write_text("a = 1\nb = (\n")
    assert "typo.py:2: b = (" in command("run typo.py:b").err


def test_a_file_that_fails_does_not_cost_the_others(command, monkeypatch):
    def full(self, path):
        raise OSError(28, "No space left on device", str(path))

    monkeypatch.setattr(tm.Result, "save", full)
    outcome = command(f"run zdt1 {SMALL} --save a.result --csv a.csv")
    assert outcome.status == 1
    assert "a.result: no space left on device" in outcome.err
    assert Path("a.csv").exists()
    assert outcome.figures("igd")


@pytest.mark.parametrize(("name", "status"), [("SIGTERM", 143), ("SIGINT", 130)])
def test_a_signal_saves_and_the_same_command_resumes(command, name, status):
    before = signal.getsignal(signal.SIGTERM)
    Path("stop").write_text(name)
    words = f"run mine.py {SMALL} --runs 2 --checkpoint search --save resumed"
    outcome = command(words)
    assert (outcome.status, outcome.err.count("\n")) == (status, 1)
    assert f"saved in {Path.cwd() / 'search'}" in outcome.err
    assert signal.getsignal(signal.SIGTERM) == before

    assert command(words).status == 0
    assert Path("calls").read_text() == "." * 5  # only the interrupted round is repeated
    command(f"run mine.py {SMALL} --runs 2 --save undisturbed")
    resumed, undisturbed = (tm.Result.load(path).x for path in ("resumed", "undisturbed"))
    assert resumed[:, 0].isfinite().all()
    torch.testing.assert_close(resumed, undisturbed, rtol=0, atol=0, equal_nan=True)


def test_list_version_and_help(command):
    first_words = {line.split()[0] for line in command("list").out.splitlines() if line}
    assert first_words >= {*tm.algorithms.names(), *tm.problems.names()}
    assert "NSGA2" not in command("list problems").out
    assert "--set pop_size=100" in command("list nsga-2").out
    assert "--option n_var=30" in command("list zdt1").out
    assert command("--version").out == f"torchmoo {tm.__version__}\n"
    assert "score" in command("").out
    assert "--checkpoint" in command("run --help").out


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_a_closed_pipe_is_quiet():
    read_end, write_end = os.pipe()
    os.close(read_end)
    process = subprocess.run([sys.executable, "-m", "torchmoo", "list"], stdout=write_end, stderr=subprocess.PIPE)
    os.close(write_end)
    assert (process.returncode, process.stderr) == (141, b"")


def test_the_floor_beam_example(command, capsys):
    outcome = command("run --runs 4 --evaluations 1500 --seed 0 --save beam", f"{EXAMPLE}:floor_beam")
    assert "4 of 4 runs found feasible points" in outcome.out
    front = tm.Result.load("beam").merged()
    for (depth, width, flange, web), (mass, deflection) in zip(front.x.tolist(), front.f.tolist(), strict=True):
        height = depth - 2 * flange
        inertia = web * height**3 / 12 + 2 * (width * flange**3 / 12 + width * flange * ((depth - flange) / 2) ** 2)
        assert mass == pytest.approx(7850 * 6 * (2 * width * flange + height * web) / 1e6, rel=1e-4)
        assert deflection == pytest.approx(5 * (25 + mass * 9.81 / 6000) * 6000**4 / 384 / 210e3 / inertia, rel=1e-4)
        assert deflection <= 24.001
        assert height / web <= 58.001
        assert (flange % 1, web % 1) == (0, 0)

    script = runpy.run_path(str(EXAMPLE), run_name="__main__")
    assert f"mass {script['front'].f[script['choice'], 0]:.0f} kg" in capsys.readouterr().out
