"""Results that can be read: g, params, the knee, indexing, tables and files."""

import csv
import dataclasses
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from matplotlib.figure import Figure

import torchmoo as tm
from tests.support import SPACE, assert_same_bits, assert_same_runs, assert_sound, bowls, box, mixed_problem, simulate
from torchmoo.algorithms.protocol import Proposal
from torchmoo.ops.points import Points

pytestmark = pytest.mark.filterwarnings("ignore:fn raised an error")
OPTIONS = {"algorithm": tm.algorithms.NSGA2(pop_size=12), "generations": 6, "runs": [5, 2], "seed": 0, "device": "cpu"}


@pytest.fixture(scope="module")
def result():
    return tm.minimize(mixed_problem(vectorized=False), keep_all=True, **OPTIONS)


def front_of(f, maximize=(False, False)):
    return tm.Front(x=torch.zeros(len(f), 1), f=f, maximize=maximize)


def test_g_belongs_to_its_point_also_where_objectives_tie_and_long_after():
    problem = box(lambda x: ((bowls(x) * 3).round(), x[:, :2] - 0.9), n_con=2)
    for algorithm in ("mopso-eda", "nspso", "amopso"):
        assert_sound(
            tm.minimize(problem, tm.algorithms.get(algorithm, pop_size=8), generations=70, seed=0, device="cpu"),
            problem,
        )


def test_a_table_has_names_values_and_constraints_as_they_were_returned(result):
    table = result.to_dataframe()
    assert list(table)[:8] == ["run", "thickness", "ribs", "gauge", "teeth", "material", "profile[0]", "profile[1]"]
    assert list(table)[-4:] == ["mass", "stiffness", "stress", "grip"]
    assert table["run"].tolist() == [5] * len(result[0]) + [2] * len(result[1])
    assert [str(table[name].dtype) for name in ("ribs", "sensors[0]", "route[0]")] == ["int64", "bool", "int64"]
    for row, params in zip(table.to_dict("records"), result[0].params + result[1].params, strict=True):
        assert {name: row[name] for name in list(table)[-4:]} == pytest.approx(simulate(params), rel=1e-14)
        assert row["material"] == {"steel": "steel", None: "None", len: "len"}[params["material"]]
    assert result[1].to_dataframe().equals(table[table["run"] == 2].drop(columns="run").reset_index(drop=True))


def test_a_round_value_of_a_constraint_stays_round():
    fn = lambda p: {"a": p["n"], "b": -p["n"], "c": p["n"] / 10}  # noqa: E731
    problem = tm.Problem.from_space(
        fn, {"n": tm.Int(1, 9)}, {"a": "min", "b": "min"}, constraints={"c": "<= 7.3", "a": ">= 2"}
    )
    table = tm.minimize(problem, generations=1, seed=0)[0].to_dataframe()
    assert list(table) == ["n", "a", "b", "c"]
    assert table["c"].tolist() == [n / 10 for n in range(2, 10)]


def test_the_csv_is_the_table_and_that_of_a_problem_without_names_has_no_g(result, tmp_path):
    result.to_csv(tmp_path / "named.csv")
    header, *rows = csv.reader((tmp_path / "named.csv").read_text().splitlines())
    table = result.to_dataframe()
    assert (header, rows) == (list(table), [list(map(str, row.values())) for row in table.to_dict("records")])
    tm.minimize(tm.problems.BNH(), **OPTIONS).to_csv(tmp_path / "plain.csv")
    assert (tmp_path / "plain.csv").read_text().splitlines()[0] == "run,x1,x2,f1,f2"


def test_the_csv_of_a_front_is_its_part_of_the_results(result, tmp_path):
    result.to_csv(tmp_path / "all.csv")
    header, *rows = csv.reader((tmp_path / "all.csv").read_text().splitlines())
    expected = [header[1:], *(row[1:] for row in rows if row[0] == "2")]
    for front, lines in ((result[1], expected), (result[1][:0], expected[:1])):
        front.to_csv(tmp_path / "front.csv")
        assert list(csv.reader((tmp_path / "front.csv").read_text().splitlines())) == lines


def test_names_stay_text_and_apart(tmp_path):
    space = {"run": tm.Choice(["=1+1", "a,b"]), "=size": tm.Int(1, 3)}
    fn = lambda p: {"=size": p["=size"], "$a$": p["=size"] + (p["run"] == "=1+1")}  # noqa: E731
    result = tm.minimize(tm.Problem.from_space(fn, space, {"=size": "min", "$a$": "max"}), **OPTIONS)
    result.to_csv(tmp_path / "front.csv")
    header, first, *_ = csv.reader((tmp_path / "front.csv").read_text().splitlines())
    assert header == ["run", "params.run", "params.=size", "values.=size", "$a$"]
    assert first == ["5", "'=1+1", "1", "1.0", "2.0"]
    for drawn in (result, result[0]):
        ax = drawn.plot(ax=Figure().add_subplot())
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("=size", r"\$a\$")


def test_a_stored_result_keeps_names_g_and_every_evaluation(result, tmp_path):
    result.save(tmp_path / "result")
    loaded = tm.Result.load(tmp_path / "result")
    assert_same_runs(loaded, result)
    assert_same_bits([*loaded.evaluated, loaded.least_violating_g], [*result.evaluated, result.least_violating_g])
    assert loaded.to_dataframe().equals(result.to_dataframe())
    labels = {"steel": "steel", None: None, len: "len"}
    assert [p["material"] for p in loaded.merged().params] == [labels[p["material"]] for p in result.merged().params]


def test_a_checkpoint_has_its_space_and_refuses_another(tmp_path):
    result = tm.minimize(mixed_problem(), checkpoint=tmp_path / "search", **OPTIONS)
    assert tm.Optimizer.load(tmp_path / "search", device="cpu").result().to_dataframe().equals(result.to_dataframe())
    for change, message in (
        ({"thickness": tm.Float(0.5, 20)}, "'thickness'.*log"),
        ({"material": tm.Choice([1, 2, 3])}, "'material'"),
    ):
        other = tm.Problem.from_space(dict, SPACE | change, {"mass": "min", "stiffness": "max"}, vectorized=True)
        with pytest.raises(ValueError, match=message):
            tm.minimize(other, checkpoint=tmp_path / "search", **OPTIONS)


def test_a_checkpoint_warns_of_choices_that_have_changed_places(tmp_path):
    def search(choices):
        problem = tm.Problem.from_space(lambda p: {"a": p["journal"](2)}, {"journal": tm.Choice(choices)}, {"a": "min"})
        tm.minimize(problem, checkpoint=tmp_path / "search", **OPTIONS)

    choices = [lambda x: x, lambda x: -x]
    search(choices)
    with pytest.warns(UserWarning, match="by position: choice 0 of 'journal' .* the checkpoint's"):
        search(choices[::-1])


def test_a_front_is_indexed_by_position_slice_list_and_mask(result):
    front = result.merged()
    last = len(front) - 1
    light = front.f[:, 0] < front.f[2, 0]
    cases = [(1, [1]), (-1, [last]), (torch.tensor(2), [2]), (slice(None, None, -1), list(range(last, -1, -1)))]
    cases += [([2, 0], [2, 0]), ([], []), (light, [0, 1]), (light.numpy(), [0, 1]), (pd.Series(light.numpy()), [0, 1])]
    for index, rows in cases:
        part = front[index]
        assert_same_bits([part.x, part.f, part.g], [front.x[rows], front.f[rows], front.g[rows]])
        assert [params["thickness"] for params in part.params] == front.x[rows, 0].tolist()
    with pytest.raises(IndexError):
        front[last + 1]
    with pytest.raises(TypeError, match="index"):
        front["mass"]


def test_the_knee_is_the_corner_whatever_the_units_and_directions():
    t = torch.linspace(0, 1, 101)
    f = torch.stack([t, torch.maximum(1 - 8 * t, 0.22 - 0.22 * t)], dim=1)  # the two lines cross at t = 0.1
    assert front_of(f).knee() == 10
    assert front_of(f * torch.tensor([1e6, -1e-3]), (False, True)).knee() == 10
    assert front_of(torch.cat([torch.tensor([[-0.1, 1e10]]), f])).knee() == 11
    assert front_of(f).pick() != 10


def test_a_front_without_a_bulge_gives_its_middle_and_an_empty_one_an_error():
    t = torch.linspace(0, 1, 101)
    assert front_of(torch.stack([t, 1 - t], dim=1)).knee() == 50
    assert front_of(torch.stack([(t * torch.pi / 2).sin(), (t * torch.pi / 2).cos()], dim=1)).knee() == 50
    assert front_of(torch.ones(1, 2)).knee() == 0
    with pytest.raises(ValueError, match="empty"):
        front_of(torch.ones(0, 2)).knee()


def test_without_pandas_the_error_says_so(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ModuleNotFoundError, match="pip install pandas"):
        result.to_dataframe()


@pytest.mark.parametrize("kind", ["fronts", "attainment"])
def test_the_pictures_of_a_comparison_have_the_names(kind):
    comparison = tm.compare(mixed_problem(), OPTIONS["algorithm"], runs=2, generations=3)
    ax = comparison.plot(kind, ax=Figure().add_subplot())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("mass", "stiffness")


def test_a_result_or_front_with_other_rows_drops_the_g_of_the_old_ones(result):
    rows = {name: getattr(result, name)[1:] for name in ("x", "f", "mask", "evaluations", "failures", "run_ids")}
    later = dataclasses.replace(result, **rows)
    assert_same_bits(later[0].f, result[1].f)
    assert later[0].g.shape == (len(result[1]), 0)
    assert list(later.to_dataframe()) == list(result.to_dataframe())[: -result.g.shape[2]]
    front = result[0]
    assert dataclasses.replace(front, x=front.x[1:], f=front.f[1:])[0].g.shape == (1, 0)


def test_a_subclass_of_front_may_add_a_field():
    @dataclasses.dataclass(frozen=True, eq=False)
    class Labelled(tm.Front):
        label: str

    assert Labelled(torch.zeros(2, 1), torch.eye(2), (False, False), "ours")[1].label == "ours"


@pytest.mark.parametrize("choices", [np.array([1.5, 1.5, 2]), [2**63 + 1, -1], ["a\0", "a"]])
def test_odd_choices_reach_the_table_and_come_back_from_a_file(choices, tmp_path):
    space = {"share": tm.Float(0, 1), "kind": tm.Choice(choices)}
    problem = tm.Problem.from_space(lambda p: {"a": p["share"], "b": -p["share"]}, space, {"a": "min", "b": "min"})
    found = tm.minimize(problem, generations=1, seed=0, device="cpu")
    found.save(tmp_path / "result")
    kinds, loaded = [params["kind"] for params in found[0].params], tm.Result.load(tmp_path / "result")
    assert set(kinds) == set(choices)
    assert [params["kind"] for params in loaded[0].params] == loaded.to_dataframe()["kind"].tolist() == kinds


@pytest.mark.parametrize("problem", [tm.problems.ZDT1(), tm.problems.BNH()], ids=repr)
def test_x_f_and_g_of_a_front_are_a_warm_start_with_constraints_or_without(problem):
    front = tm.minimize(problem, generations=2, seed=0, device="cpu")[0]
    again = tm.minimize(problem, "nsga2", initial=(front.x, front.f, front.g), evaluations=1, seed=0, device="cpu")[0]
    rows = torch.cat([again.x, again.g], 1).tolist()
    assert sum(row in rows for row in torch.cat([front.x, front.g], 1).tolist()) > 0.8 * len(front)
    with pytest.raises(TypeError, match=r"pass its \(x, f, g\)"):
        tm.minimize(problem, initial=front)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Hoarder(tm.algorithms.Algorithm):
    """Returns its first points, which it keeps as plain tensors, beside points in a form of its own."""

    def start(self, points, context):
        return tuple(points), points._replace(f=points.f[..., :1]), points

    def propose(self, state, context):
        return Proposal(state, context.random.uniform(self.pop_size, context.n_var))

    def update(self, state, new, context):
        return *state[:2], new

    def output(self, state, context):
        return Points(*state[0])


@dataclasses.dataclass(frozen=True, kw_only=True)
class Islands(Hoarder):
    """Keeps its first points in two groups, and returns them only late."""

    def start(self, points, context):
        return Points(*(part.unflatten(1, (2, -1)) for part in points)), None, points

    def output(self, state, context):
        first = Points(*(part.flatten(1, 2) for part in state[0]))
        return first.only(context.generation >= 38)


@pytest.mark.parametrize("algorithm", [Hoarder, Islands])
@pytest.mark.parametrize("repair", [None, torch.sqrt])
def test_g_and_the_repaired_x_outlast_any_state_of_a_users_algorithm(algorithm, repair):
    problem = box(lambda x: (bowls(x), x[:, 0] - 9), n_con=1, repair=repair, lower=[0.0] * 4, upper=[7.0] * 4)
    front = tm.minimize(problem, algorithm(pop_size=6), generations=40, seed=0, device="cpu")[0]
    assert len(front) > 0
    assert_same_bits([front.f, front.g], problem.evaluate(front.x))


def test_a_checkpoint_has_the_integers_that_a_subclass_set_itself(tmp_path):
    class Whole(tm.Problem):
        def __init__(self):
            super().__init__(lower=[0, 0], upper=[9, 9], n_obj=2)
            self.integer = (0,)

    optimizer = tm.Optimizer(Whole(), seed=0, device="cpu")
    optimizer.save(tmp_path / "search")
    assert_same_bits(tm.Optimizer.load(tmp_path / "search", device="cpu").ask(), optimizer.ask())
