import csv
import os
import subprocess
import sys

import matplotlib
import pytest

import torchmoo as tm
from torchmoo.cli.main import main

POOLED = """
import multiprocessing
import torchmoo as tm

def one(row):
    return [row[0], 1 - row[0] + row[1]]

def many(x):
    with multiprocessing.get_context("fork").Pool(2) as pool:
        return pool.map(one, x.tolist())

problem = tm.Problem(many, lower=[0, 0], upper=[1, 1], n_obj=2)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_python_file_may_use_a_process_pool(tmp_path):
    (tmp_path / "pooled.py").write_text(POOLED)
    command = [sys.executable, "-m", "torchmoo", "run", tmp_path / "pooled.py", "--generations", "4", "--device", "cpu"]
    finished = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (finished.returncode, finished.stderr) == (0, "")


FORKING = """
import os, signal, time
import torchmoo as tm

def many(x):
    for _ in range(20):
        if not (child := os.fork()):
            time.sleep(2)
            os._exit(0)
        os.kill(child, signal.SIGTERM)  # at once, as a pool that has no more work may do
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGTERM, "the child did not die of it"
    assert callable(signal.getsignal(signal.SIGTERM)) and not signal.pthread_sigmask(signal.SIG_BLOCK, [])
    return x

problem = tm.Problem(many, lower=[0, 0], upper=[1, 1], n_obj=2)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_process_that_the_function_forks_dies_of_sigterm_however_soon_it_comes(tmp_path):
    (tmp_path / "forking.py").write_text(FORKING)
    command = [
        sys.executable,
        "-m",
        "torchmoo",
        "run",
        tmp_path / "forking.py",
        "--generations",
        "1",
        "--device",
        "cpu",
    ]
    finished = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert finished.returncode == 0, finished.stderr


def test_a_resumed_search_adopts_its_algorithm_in_the_published_form(command):
    assert command("run zdt1 --algorithm nsga2 --set as_published=true --generations 2 --checkpoint search").status == 0
    outcome = command("run zdt1 --generations 3 --checkpoint search")
    assert outcome.status == 0
    assert "NSGA2" in outcome.out
    printed = tm.algorithms.NSGA2.as_published()
    assert tm.minimize(tm.problems.ZDT1(), printed, checkpoint="search").evaluations.tolist() == [300]


def test_a_named_problem_has_its_names_in_the_summary_the_table_and_the_plot(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "panel.py").write_text("from tests.support import mixed_problem\nproblem = mixed_problem()\n")
    options = ["--evaluations", "300", "--patience", "5", "--archive", "4", "--seed", "0"]
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert main(["run", "panel.py", *options, "--csv", "front.csv", "--plot", "front.svg"]) == 0
    knee = dict(line.split() for line in capsys.readouterr().out.partition("over all runs:\n")[2].splitlines())
    designs = list(csv.DictReader((tmp_path / "front.csv").read_text().splitlines()))
    assert len(designs) == 4
    assert list(knee) == list(designs[0])[1:]
    assert (knee["material"], knee["teeth"]) in [(design["material"], design["teeth"]) for design in designs]
    assert ">stiffness<" in (tmp_path / "front.svg").read_text()
