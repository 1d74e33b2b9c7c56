"""The contract on every kind of variable, with a repair, and with the options that keep or watch points."""

import moocore
import pytest
import torch

import torchmoo as tm
from tests.device import DEVICE, Accelerator
from tests.support import (
    SPACE,
    Log,
    assert_same_bits,
    assert_same_runs,
    assert_sound,
    bowls,
    box,
    mixed_problem,
    repaired_problem,
    simulate,
    troubled_problem,
)
from torchmoo.engine import memory

CASES = {
    "every kind": (mixed_problem(), {}),
    "repair": (repaired_problem(), {}),
    "options": (troubled_problem(), {"patience": 2, "archive": 7, "keep_all": True}),
}
each_case = pytest.mark.parametrize(("problem", "options"), CASES.values(), ids=CASES)


@each_case
def test_a_run_is_sound_and_the_same_in_a_batch_in_blocks_and_across_checkpoints(
    algorithm, problem, options, tmp_path, monkeypatch
):
    options = options | {"evaluations": 90, "seed": 3, "device": "cpu"}
    batch = tm.minimize(problem, algorithm, runs=5, **options)
    assert_sound(batch, problem)

    monkeypatch.setattr(memory, "runs_per_block", lambda setup: 1)
    optimizer, path = tm.Optimizer(problem, algorithm, runs=[4, 1], **options), tmp_path / "search"
    for turn in range(1000):
        if optimizer.done:
            break
        x = optimizer.ask()
        if turn % 3 == 0:
            optimizer.save(path)
            optimizer = tm.Optimizer.load(path, problem, device="cpu")
        optimizer.tell(*problem.evaluate(x))
        if turn % 3 == 1:
            optimizer.save(path)
            optimizer = tm.Optimizer.load(path, problem, device="cpu")
    part = optimizer.result()
    assert_same_runs(batch, part, [4, 1])
    if "keep_all" in options:
        for ours, theirs in zip(part.evaluated, batch.evaluated, strict=True):
            assert_same_bits(ours, theirs[[4, 1], : ours.shape[1]])


@each_case
def test_nothing_is_uploaded_and_the_host_rarely_waits(algorithm, problem, options):
    seen, options = [], options | {"generations": 6, "runs": 2, "seed": 0}
    with Accelerator() as device:
        result = tm.minimize(
            problem, algorithm, callback=lambda _: seen.append(device.counts()), device=DEVICE, **options
        )
        found = [part.cpu() for part in (result.x, result.f, result.g)]
    _, waits, uploads = torch.tensor(seen).diff(dim=0).T
    assert device.doubles_at == {}
    assert uploads.sum() == 0
    assert waits.max() <= 40
    on_cpu = tm.minimize(problem, algorithm, device="cpu", **options)
    assert_same_bits(found, [on_cpu.x, on_cpu.f, on_cpu.g])


def test_each_point_gives_its_values_again_from_its_params(algorithm):
    failing = dict.fromkeys(["thickness", "ribs"], 2) | {"gauge": 0.1, "teeth": 8, "material": None, "profile": [1, 1]}
    failing |= {"sensors": [0, 0, 0], "route": [0, 1, 2, 3], "mix": [1, 0, 0]}
    with pytest.warns(UserWarning, match="the mesh folds"):
        result = tm.minimize(
            mixed_problem(vectorized=False), algorithm, evaluations=70, runs=2, seed=1, initial=[failing], device="cpu"
        )
    assert result.evaluations.tolist() == [70, 70]
    for front in result:
        assert len(front) > 0
        for params, f, g in zip(front.params, front.f.tolist(), front.g.tolist(), strict=True):
            values = simulate(params)
            assert f == [values["mass"], values["stiffness"]]
            assert g == [values["stress"] - 25, 1 - values["grip"]]
            assert sorted(params["route"]) == [0, 1, 2, 3]
            assert params["mix"].sum() == pytest.approx(1, abs=1e-12)
            assert params["gauge"] in [tenths / 10 for tenths in range(1, 10)]
            assert params["material"] in SPACE["material"].choices


def test_repaired_points_are_what_is_evaluated_held_and_returned(algorithm):
    log = Log()
    problem = box(log, per_run=True, repair=lambda x: x * 0.01 + 0.4)
    optimizer = tm.Optimizer(problem, algorithm, evaluations=80, seed=0, device="cpu")
    while not optimizer.done:
        optimizer.tell(problem.evaluate(optimizer.ask()))
    assert 0.4 <= log.rows().min() <= log.rows().max() <= 0.41
    assert all(row in log.rows().tolist() for row in optimizer.result()[0].x.tolist())
    (block,) = optimizer._search.blocks
    held = block._settled_output(block.now.state)
    assert ((held.x[held.valid] - 0.405).abs() <= 0.00501).all()


@pytest.mark.parametrize(("n_obj", "size"), [(2, 500), (2, 6), (3, 6)])
def test_the_archive_holds_points_that_no_evaluation_beats(algorithm, n_obj, size):
    log = Log(lambda x: bowls(x, n_obj))
    options = {"evaluations": 110, "runs": 2, "seed": 0, "archive": size, "keep_all": True, "device": "cpu"}
    result = tm.minimize(box(log, n_obj=n_obj, per_run=True), algorithm, **options)
    assert result.f.shape == (2, size, n_obj)
    for run, front in enumerate(result):
        assert_same_bits(result.evaluated.x[run], log.rows(run))
        f = bowls(log.rows(run), n_obj)
        assert_same_bits(result.evaluated.f[run], f)
        best = f[moocore.is_nondominated(f.numpy())].tolist()
        assert len(front) == min(size, len(best))
        assert all(row in best for row in front.f.tolist())
        assert_same_bits(front.f.amin(0), f.amin(0))
