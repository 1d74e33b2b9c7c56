"""Auto's operators, each against its description, on rows that are chosen so that the child shows what was done."""

import pytest
import torch
from scipy import stats

from torchmoo.algorithms import Auto
from torchmoo.algorithms.auto import brood, neighbours, operators
from torchmoo.algorithms.auto.brood import BORROW, CROSS, DRIFT, FLY, SETTLE
from torchmoo.engine.stepping import Stepper
from torchmoo.ops.core.random import generation_keys, run_keys
from torchmoo.ops.sorting import take_rows

RUNS, SIZE, N_VAR = 60, 24, 20


def context(n_obj=2):
    stepper, ids = Stepper(Auto(), torch.ones(N_VAR, dtype=torch.float64), n_obj), torch.arange(RUNS)
    random = stepper.random(generation_keys(run_keys(3, ids), ids * 0))
    return stepper.context(random, 0, torch.ones(RUNS, 1, dtype=torch.long), None)


def uniform(seed, *shape):
    return torch.rand(RUNS, *shape, generator=torch.Generator().manual_seed(seed), dtype=torch.float64)


def plan(operator, kin=SIZE, scouts=False):
    weights, kin = torch.eye(5)[operator].expand(RUNS, -1), torch.full((RUNS, 1), kin)
    found = brood.of_population(weights, kin, kin // 3, SIZE, context())
    return brood.with_scouts(found, kin > 0, operator, found.parent.flip(1), SIZE) if scouts else found


def stock(teams=1, step=0.0):
    x = [0.45 + 0.1 * uniform(team, SIZE, N_VAR) for team in range(teams)]  # far enough inside never to be clipped
    velocity = 0.1 * (uniform(5, SIZE, N_VAR) - 0.5)
    return operators.Stock(x, uniform(6, teams, 2, SIZE), velocity, torch.full((RUNS, 1), step, dtype=torch.float64))


def bred(given, planned, monkeypatch):
    """The children without mutation, a look-up of rows, and the four rows near each parent."""
    seen, of_parents = [], neighbours.of_parents
    monkeypatch.setattr(operators, "polynomial_mutation_", lambda *_: None)
    monkeypatch.setattr(neighbours, "of_parents", lambda *args: seen.append(of_parents(*args)) or seen[-1])
    children, parents, mates = operators.bred(given, planned, True, context())
    rows, near = torch.cat(given.teams, 1), seen[0].rows.view(RUNS, SIZE, 4).unbind(2)
    assert torch.equal(parents, take_rows(rows, planned.parent))
    assert torch.equal(mates, take_rows(rows, near[2]))
    return children - parents, lambda index: take_rows(rows, index) - parents, near


def factor(step, direction):
    """The number `(runs, k)` by which `direction` gives `step`, which must be parallel to it."""
    found = (step * direction).sum(2, keepdim=True) / direction.square().sum(2, keepdim=True).clamp(min=1e-300)
    torch.testing.assert_close(step, found * direction)
    return found.squeeze(2)


def test_crossover_spreads_half_of_the_variables_by_debs_factor(monkeypatch):
    planned = plan(CROSS)
    step, to, _ = bred(stock(), planned, monkeypatch)
    way = to(planned.partners[:, :2].amin(1))
    share = (step / way)[way != 0]
    assert (share == 0).double().mean() == pytest.approx(0.5, abs=0.02)
    spread = (1 - 2 * share[share != 0]).abs()[::7]
    assert stats.kstest(torch.where(spread < 1, spread**21 / 2, 1 - spread**-21 / 2), "uniform").statistic < 0.04


def test_a_borrower_takes_one_variable_and_a_tenth_of_the_rest_by_differential_evolution(monkeypatch):
    planned = plan(BORROW)
    step, to, _ = bred(stock(), planned, monkeypatch)
    base, plus, minus = map(to, planned.partners.unbind(1))
    offer, taken = base + (plus - minus) / 2, step != 0
    torch.testing.assert_close(step[taken], offer[taken])
    counts = taken.sum(2)[(offer != 0).all(2)]
    assert counts.min() == 1
    assert counts.double().mean() == pytest.approx(1 + 0.1 * (N_VAR - 1), abs=0.15)


def test_a_flight_keeps_half_of_the_last_step_unless_it_is_a_scouts(monkeypatch):
    given, planned = stock(teams=2), plan(FLY, scouts=True)
    step, to, _ = bred(given, planned, monkeypatch)
    kept = take_rows(given.velocity, planned.parent % SIZE) / 2 * ~planned.theirs.unsqueeze(2)
    reach = factor(step - kept, to(planned.leader))[planned.leader != planned.parent]
    assert stats.kstest(reach / 2.5, "uniform").statistic < 0.05
    assert planned.leader[~planned.theirs].max() == SIZE // 3 - 1


def test_drift_goes_half_of_the_way_between_neighbours_and_for_a_scout_up_to_twice(monkeypatch):
    planned = plan(DRIFT, scouts=True)
    step, to, (_, _, one, other) = bred(stock(teams=2), planned, monkeypatch)
    reach, apart = factor(step, to(one) - to(other)), one != other
    assert reach[apart & ~planned.theirs].sub(0.5).abs().max() < 1e-9
    assert stats.kstest(reach[apart & planned.theirs] / 2, "uniform").statistic < 0.07


@pytest.mark.parametrize("size", [0.0, 0.01])
def test_a_settler_takes_a_normal_step_from_the_mean_of_three(size, monkeypatch):
    step, to, (nearest, second, one, other) = bred(stock(step=size), plan(SETTLE), monkeypatch)
    deviation = (0.03 * (to(one) - to(other)).square().mean(2, keepdim=True).sqrt()).clamp(min=size)
    noise = ((step - (to(nearest) + to(second)) / 3) / deviation)[deviation.squeeze(2) > 0]
    assert stats.kstest(noise.flatten()[::7], "norm").statistic < 0.04


@pytest.mark.parametrize(("operator", "mutated"), [(CROSS, True), (BORROW, True), (FLY, False), (SETTLE, False)])
def test_only_moves_in_single_variables_are_mutated(operator, mutated):
    given = stock()
    alike = given._replace(teams=[torch.full_like(given.teams[0], 0.5)], velocity=given.velocity * 0)
    changed = (operators.bred(alike, plan(operator), False, context())[0] != 0.5).sum(2).double().mean()
    assert changed == pytest.approx(0.5 * mutated, abs=0.06 * mutated)


@pytest.mark.parametrize("teams", [1, 2])
def test_the_nearest_rows_are_those_of_a_plain_search_in_the_parents_team(teams):
    planned, places = plan(DRIFT, scouts=teams > 1), uniform(7, teams, 3, SIZE)
    wanted = uniform(8, SIZE) < 0.4
    near = neighbours.of_parents(wanted, places, planned, context(3))
    assert near.child.tolist() == wanted.flatten().nonzero().flatten().tolist()
    ranks = []
    for child, run, rows in zip(*(part.tolist() for part in near), strict=True):
        team, parent = divmod(planned.parent.flatten()[child].item(), SIZE)
        points = places[run, team].T
        by_distance = ((points - points[parent]).norm(dim=1).argsort() + team * SIZE).tolist()
        assert rows[:2] == by_distance[1:3]
        ranks += [by_distance.index(row) for row in rows[2:]]
    assert min(ranks) == 1
    best_of_eight = sum((1 - k / (SIZE - 1)) ** 8 for k in range(SIZE - 1))
    assert sum(ranks) / len(ranks) == pytest.approx(best_of_eight, rel=0.08)


def test_only_the_first_rows_breed_when_there_is_an_elite():
    planned = plan(BORROW, kin=6)
    assert (planned.parent.max(), planned.partners.max(), planned.leader.max()) == (5, 5, 1)
