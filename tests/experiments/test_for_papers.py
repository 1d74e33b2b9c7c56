"""The diagram of ranks, and a LaTeX table's caption and label."""

import math
import shutil
import subprocess

import pytest
from matplotlib.figure import Figure

from torchmoo import compare
from torchmoo.algorithms import NSGA2
from torchmoo.experiments import statistics

# Table 5(a) of Demsar (2006), for 2 to 10 algorithms.
TABLED = {
    0.05: [1.960, 2.343, 2.569, 2.728, 2.850, 2.949, 3.031, 3.102, 3.164],
    0.10: [1.645, 2.052, 2.291, 2.459, 2.589, 2.693, 2.780, 2.855, 2.920],
}


def ranked(distances, **options):
    """A comparison in which each label's runs have these values of IGD, by problem."""
    count = len(next(iter(distances.values())))
    external = {
        label: {str(problem): [[[igd, 0.0]] for igd in runs] for problem, runs in enumerate(problems) if runs}
        for label, problems in distances.items()
    }
    options = {"indicators": "igd", "front": [[0.0, 0.0]]} | options
    return compare(dict.fromkeys(map(str, range(count)), "sch"), external=external, **options)


def drawn(comparison, **options):
    """The texts of the diagram, and the mean ranks that each bar spans."""
    ax = comparison.plot("ranks", ax=Figure(), **options)
    ax.figure.draw_without_rendering()
    bars = [tuple(line.get_xdata().round(1)) for line in ax.lines if line.get_gid() == "group"]
    return [text.get_text() for text in ax.texts] + ax.get_xlabel().split("\n"), bars


@pytest.mark.parametrize("alpha", TABLED)
def test_the_critical_difference_agrees_with_demsars_table(alpha):
    found = [statistics.critical_difference(k, 14, alpha) / math.sqrt(k * (k + 1) / 84) for k in range(2, 11)]
    assert found == pytest.approx(TABLED[alpha], abs=1e-3)


def test_bars_join_what_is_nearer_than_the_critical_difference():
    comparison = ranked({"c": [[3]] * 8, "$a_1$": [[1]] * 8, "d": [[4]] * 8, "b": [[2]] * 8})
    texts, bars = drawn(comparison)
    assert {"CD = 1.66", r"\$a_1\$ (1.00)", "b (2.00)", "c (3.00)", "d (4.00)"} < set(texts)
    assert "over 8 problems" in texts[-2]
    assert bars == [(1, 2), (2, 3), (3, 4)]
    assert drawn(comparison, alpha=0.001)[1] == [(1, 3), (2, 4)]
    assert drawn(comparison, alpha=0.9)[1] == []


def test_all_are_joined_unless_friedmans_test_finds_a_difference():
    comparison = ranked({"a": [[1]] * 3, "b": [[2]] * 3, "c": [[3]] * 3})
    assert comparison.table().friedman["igd"].p == pytest.approx(math.exp(-3))
    assert statistics.critical_difference(3, 3, 0.045) < 2
    assert drawn(comparison, alpha=0.045)[1] == [(1, 3)]
    assert drawn(comparison, alpha=0.05)[1] == [(1, 2), (2, 3)]


def test_the_ranks_are_those_of_the_table():
    with pytest.warns(UserWarning, match="no fronts were given"):
        comparison = ranked({"a": [[1, 1, 10], [9]], "b": [[2, 2, 2], []]})
    assert {"a (2.00)", "b (1.00)", "CD = 1.96, longer than the axis"} < set(drawn(comparison)[0])
    texts, _ = drawn(comparison, statistic="median")
    assert {"a (1.00)", "Mean rank by median igd over 1 problem; 1 is best."} < set(texts)
    with pytest.raises(ValueError, match="takes no problem"):
        comparison.plot("ranks", problem="0")
    with pytest.raises(ValueError, match="ranks need two algorithms"):
        ranked({"a": [[1]]}).plot("ranks")


def test_a_caption_replaces_the_title_which_moves_to_the_notes():
    comparison = ranked({"a": [[1]], "b": [[2]]})
    one = comparison.table().to_latex(caption=r"50% of \input{x}", label="tab:igd_1")
    assert "\\caption{50\\% of \\textbackslash{}input\\{x\\}}\n\\label{tab:igd_1}\n" in one
    assert "igd: mean (standard deviation), lower is better. Measured" in one
    two = comparison.table(["igd", "gd"]).to_latex(caption="Results", label="tab")
    assert "\\caption{Results (igd)}\n\\label{tab:igd}\n" in two
    assert "\\caption{Results (gd)}\n\\label{tab:gd}\n" in two
    assert "\\label" not in comparison.table().to_latex()
    alike = ranked({"a": [[1]]}, indicators={"距离": "igd", "间距": "gd"}).table().to_latex(label="t")
    assert ("\\label{t:1}" in alike, "\\label{t:2}" in alike) == (True, True)


def test_a_wide_table_is_split_unless_it_is_to_stay_whole():
    table = ranked({f"algorithm {k}": [[k + 1, k + 2], [k + 1, k + 3]] for k in range(6)}).table()
    assert [table.to_latex(split=split).count(r"\begin{tabular}") for split in (True, False)] == [2, 1]
    assert " & ".join(f"algorithm {k}" for k in range(6)) in table.to_latex(split=False)


def test_latex_has_one_minus_sign_for_worse():
    latex = ranked({"a": [[1, 2, 3, 4, 5]] * 2, "b": [[6, 7, 8, 9, 10]] * 2}).table().to_latex()
    assert all(text in latex for text in (r"(1.6) $-$ \\", "+ / = / $-$ &", "$-$ worse"))


@pytest.mark.parametrize("options", [{"label": r"a}\input{b"}, {"label": ""}, {"label": "a b"}, {"caption": 3}])
def test_a_label_that_is_no_key_is_refused(options, tmp_path):
    with pytest.raises((TypeError, ValueError), match=f"{next(iter(options))} must be"):
        ranked({"a": [[1]]}).table().to_latex(tmp_path / "t.tex", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_table_compiles_and_can_be_referred_to(tmp_path):
    table = ranked({"a_1 & b": [[1]], "#2": [[2]]}).table()
    table.to_latex(tmp_path / "t.tex", caption='[50%] of $x^2$ & "\\end{table}", é µ 中', label="tab:a_1")
    body = r"\documentclass{article}\begin{document}\listoftables\input{t}See \ref{tab:a_1}.\end{document}"
    (tmp_path / "paper.tex").write_text(body)
    for _ in range(2):
        finished = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], cwd=tmp_path, capture_output=True)
        assert finished.returncode == 0, finished.stdout
    assert b"undefined" not in finished.stdout


@pytest.mark.parametrize(("kind", "problems"), [("boxes", 1), ("boxes", 2), ("fronts", 2), ("ranks", 2)])
def test_every_plot_is_saved_in_the_same_way(kind, problems):
    figure = Figure()
    assert ranked({"a": [[1]] * problems, "b": [[2]] * problems}).plot(kind, ax=figure).figure is figure


def test_an_indicator_in_the_place_of_the_kind_is_named():
    with pytest.raises(ValueError, match=r"that is an indicator, so write plot\(.boxes., indicator='IGD\+'\)"):
        ranked({"a": [[1]]}).plot("IGD+")


@pytest.mark.parametrize("algorithm", ["NSGA-II", NSGA2()])
def test_algorithms_in_the_place_of_the_problems_are_named(algorithm):
    with pytest.raises((ValueError, TypeError), match="is an algorithm, not a problem; give the problems first"):
        compare([algorithm], ["zdt1"])


def test_a_row_of_empty_hypervolumes_is_explained():
    with pytest.warns(UserWarning, match="front is empty"):
        comparison = ranked({"a": [[3], [3], [math.nan]], "b": [[4], [1], [math.nan]]}, ref=[2, 1])
    assert "No run passes the reference point on 0, so all tie" in str(comparison.table("hypervolume"))
    assert "No run passes" not in str(comparison.table("igd"))


@pytest.mark.parametrize(("runs", "rivals", "too_few"), [(3, 1, True), (4, 1, False), (4, 2, True), (5, 2, False)])
def test_a_table_says_when_no_difference_could_be_significant(runs, rivals, too_few):
    apart = ranked({f"a{index}": [[10 * index + run for run in range(runs)]] for index in range(rivals + 1)}).table()
    alike = ranked({f"a{index}": [list(range(runs))] for index in range(rivals + 1)}).table()
    assert (apart.rows[-1]["verdict"] == "same") == too_few
    assert ["too few" in str(table) for table in (apart, alike)] == [too_few, too_few]


def test_the_usual_signs_of_a_caption_need_no_special_font():
    latex = ranked({"a": [[1]]}).table().to_latex(caption="mean \u00b1 sd \u00d7 10\u00b3, UF1\u2013UF7")
    assert r"\caption{mean $\pm$ sd $\times$ 10$^3$, UF1\textendash{}UF7}" in latex
