"""The README's and the docs' examples run, and the site builds."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import torchmoo as tm
from scripts.pictures import examples, run_examples
from torchmoo.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if examples(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page)
    plt.close("all")


def commands(page):
    """The words after `torchmoo` in each command of a page's shell examples."""
    blocks = re.findall(r"^```sh\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)
    lines = re.findall(r"(?:^|&& )torchmoo (.*)", "".join(blocks).replace("\\\n", ""), flags=re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


PUMP = (
    "import torchmoo as tm\npump = tm.Problem(lambda x: [x[:, 0], 1 - x.prod(1)], lower=[0, 0], upper=[1, 1], n_obj=2)"
)
FILES = {
    "plant.py": PUMP,
    "front.csv": "f1,f2\n0,1\n1,0\n",
    "trials.csv": "seed,accuracy,latency\n0,0.9,12\n0,0.8,7\n1,0.85,9\n",
    "fronts.txt": "1 0 0 0 0\n0 1 0 0 0\n",
    "sets.txt": "0.1 0.8\n0.9 0.2\n\n0.5 0.4\n",
}
SMALL = ["--runs", "2", "--evaluations", "200"]
OPTIONS = {"run": SMALL, "compare": [*SMALL, "--workers", "1"], "score": []}  # the notebook runs `check`


def test_the_commands_of_the_readme_and_the_reference_run_in_order(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    shutil.copytree(ROOT / "examples", "examples")
    page = ROOT / "docs/cli.md"
    theirs = re.search(r"```text\n(algorithm,.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)[1]
    for name, text in (FILES | {"theirs.csv": theirs}).items():
        Path(name).write_text(text)
    found = [words for words in commands(ROOT / "README.md") + commands(page) if words[0] != "check"]
    assert {words[0] for words in found} == set(OPTIONS)
    for words in found:
        assert main(words if "--load" in words else words + OPTIONS[words[0]]) == 0, (words, capsys.readouterr().err)
    plt.close("all")


def test_the_example_algorithm_passes_the_contract(tmp_path):
    (tmp_path / "mine.py").write_text(examples(ROOT / "docs/extending.md")[0])
    command = [sys.executable, "-m", "pytest", "-q", "tests/contract", "--algorithm", "mine:Differences"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    finished = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stdout
    assert int(re.search(r"(\d+) passed", finished.stdout)[1]) > 40


def test_the_site_builds_without_warnings(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    finished = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    reference = (tmp_path / "api" / "index.html").read_text(encoding="utf-8")
    public = [name for module in (tm, tm.algorithms, tm.indicators) for name in module.__all__ if name[0] != "_"]
    assert [name for name in public if not re.search(rf'id="torchmoo[\w.]*\.{name}"', reference)] == []


def test_the_list_of_algorithms_is_complete():
    page = (ROOT / "docs/algorithms/index.md").read_text(encoding="utf-8")
    assert [name for name in tm.algorithms.names() if f"`{name}`" not in page] == []


def test_the_counts_and_links_of_the_readme_are_true():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert f"{len(tm.algorithms.names())} algorithms, {len(tm.problems.names())} test problems" in readme
    links = re.findall(r'(?:\]\(|src=")([\w./-]+)', readme)
    assert len(links) > 20
    assert [link for link in links if not (ROOT / link).exists()] == []
