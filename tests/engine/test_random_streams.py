"""Which random numbers each step of a search gets. Stored checkpoints and journals go on with them.

The literal values are those of version 0.1.0. A failure here means that a stored search would take another course.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import pytest
import torch

import torchmoo as tm
from tests.ops.core.plain_random import uniform, words
from tests.support import bowls_problem, box
from torchmoo.algorithms.protocol import Proposal, as_released
from torchmoo.ops.core.random import Random
from torchmoo.ops.points import Points
from torchmoo.tuning import Choice, Float, Int, Tuner

SEED, RUNS = 2**40 + 11, [5, 0, 2**33]
PROPOSE, RESAMPLE, UPDATE = range(3)  # a step's number is 3 * round + phase
GOALS = {"a": "min", "b": "min"}


def two_calls(random):
    return random.bits(2), random.bits(2)


def recorder(log):
    """An algorithm of three rounds whose every step appends its four calls, as `(runs, 4, 2)`, to `log`."""

    def draw(context):
        random = context.random
        log.append(torch.stack([random.bits(2), *random.ahead(two_calls), random.bits(2)], dim=1).tolist())

    @dataclass(frozen=True, kw_only=True)
    class Recorder(tm.algorithms.Algorithm):
        rounds: ClassVar[int] = 3

        class State(NamedTuple):
            population: Points

        def start(self, points, context):
            draw(context)
            return self.State(points)

        def propose(self, state, context):
            draw(context)
            return Proposal(state, state.population.x / 2)

        def update(self, state, new, context):
            draw(context)
            return state

        def output(self, state, context):
            return state.population

    return Recorder


def four_calls(runs, generation, step, first=0):
    return [[words(2, SEED, run, generation, step, first + call) for call in range(4)] for run in runs]


def draws_of_a_search(generations):
    steps = [3 * round_ + phase for round_ in range(3) for phase in (PROPOSE, UPDATE)]
    later = [four_calls(RUNS, generation, step) for generation in range(1, generations) for step in steps]
    return [four_calls(RUNS, 0, UPDATE), *later]


def test_a_call_is_numbered_by_run_id_generation_round_phase_and_order():
    log = []  # 40 generations are more than are ever drawn ahead at once
    tm.minimize(box(), recorder(log)(pop_size=4), generations=40, runs=RUNS, seed=SEED, device="cpu")
    assert log == draws_of_a_search(40)
    assert [log[0][0][0], log[6][1][2], log[-1][2][3]] == [
        [-1473416053, -1827070176],
        [67892808, -949555911],
        [-65515063, 982150294],
    ]


def test_a_search_too_large_to_draw_ahead_gets_the_same_numbers():
    log = []
    tm.minimize(box(n_var=4000), recorder(log)(pop_size=4), generations=3, runs=RUNS, seed=SEED, device="cpu")
    assert log == draws_of_a_search(3)


def test_a_resumed_search_goes_on_with_the_same_numbers(tmp_path):
    log, options = [], {"runs": RUNS, "seed": SEED, "device": "cpu", "checkpoint": tmp_path / "search.ckpt"}
    algorithm = recorder(log)(pop_size=4)
    for generations in (3, 6):
        tm.minimize(box(), algorithm, generations=generations, **options)
    assert log[-18:] == draws_of_a_search(6)[-18:]  # the six steps of each generation after the third


@pytest.mark.parametrize(("dtype", "digits"), [(torch.float32, 23), (torch.float64, 32)])
def test_the_first_points_and_those_that_replace_failures_have_their_own_steps(dtype, digits):
    optimizer = tm.Optimizer(box(), recorder([])(pop_size=4), runs=RUNS, seed=SEED, device="cpu", dtype=dtype)
    resampled = [(generation, 3 * round_ + RESAMPLE) for generation in (1, 2) for round_ in range(3)]
    for place in [(0, PROPOSE), *resampled]:
        x = optimizer.ask()
        assert x.view(len(RUNS), 16).tolist() == [uniform(words(16, SEED, run, *place), digits) for run in RUNS]
        optimizer.tell(torch.full((len(x), 2), torch.nan))


def tuned(space, trials, **options):
    """The parameters of a tuner's first trials, under objectives that are exact on any CPU."""
    tuner = Tuner(space, GOALS, seed=SEED, **options)
    for _ in range(trials):
        trial = tuner.ask()
        tuner.tell(trial, {"a": trial.params["x"], "b": trial.params["y"] - trial.params["x"]})
    return [tuple(trial.params.values()) for trial in tuner.trials]


def test_a_tuners_random_trial_takes_its_number_as_the_run_id():
    expected = [tuple(uniform(words(2, SEED, number), 32)) for number in range(10)]
    assert tuned({"x": Float(0, 1), "y": Float(0, 1)}, 10) == expected


@pytest.mark.parametrize(("model", "generations"), [(False, [1]), (True, [1, 2])])
@pytest.mark.parametrize(("choices", "own_calls"), [({}, 1), ({"c": Choice(["p", "q"])}, 2)])
def test_a_tuner_breeds_each_generation_from_one_row_of_calls(model, generations, choices, own_calls):
    log = []  # with a population of 64, a trial breeds in two runs; the last round has no update
    tuned({"x": Float(0, 1), "y": Float(0, 1)} | choices, 12, algorithm=recorder(log)(pop_size=64), model=model)
    assert log == [
        four_calls([2 * number, 2 * number + 1], generation, 0, first=own_calls + 4 * step)
        for number in (10, 11)
        for generation in generations
        for step in range(6)
    ]


def test_a_tuner_without_a_model_proposes_the_released_trials():
    trials = tuned({"x": Int(0, 999), "y": Int(0, 999), "c": Choice(["p", "q", "r"])}, 14, model=False)
    assert trials[8:] == [
        (680, 700, "p"),
        (773, 593, "r"),
        (940, 751, "q"),
        (794, 593, "r"),
        (984, 518, "q"),
        (793, 553, "q"),
    ]


# The shape of each call in `start`, and then in `propose` and `update` of each round, with "|" between the steps.
CALLS = {
    "Auto": "| 8x20 20 2 1x260 520 4x20 520 16x16 49 49 3x20 |",
    "MOCS": "| 20x7 20x7 20x7 | | 2x20 20x1 20x7 |",
    "MOPSOOSM": "| 20 20 20x7 20x7 | 20",
    "NMOGA": "| 20 20 20 20x2x7 20 20x1 20x1 20x1 | 20x2 72",
    "MOPSOEDA": "20 | 10 10x7 10x7 10x7 | 10 | 20 5x2x7 10 10x2 10x7 |",
    "ADRMOPSO": "| 2x5 20x7 20x7 | 20 | 20 20 20 20 20 | 20 20 | 12x1 12x1 |",  # 2x5 holds the words of 0.1.0's 10
    "NSGA2": "| 2x20 10 5x7 68 68 | |",
    "NSGA3": "2x20 | 2x20 10 5x7 68 68 | 2x40",
    "RVEA": "| 2x20 10 5x7 68 68 |",
    "MOEADD": "| 10 20 10x2 10x2 10 5x7 68 68 |",
    "PESA2": "20 20 | 40 10 5x7 68 68 | 32 32 |",
    "NMPSO": "32x2 | 20 20x1 3x20x1 3x20x1 | 32x2 | 12 12 6x7 53 53 | 24x2",
    "MOPSO": "20 20 | 20 20x7 20x7 20x1 20 20 | 32 32 20",
    "NSPSO": "20x7 | 20 20x7 20x7 |",
    "SigmaMOPSO": "| 20x7 20x7 20x1 20 20 | 20",
    "AMOPSO": "20x3 | 20 20x10 20x10 20x1 20 20 | 20",
    "RMMEDA": "| 20 5x2x7 20 20x2 20x7 20x7 | |",
    "MOEAD": "| 20 20 20 20 10x7 68 68 |",
    "SPEA2": "| 40 10 5x7 68 68 | |",
    "SMSEMOA": "| 2x20 10 5x7 68 68 | |",
    "IBEA": "| 40 10 5x7 68 68 | |",
    "GDE3": "| 20 20 20 20x7 20x1 |",
    "SMPSO": "| 2x20 4x20x1 68 68 20 |",
    "AGEMOEA2": "| 2x20 10 5x7 68 68 | |",
    "Descent": "| 20 20x1 20x7 |",
    "CCMO": "| 120 10 5x7 49 49 10x7 10x1 49 49 |",
    "VEGA": "20x0 | 20 1 2x20 10 5x7 68 68 |",
    "NPGA": "20x0 | 2x20 10x20 10 5x7 68 68 |",
    "NSGA": "20x0 | 20 20 10 5x7 68 68 |",
    "FFGA": "20x0 | 20 1 10 5x7 68 68 |",
    "HLGA": "20x3 | 2x20 10 5x10 82 82 |",
    "RandomSearch": "| 20x7 | |",
}
CALLS_AS_PUBLISHED = CALLS | {
    "MOCS": "| 20x7 20x7 20x7 | | 20 20x7 |",
    "MOPSOOSM": "| 20 1 20x7 20x7 | 20",
    "NMOGA": "| 20 20 20 20x2x7 20 20x7 20x7 | 20x2 72",
    "MOPSOEDA": "20 | 1 10x7 10x7 10x7 | 10 | 20 5x2x7 10 10x2 10x7 |",
    "CCMO": "| 120 20 10x7 68 68 |",
}


def calls_of(algorithm, monkeypatch):
    """One line of the table, for 7 variables and 3 objectives."""
    line, inside, bits = [], [], Random.bits

    def noted_bits(random, *shape):
        if inside:
            line.append("x".join(map(str, shape)))
        return bits(random, *shape)

    def noted(step):
        def run(*args):
            inside.append(step)
            result = step(*args)
            inside.pop()
            line.append("|")
            return result

        return run

    monkeypatch.setattr(Random, "bits", noted_bits)
    for name in ("start", "propose", "update"):
        monkeypatch.setattr(type(algorithm), name, noted(getattr(type(algorithm), name)))
    tm.minimize(bowls_problem(7, 3), algorithm, generations=2, runs=2, seed=0, device="cpu")
    return " ".join(line[:-1])


def sized(make, name):
    return make(pop_size=20, **({"archive_size": 12} if hasattr(tm.algorithms.get(name), "archive_size") else {}))


@pytest.mark.parametrize("name", tm.algorithms.names())
@pytest.mark.parametrize("published", [False, True], ids=["default", "published"])
def test_an_algorithm_makes_the_released_calls_in_each_step(name, published, monkeypatch):
    cls = type(tm.algorithms.get(name))
    algorithm = as_released(sized(cls.as_published if published else cls, name))
    assert calls_of(algorithm, monkeypatch) == (CALLS_AS_PUBLISHED if published else CALLS)[name]


def test_moead_makes_the_released_calls_with_differential_evolution(monkeypatch):
    algorithm = tm.algorithms.MOEAD(pop_size=20, variation="de")
    assert calls_of(algorithm, monkeypatch) == "| 20 20 20 20x7 20x1 68 68 | 20 20"


@pytest.mark.parametrize(("name", "more"), [("NMOGA", "|"), ("MOPSOEDA", "10x7 |")])
def test_a_revised_published_form_keeps_the_released_calls_and_adds_its_own_last(name, more, monkeypatch):
    algorithm = sized(type(tm.algorithms.get(name)).as_published, name)
    before, _, after = CALLS_AS_PUBLISHED[name].rpartition("|")
    assert calls_of(algorithm, monkeypatch) == before + more + after
