import csv
from pathlib import Path

import pytest

TRIALS = """Model;Seed;Accuracy;Latency (ms);Shift
=cmd();1;0,9;30;-0,5
small;1;0,7;10;-1
poor;1;0,6;20;2
crashed;1;;5;0
big;2,0;0,8;20;0
lost;3;n/a;n/a;0
"""
OBJECTIVES = "--columns accuracy,latency_ms --maximize accuracy"


@pytest.fixture(autouse=True)
def _files(tmp_path):
    (tmp_path / "trials.csv").write_text(TRIALS)
    (tmp_path / "front.csv").write_text("cost,mass\n1,2\n3,3\n2,1\n")


def test_a_single_front(command):
    outcome = command("score front.csv --ref 2.5 2.5")
    assert (outcome.status, outcome.err) == (0, "")
    assert outcome.out.startswith("Objectives: cost (min), mass (min)\n3 rows, 2 non-dominated\n")
    assert outcome.figures("hypervolume") == [1.25]
    assert [line.split() for line in outcome.out.splitlines()[-2:]] == [["1", "1", "2"], ["3", "2", "1"]]


def test_the_default_reference_point_lies_on_the_worse_side(command):
    assert "reference point: 2.1 2.1 " in command("score front.csv").out
    assert "reference point: 1.9 3.2 " in command("score front.csv --maximize cost").out


def test_all_maximised_with_a_negative_reference_point(command):
    assert command("score front.csv --maximize --ref -1e0 -1").figures("hypervolume") == [16]


def test_runs_directions_and_missing_values(command):
    outcome = command(f"score trials.csv {OBJECTIVES} --ref 0.5 40 --csv best.csv --plot best.svg")
    assert "6 rows in 3 runs, 3 non-dominated in their run" in outcome.out
    assert outcome.figures("hypervolume") == [0, 3, 6, 7, 8]
    assert "missing or infinite value: lines 5, 7" in outcome.err
    assert "Latency (ms)" in Path("best.svg").read_text()
    assert list(csv.reader(Path("best.csv").read_text().splitlines()))[1:] == [
        ["'=cmd()", "1", "0.9", "30.0", "-0,5"],
        ["small", "1", "0.7", "10.0", "-1"],
        ["big", "2,0", "0.8", "20.0", "0"],
    ]
    assert command("score trials.csv --columns 3 4 --maximize 3 --ref 0.5 40 --pool").figures("hypervolume") == [9]


def test_an_empty_run_has_an_infinite_igd(command):
    Path("best.txt").write_text("0.9 10\n")
    assert command(f"score trials.csv {OBJECTIVES} --front best.txt").figures("igd")[-1] == float("inf")


def test_a_reference_front_is_matched_by_name(command):
    Path("true.csv").write_text("extra,MASS,cost\n7,2,0\n")
    assert command("score front.csv --front true.csv").figures("igd") == [1]


def test_one_objective(command):
    assert command("score front.csv --columns mass --ref 4").figures("value") == [1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("absent.csv", "absent.csv: no such file"),
        (".", "is a directory"),
        ("front.csv --columns cots", "did you mean 'cost'"),
        ("front.csv --columns 3", "positions go from 1 to 2"),
        ("front.csv --columns cost 1", "takes different columns"),
        ("trials.csv --columns model", "line 2, Model: '=cmd()' is not a number"),
        ("trials.csv --ref 1 1", "the objectives are Accuracy, Latency (ms), Shift"),
        ("trials.csv --maximize seed", "Seed is not an objective"),
        ("trials.csv --run accuracy", "line 5 has no Accuracy"),
        ("front.csv --front dtlz2", "--front must have 2 objectives"),
        ("front.csv --option n_obj=2", "needs a built-in problem"),
        ("front.csv --csv front.csv", "would overwrite an input"),
        ("front.csv --encoding klingon", "--encoding must name"),
    ],
)
def test_a_mistake_is_named(command, words, message):
    outcome = command(f"score {words}")
    assert (outcome.status, outcome.out) == (1, "")
    assert message in outcome.err.splitlines()[-1]


def test_variables_that_may_be_taken_for_objectives_get_a_note(command):
    Path("designs.csv").write_text("run,length,cost,mass\n0,5,1,2\n0,6,2,1\n")
    Path("numbered.csv").write_text("run,x1,f1,f2,f3\n0,5,1,2,3\n0,6,2,1,3\n")
    assert "3 columns of numbers are taken as objectives; if some are variables" in command("score designs.csv").err
    assert command("score designs.csv --columns length cost mass").err == ""
    assert command("score numbered.csv").err == ""
