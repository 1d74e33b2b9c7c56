"""The `torchmoo` commands in the README and the docs run, on small budgets."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from scripts.pictures import examples
from torchmoo.cli.main import main
from torchmoo.experiments.papers import lab, mopso_osm

ROOT = Path(__file__).parents[1]
PUMP = (
    "import torchmoo as tm\npump = tm.Problem(lambda x: [x[:, 0], 1 - x.prod(1)], lower=[0, 0], upper=[1, 1], n_obj=2)"
)
FILES = {
    "plant.py": PUMP,
    "mine.py": examples(ROOT / "docs/extending.md")[0],
    "front.csv": "f1,f2\n0,1\n1,0\n",
    "trials.csv": "seed,accuracy,latency\n0,0.9,12\n0,0.8,7\n1,0.85,9\n",
    "fronts.txt": "1 0 0 0 0\n0 1 0 0 0\n",
    "sets.txt": "0.1 0.8\n0.9 0.2\n\n0.5 0.4\n",
}


def commands(page):
    """The words after `torchmoo` in each command of a page's shell examples."""
    blocks = re.findall(r"^```sh\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)
    lines = re.findall(r"(?:^|&& )torchmoo (.*)", "".join(blocks).replace("\\\n", ""), flags=re.MULTILINE)
    found = [shlex.split(line, comments=True) for line in lines]
    return [words for words in found if words[0] != "check" or "--algorithms" in words]  # test_check.py runs the rest


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if commands(page)]


def shrunk(words, request):
    """The command with a small budget, in this process or on the tests' own cluster."""
    if words[0] in ("score", "check") or "--load" in words:
        return words
    where = ["--workers", "1"]
    if "--scheduler" in words:
        place = words.index("--scheduler")
        words = words[:place] + words[place + 2 :]
        where = ["--scheduler", request.getfixturevalue("client").scheduler.address]
    return words + where + ([] if words[0] == "reproduce" else ["--runs", "2", "--evaluations", "200"])


@pytest.fixture
def _short_papers(monkeypatch):
    monkeypatch.setattr(lab.Lab, "runs", lambda *_: 2)
    monkeypatch.setattr(lab.Lab, "budget", lambda _, full, quick_share=None: 120 if full > 1000 else 1 + full // 100)
    monkeypatch.setattr(lab.Lab, "dense", 50)
    monkeypatch.setattr(mopso_osm, "_EVERY", 1)


@pytest.mark.usefixtures("_short_papers")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_commands_of_a_page_run_in_order(page, request, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    shutil.copytree(ROOT / "examples", "examples")
    table = re.search(r"```text\n(algorithm,.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    for name, text in (FILES | ({"theirs.csv": table[1]} if table else {})).items():
        Path(name).write_text(text)
    for words in commands(page):
        assert main(shrunk(words, request)) == 0, (words, capsys.readouterr().err)
    plt.close("all")


def test_every_kind_of_command_is_found():
    assert {words[0] for page in PAGES for words in commands(page)} == {"run", "score", "compare", "check", "reproduce"}
