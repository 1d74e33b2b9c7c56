from pathlib import Path

import pytest

from torchmoo.experiments.papers import lab
from torchmoo.experiments.papers.report import QUICK


def test_a_quick_reproduction_is_marked_and_resumes(command, monkeypatch):
    monkeypatch.setattr(lab, "QUICK_RUNS", 2)
    monkeypatch.setattr(lab.Lab, "budget", lambda *_: 200)
    monkeypatch.setattr("torchmoo.experiments.papers.nmoga.PROBLEMS", ("ZDT1",))
    words = "reproduce NMOGA --quick --out papers --workers 1"
    first = command(words)
    assert (first.status, first.err) == (0, "")
    assert first.out.count(QUICK) == 2
    report = Path("papers/nmoga-quick/report.md").read_text()
    assert QUICK in report
    for name in ("fronts", "u-measure"):
        assert f"({name}.png)" in report
        assert Path(f"papers/nmoga-quick/{name}.png").read_bytes().startswith(b"\x89PNG")

    monkeypatch.setattr("torchmoo.experiments.cells.Cell.solve", lambda *_: pytest.fail("a cell was computed again"))
    assert command(words).out.splitlines()[:-1] == first.out.splitlines()[:-1]


@pytest.mark.filterwarnings("ignore")
def test_a_failing_cell_leaves_a_report_and_an_error(command, monkeypatch):
    monkeypatch.setattr(lab, "QUICK_RUNS", 2)
    monkeypatch.setattr(lab.Lab, "budget", lambda *_: 200)
    monkeypatch.setattr("torchmoo.experiments.papers.nmoga.PROBLEMS", ("ZDT1",))
    monkeypatch.setattr("torchmoo.algorithms.RandomSearch.propose", lambda *_: 1 / 0)
    status, out, err = command("reproduce NMOGA --quick --workers 1")
    assert (status, out.count(QUICK)) == (1, 2)
    assert "1 cell failed" in err


def test_an_unknown_paper(command):
    status, _, err = command("reproduce mopso-ed")
    assert status == 1
    assert "did you mean 'mopso-eda'" in err
