"""SMPSO: leaders, flight, turbulence and personal bests, against the paper's rules."""

import math

import numpy as np
import pytest
import torch
from scipy import stats

from tests.algorithms.given import started, state
from torchmoo.algorithms.smpso import SMPSO

CHAIN = [[0, 0], [1, 1], [2, 2], [3, 3]]  # the first particle leads them all


def plain_step(rng, velocity, to_best, to_leader, inertia, top_speed):
    c1, c2 = rng.uniform(1.5, 2.5, 2)
    phi = c1 + c2
    chi = 2 / (2 - phi - math.sqrt(phi**2 - 4 * phi)) if phi > 4 else 1
    step = chi * (inertia * velocity + c1 * rng.random() * to_best + c2 * rng.random() * to_leader)
    return min(max(step, -top_speed), top_speed)


def test_two_flights_follow_the_constricted_rule():
    runs, start, leader, inertia, top_speed = 3000, 0.5, 0.55, 0.6, 0.1
    algorithm = SMPSO(pop_size=4, inertia=inertia, top_speed=top_speed, turbulence_rate=0)
    optimizer = started(algorithm, [[leader] * 2] + [[start] * 2] * 3, CHAIN, runs=runs)
    first = optimizer.ask().view(runs, 4, 2)[:, 1]
    optimizer.tell(torch.full((4 * runs, 2), 9.0))  # so that the bests and the leader stay
    second = optimizer.ask().view(runs, 4, 2)[:, 1]
    assert torch.equal(second[:, 0], second[:, 1])  # a particle's variables share their random numbers

    rng = np.random.default_rng(0)
    one = [plain_step(rng, 0, 0, leader - start, inertia, top_speed) for _ in range(runs)]
    two = [plain_step(rng, v, -v, leader - start - v, inertia, top_speed) for v in one]
    for ours, plain in ((first - start, one), (second - first, two), (second - start, np.add(one, two))):
        assert stats.ks_2samp(ours[:, 0].double().numpy().round(5), np.round(plain, 5)).pvalue > 1e-3


def test_a_particle_stops_at_a_bound_and_turns_round():
    optimizer = started(SMPSO(pop_size=4, turbulence_rate=0), [[1.0]] + [[0.8]] * 3, CHAIN, runs=100)
    x = optimizer.ask().view(100, 4)[:, 1:]
    optimizer.tell(torch.ones(400, 2))
    velocity, stopped = state(optimizer).velocity[:, 1:, 0], x == 1
    assert 20 < stopped.sum() < 200
    assert (velocity[stopped] < -0.199).all()
    torch.testing.assert_close(velocity[~stopped], x[~stopped] - 0.8)


def test_turbulence_mutates_some_variables_of_some_particles():
    optimizer = started(SMPSO(pop_size=4, mutation_rate=0.4), torch.full((4, 30), 0.5), CHAIN, runs=1000)
    changed = optimizer.ask() != 0.5
    assert changed.any(1).double().mean() == pytest.approx(0.15, abs=0.02)
    assert changed[changed.any(1)].double().mean() == pytest.approx(0.4, abs=0.02)


def test_a_personal_best_stays_only_if_it_dominates_the_new_position():
    optimizer = started(SMPSO(pop_size=4), [[0.5]] * 4, [[2, 2]] * 4, g=[0] * 4)
    optimizer.ask()
    optimizer.tell(torch.tensor([[1.0, 1], [1, 3], [2, 3], [0, 0]]), torch.tensor([[0.0], [0], [0], [1]]))
    assert state(optimizer).best.f.tolist() == [[[1, 1], [1, 3], [2, 2], [2, 2]]]
    assert optimizer.result()[0].f.tolist() == [[1, 1]]
