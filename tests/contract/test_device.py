"""Work stays on the device, in a number of operations that does not grow with the runs."""

import pytest
import torch

import torchmoo as tm
from tests.device import DEVICE, Accelerator
from tests.support import assert_same_bits, bowls, bowls_problem, box, troubled_problem
from torchmoo.ops.core import chunks as blocks


def costs(problem, algorithm, runs, generations):
    """The result, and each later generation's operations, host waits and uploads as `(generations - 1, 3)`."""
    seen = []
    with Accelerator() as device:
        options = {"generations": generations, "runs": runs, "seed": 0, "device": DEVICE}
        result = tm.minimize(problem, algorithm, callback=lambda _: seen.append(device.counts()), **options)
        assert result.f.device == DEVICE
        f = result.f.cpu()
    assert device.doubles_at == {}
    return f, torch.tensor(seen).diff(dim=0)


@pytest.mark.parametrize("problem", [bowls_problem(), troubled_problem()], ids=["plain", "troubled"])
def test_nothing_is_uploaded_and_the_host_rarely_waits(sized, problem):
    f, cost = costs(problem, sized(16), runs=3, generations=4)
    assert cost[:, 2].tolist() == [0] * 3
    assert cost[:, 1].max() <= 40
    on_cpu = tm.minimize(problem, sized(16), generations=4, runs=3, seed=0, device="cpu")
    assert_same_bits(f, on_cpu.f)  # the test device computes on the CPU, but by the accelerator's paths


def penalised(x):
    """A penalty in a slice of the box, an inequality and an equality."""
    f = bowls(x - 1).masked_fill(x[:, :1] > 1.8, 1e10)
    return f, torch.stack([1.1 - x[:, 1], x[:, 2] + x[:, 3] - 3], 1)


def test_a_float32_search_makes_no_float64(algorithm):
    """Apple's GPUs have none. The tests above and those of stated problems and gradients look for it too."""
    options = {"lower": [1, 1, 0, 0.1], "upper": [2, 2, 2, 3e4], "integer": [2], "maximize": [False, True]}
    problem = box(penalised, n_con=2, equality=[1], equality_tolerance=0.5, **options)
    x = torch.tensor([[1.1, 1.2, 1, 2.1], [1.9, 1.3, 2, 0.9], [1.5, 1.7, 0, 3.1]], dtype=torch.float64)
    with Accelerator() as device:
        options = {"generations": 2, "seed": 0, "archive": 5, "device": DEVICE, "dtype": torch.float32}
        result = tm.minimize(problem, algorithm, initial=(x.numpy(), *penalised(x)), **options)
        assert result[0].knee() in range(len(result[0]))
    assert device.doubles_at == {}


def test_operations_do_not_grow_with_the_runs(sized):
    few, many = (costs(bowls_problem(), sized(8), runs, generations=3)[1][:, 0].sum() for runs in (10, 400))
    assert many < 2 * few  # a loop that waits for the slowest run may make a few more passes


def test_pairwise_temporaries_come_in_blocks(sized, monkeypatch):
    monkeypatch.setattr(blocks, "_ACCELERATOR_ELEMENTS", 1 << 17)
    runs, size = 24, 200
    with Accelerator() as device:
        tm.minimize(bowls_problem(3, 3), sized(size), evaluations=size + 20, runs=runs, seed=0, device=DEVICE)
    assert device.largest_bytes < runs * size * size * 4


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU")
def test_on_cuda(algorithm):
    def search():
        return tm.minimize(troubled_problem(), algorithm, evaluations=300, runs=8, seed=0, device="cuda")

    first, second = search(), search()
    assert first.f.is_cuda
    assert first.evaluations.tolist() == [300] * 8
    torch.testing.assert_close(first.f, second.f, rtol=0, atol=0, equal_nan=True)
    for front in first:
        torch.testing.assert_close(troubled_problem().evaluate(front.x)[0], front.f)
