"""The README's and the docs' examples run, and the site builds."""

import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import torchmoo as tm
from scripts.pictures import examples, run_examples

ROOT = Path(__file__).parents[1]
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if examples(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page)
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
    # The page is the promise of what keeps working, which the provisional protocol is not part of.
    assert set(re.findall(r'<h\d id="torchmoo\.algorithms\.\w+\.(\w+)"', reference)) == {"as_published", "slots"}


def test_the_list_of_algorithms_is_complete():
    page = (ROOT / "docs/algorithms/index.md").read_text(encoding="utf-8")
    assert [name for name in tm.algorithms.names() if f"`{name}`" not in page] == []


def test_the_counts_and_links_of_the_readme_are_true():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert f"{len(tm.algorithms.names())} algorithms, {len(tm.problems.names())} test problems" in readme
    links = re.findall(r'(?:\]\(|src=")([\w./-]+)', readme)
    assert len(links) > 20
    assert [link for link in links if not (ROOT / link).exists()] == []
