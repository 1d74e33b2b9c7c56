"""The contract on differentiable problems, for the algorithms that use gradients. The others must ignore them."""

import pytest
import torch

import torchmoo as tm
from tests.device import DEVICE, Accelerator
from tests.support import (
    Log,
    assert_same_bits,
    assert_same_runs,
    assert_sound,
    bowls,
    bowls_problem,
    box,
    mixed_problem,
    repaired_problem,
    state_tensors,
    troubled,
)
from torchmoo.engine import memory

OPTIONS = {"evaluations": 70, "seed": 3, "device": "cpu"}
TROUBLED = box(troubled, n_var=5, n_obj=3, n_con=1, differentiable=True)


def pytest_generate_tests(metafunc):
    if "follower" in metafunc.fixturenames:
        algorithms = [tm.algorithms.get(name, pop_size=12) for name in tm.algorithms.names()]
        metafunc.parametrize("follower", [each for each in algorithms if each.gradient_rounds], ids=repr)


def answer(problem, x):
    """The arguments of `tell`, by one backward pass for each value."""
    x = x.clone().requires_grad_()
    found = problem.evaluate(x)
    f, g = found if problem.n_con else (found, None)
    columns = (f if g is None else torch.cat([f, g], dim=1)).unbind(1)
    rows = [torch.autograd.grad(column.sum(), x, retain_graph=True)[0] for column in columns]
    return {"f": f.detach(), "g": g if g is None else g.detach(), "jacobian": torch.stack(rows, dim=1)}


def test_only_those_that_say_so_use_gradients(algorithm):
    plain, differentiable = (
        tm.minimize(box(differentiable=flag), algorithm, evaluations=30, seed=0, device="cpu") for flag in (False, True)
    )
    assert torch.equal(plain.x.nan_to_num(), differentiable.x.nan_to_num()) == (not algorithm.gradient_rounds)


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (bowls_problem(33, differentiable=True), {}),
        (bowls_problem(7, 5, differentiable=True), {"dtype": torch.float64}),
        (TROUBLED, {"patience": 2, "archive": 7}),
        (mixed_problem(differentiable=True), {}),
        (repaired_problem(differentiable=True), {}),
    ],
    ids=["two objectives", "five objectives", "failures and options", "every kind", "repair"],
)
def test_a_run_is_sound_and_the_same_in_a_batch_in_blocks_when_told_and_across_checkpoints(
    follower, problem, options, tmp_path, monkeypatch
):
    batch = tm.minimize(problem, follower, runs=7, **OPTIONS, **options)
    assert_sound(batch, problem)
    monkeypatch.setattr(memory, "runs_per_block", lambda setup: 1)
    optimizer, path, turn = tm.Optimizer(problem, follower, runs=[6, 1], **OPTIONS, **options), tmp_path / "search", 0
    while not optimizer.done:
        x, turn = optimizer.ask(), turn + 1
        if turn % 12 == 0:
            optimizer.save(path)
            optimizer = tm.Optimizer.load(path, problem, device="cpu")
        optimizer.tell(**answer(problem, x))
        if turn % 12 == 4:
            optimizer.save(path)
            optimizer = tm.Optimizer.load(path, problem, device="cpu")
    assert_same_runs(batch, optimizer.result(), [6, 1])


@pytest.mark.parametrize("budget", [5, 14, 53])
def test_each_run_spends_exactly_its_budget_and_keeps_its_best(follower, budget):
    log = Log()
    problem = box(log, per_run=True, differentiable=True)
    result = tm.minimize(problem, follower, runs=[4, 9], **(OPTIONS | {"evaluations": budget}))
    assert [len(log.rows(run)) for run in (4, 9)] == result.evaluations.tolist() == [budget] * 2
    for run, front in zip((4, 9), result, strict=True):
        assert front.f.sum(1).min() <= 1.05 * bowls(log.rows(run)).sum(1).min()


def test_a_told_value_counts_at_once_and_the_state_keeps_its_shapes_and_is_never_modified(follower):
    optimizer = tm.Optimizer(box(None, differentiable=True), follower, generations=3, runs=2, seed=0, device="cpu")
    value, layouts = 50.0, set()
    while not optimizer.done:
        value, held = value - 1, state_tensors(optimizer)
        copies = [tensor.clone() for tensor in held]
        rows, runs = len(optimizer.ask()), optimizer.pending_runs.unique()
        optimizer.tell(torch.full((rows, 2), value), jacobian=torch.ones(rows, 2, 4))
        assert optimizer.result().f[runs, 0].tolist() == [[value, value]] * len(runs)
        assert_same_bits(held, copies)
        layouts.add(tuple((tensor.shape, tensor.dtype) for tensor in state_tensors(optimizer)))
    (layout,) = layouts
    assert {shape[0] for shape, _ in layout} == {2}


def spoilt(values, by):
    """`values`, with gradients that are multiplied `by` something."""
    values.register_hook(lambda gradient: gradient * by) if values.requires_grad else None
    return values


DEGENERATE = {
    "constant": lambda x: bowls(x) * 0,
    "vast": lambda x: bowls(x) * torch.tensor([1e-30, 1e30]),
    "infinitely good": lambda x: bowls(x).masked_fill((x[:, :1] < 0.3) & torch.tensor([True, False]), -torch.inf),
    "NaN gradients": lambda x: spoilt(bowls(x), torch.nan),
    "vast gradients": lambda x: spoilt(bowls(x), 1e38),
    "wrong gradients": lambda x: spoilt(bowls(x), -1),
}


@pytest.mark.parametrize("fn", DEGENERATE.values(), ids=DEGENERATE)
def test_degenerate_values_and_gradients_poison_nothing(follower, fn):
    def never_nan(optimizer):
        assert not any(tensor.isnan().any() for tensor in state_tensors(optimizer))

    problem = box(lambda x: (fn(x), spoilt(x[:, 1] - 0.9, 1e38)), n_con=1, differentiable=True)
    result = tm.minimize(problem, follower, callback=never_nan, runs=3, **OPTIONS)
    assert result.failures.tolist() == [0] * 3
    assert_sound(result, problem)


def test_a_run_that_always_fails_leaves_the_others_alone(follower):
    problem = box(
        lambda x, run: bowls(x).masked_fill((run == 1)[:, None], torch.nan), per_run=True, differentiable=True
    )
    with pytest.warns(UserWarning, match="every evaluation failed"):
        result = tm.minimize(problem, follower, runs=3, **OPTIONS)
    assert result.failures.tolist() == [0, 70, 0]
    assert_same_runs(result, tm.minimize(box(differentiable=True), follower, runs=[0, 2], **OPTIONS), [0, 2])


def test_maximising_mirrors_minimising_whatever_the_callers_defaults_are(follower):
    signs, state = torch.tensor([1, -1]), torch.get_rng_state()
    minimised = tm.minimize(box(differentiable=True), follower, **OPTIONS)
    problem = box(lambda x: bowls(x) * signs, maximize=[False, True], differentiable=True)
    torch.set_default_dtype(torch.float64)
    try:
        with torch.device("meta"), torch.no_grad(), torch.autocast("cpu"):
            maximised = tm.minimize(problem, follower, **OPTIONS)
    finally:
        torch.set_default_dtype(torch.float32)
    assert_same_bits(maximised.x, minimised.x)
    assert torch.equal(torch.get_rng_state(), state)


def test_nothing_is_uploaded_and_the_host_rarely_waits(follower):
    """The test device has no autograd, so the gradients are told."""
    options, seen = {"generations": 3, "runs": 2, "seed": 0}, []
    with Accelerator() as device:
        optimizer = tm.Optimizer(TROUBLED, follower, device=DEVICE, **options)
        (block,) = optimizer._search.blocks
        while not optimizer.done:
            x = optimizer.ask()
            optimizer.tell(*troubled(x), jacobian=x.unsqueeze(1).repeat(1, 4, 1))
            seen.append((int(block.now.step - 1) // block.rounds, *device.counts()))
    ends = {generation: counts for generation, *counts in seen}
    _, waits, uploads = torch.tensor(list(ends.values())).diff(dim=0).T
    assert device.doubles_at == {}
    assert seen[-1][3] == seen[0][3]
    assert uploads.sum() == 0
    assert 0 < waits.max() <= 40
