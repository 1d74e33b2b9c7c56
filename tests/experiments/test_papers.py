from dataclasses import replace

import numpy as np
import pytest
import torch
from matplotlib.figure import Figure

import torchmoo as tm
from torchmoo.experiments.cells import Cell
from torchmoo.experiments.papers import PAPERS, adrmopso, lab, mopso_eda, mopso_osm
from torchmoo.experiments.papers.claims import Claim, Judge
from torchmoo.experiments.papers.lab import Lab, Scores
from torchmoo.experiments.papers.report import Picture, convergence_grid, measure_grid, quoted


class Tiny(Lab):
    """Two runs of a few generations."""

    dense = 50

    def runs(self, full):
        return 2

    def budget(self, full, quick_share=None):
        return 120 if full > 1000 else 1 + full // 100


@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.filterwarnings("error:.*could not be judged", "error:no .* for .* on ")
def test_every_paper_gives_a_whole_report(paper, monkeypatch):
    monkeypatch.setattr("torchmoo.experiments.papers.mopso_osm._EVERY", 1)
    report = PAPERS[paper](Tiny(quick=True))
    text, markdown = " ".join(report.as_text().split()), report.as_markdown()
    assert all([report.claims, report.grids, report.pictures])
    for claim in report.claims:
        assert all(cases for cases in claim.cases.values())
        assert claim.reading
        assert f"{claim.text} (reading: {claim.reading})" in text
        assert {claim.verdict(name).partition(",")[0] for name in claim.cases} <= {"holds", "fails", "undecidable"}
    for grid in report.grids:
        assert len({len(row) for row in grid.rows}) == 1
    for picture in report.pictures:
        assert f"({picture.name}.png)" in markdown
        title, draw = list(picture.panels.items())[-1]
        assert draw(Figure().add_subplot(projection="3d" if title in picture.in_space else None)).has_data()


@pytest.mark.filterwarnings("ignore")
def test_failing_cells_cost_only_their_own_figures_and_verdicts(monkeypatch):
    solve, solved = Cell.solve, {}

    def failing(cell, *arguments):
        if type(cell.algorithm).__name__ == "MOPSOOSM" and solved:
            raise MemoryError("too large")
        if repr(cell.problem) not in solved:  # any result will do for the others
            solved[repr(cell.problem)] = solve(replace(cell, algorithm=tm.algorithms.NSGA2()), *arguments)
        return solve(cell, *arguments) if cell.record else solved[repr(cell.problem)]

    monkeypatch.setattr(Cell, "solve", failing)
    tiny = Tiny(quick=True)
    report = PAPERS["mopso-osm"](tiny)
    assert tiny.failed
    assert "failed" in report.as_text()
    assert report.claims[0].verdict(report.versions[0]) == "undecidable, since it could not be computed"
    assert any(cell[:1].isdigit() for grid in report.grids for row in grid.rows for cell in row[1:])


def given(samples):
    """Scores whose values for one problem, under any measure, are these."""
    scores = Scores(Lab(), {"p": tm.problems.ZDT1()}, runs=20)
    scores.values = lambda problem, algorithm, measure: np.array(samples[algorithm], dtype=float)
    return scores


def test_being_better_takes_the_mean_and_the_test():
    base = np.linspace(1, 2, 20)
    scores = given({"a": base, "far": base + 1, "near": base + 0.01, "outlier": [*(base[1:] - 1), 1000]})
    assert scores.beats("p", "a", ["far"], "IGD")
    assert not scores.beats("p", "far", ["a"], "IGD")
    assert not scores.beats("p", "a", ["far", "near"], "IGD")
    assert not scores.beats("p", "a", ["outlier"], "IGD")
    assert not scores.beats("p", "outlier", ["a"], "IGD")
    assert not given({"a": base, "b": base}).beats("p", "a", ["b"], "IGD")


@pytest.mark.parametrize(
    ("measure", "ours", "paper", "verdict"),
    [
        ("spread", 0.01204, "0.0120", "holds"),
        ("spread", 0.01206, "0.0120", "fails"),
        ("extent", 1.0016, "0.9984", "holds"),
        ("extent", 1.2, "0.9984", "fails"),
        ("spread", np.nan, "0.0120", "fails"),
    ],
)
def test_reaching_a_quoted_figure(measure, ours, paper, verdict):
    assert Judge(given({"a": [ours] * 2}), ["a"], "").reaches("", {"p": paper}, measure).verdict("a") == verdict


def test_a_failure_to_score_or_draw_costs_no_other_part(tmp_path):
    scores = given({"a": [1, 2]})
    scores.results = {("p", "a"): None, ("p", "b"): None}
    with pytest.warns(UserWarning, match="could not be judged for b"):
        claim = Judge(scores, ["a", "b"], "").reaches("", {"p": "2"}, "spread")
    assert [claim.verdict("a"), claim.verdict("b")] == ["holds", "undecidable, since it could not be computed"]
    with pytest.warns(UserWarning, match="no spread for b on p"):
        assert measure_grid(scores, "spread", "ab").rows[1:] == [["a", "1.50 (0.71)"], ["b", "no figure"]]
    with pytest.warns(UserWarning, match="could not be drawn: ZeroDivisionError"):
        Picture("p", "", {"panel": lambda ax: 1 / 0}).save(tmp_path / "p.png")


def test_verdicts():
    def verdict(*holds, **options):
        return Claim("", "", {"v": dict(zip("abcd", holds, strict=False))}, **options).verdict("v")

    assert [verdict(True, True), verdict(False, False)] == ["holds", "fails"]
    assert verdict(True, False, False) == "fails, met in 1 of 3: only a"
    assert verdict(True, True, False) == "fails, met in 2 of 3: not c"
    assert verdict(True, True, False, most=True) == "holds, met in 2 of 3: not c"
    assert verdict(True, True, False, False, most=True) == "fails, met in 2 of 4: only a, b"
    assert verdict(True, True, undecidable=True) == "undecidable, met in 2 of 2"
    assert verdict(False, True, undecidable=True) == "undecidable, met in 1 of 2: only b"
    assert Claim("", "", {"v": {"a": True}}).verdict("other") == ""


def test_the_floor_of_convergence_is_shown_and_noted():
    scores = Scores(Lab(), {"ZDT1": tm.problems.ZDT1(), "ZDT2": tm.problems.ZDT2()}, runs=2)
    scores.solve("main", {"a": tm.algorithms.NSGA2()}, generations=1)
    # Both fronts are curves of length 1.479, and a point on one is on average a quarter of a step from the sample.
    assert scores.floor("ZDT1") == pytest.approx(1.479 / (lab.SPARSE - 1) / 4, rel=0.01)
    grid = convergence_grid(scores, ["a"], [], quoted(["ZDT1", "ZDT2"], {"a": "0.0009 0.0005"}))
    assert grid.notes[0].startswith("On ZDT2 the paper's own figure is below")


def test_the_iterated_variant_replaces_the_clustering():
    options = {"generations": 4, "runs": 2, "seed": 0}
    two_pass, iterated = (
        tm.minimize(tm.problems.ZDT1(), kind(), **options).f.nan_to_num()
        for kind in (tm.algorithms.MOPSOEDA, mopso_eda.IteratedMOPSOEDA)
    )
    assert not torch.equal(two_pass, iterated)


def test_the_other_form_of_zdt6_1_has_no_root():
    x = torch.rand(5, 10, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    f1 = tm.problems.ZDT6().evaluate(x)[:, 0]
    g = torch.tensor([1 + sum((value - row[0]) ** 2 for value in row) for row in x.tolist()], dtype=torch.float64)
    assert torch.allclose(mopso_eda.SquaresZDT6().evaluate(x), torch.stack([f1, g * (1 - (f1 / g) ** 2)], dim=1))


def test_each_part_of_adrmopso_can_be_left_out():
    def spent(algorithm):
        return tm.minimize(tm.problems.ZDT1(), algorithm, generations=3, seed=0).evaluations.item()

    flights, copies = 3 * 200, 2 * 100
    assert spent(adrmopso.WITHOUT["reconfiguration"]) == flights + copies
    assert flights + copies < spent(adrmopso.WITHOUT["the perturbation"]) <= flights + 2 * 200
    assert spent(tm.algorithms.ADRMOPSO()) > flights + 2 * 200


def test_region_weights_against_a_plain_loop():
    distance, density = torch.rand(2, 4, 30, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    mask = torch.arange(30).expand(4, -1) >= 3
    for run, order in enumerate(mopso_osm.region_weighted_order(distance * mask, density * mask, mask)):
        rows = {row: np.array([distance[run, row], density[run, row]]) for row in range(3, 30)}
        over = {row: tuple(pair > np.mean(list(rows.values()), 0)) for row, pair in rows.items()}
        keys = {}
        for row, pair in rows.items():
            means = np.mean([rows[other] for other in rows if over[other] == over[row]], 0)
            weights = means[over[row].index(False)] / means if sum(over[row]) == 1 else np.ones(2)
            keys[row] = sum(over[row]), weights @ pair
        assert order[:27].tolist() == sorted(keys, key=keys.get)
