import pytest
import torch

from tests.device import DEVICE, Accelerator
from tests.support import assert_same_bits, generator
from torchmoo import algorithms, minimize, problems
from torchmoo.ops.distances import distances
from torchmoo.ops.numerics import products_are_coarse, running, squared_difference


class Launches(Accelerator):
    """Notes the calls for which CUDA would start hundreds of threads on a few numbers."""

    def __init__(self):
        super().__init__()
        self.wasteful = []

    def compute(self, name, func, args, kwargs):
        if name.startswith("cum"):
            values, dim = args
            if dim % values.ndim == values.ndim - 1 and values.numel() > 512 * values.shape[-1] ** 2:
                self.wasteful.append(name)
        self.wasteful += [name] if name == "cdist" else []
        return func(*args, **kwargs)


def test_a_squared_difference_has_the_bits_of_its_formula():
    a, b = generator(3).normal(37, 1), generator(3, 1).normal(1, 41)
    assert_same_bits(squared_difference(a, b), (a - b).square())


@pytest.mark.parametrize("scan", [torch.cumsum, torch.cumprod])
def test_many_short_rows_are_scanned_as_columns_to_the_same_bits(scan):
    values = generator(3).uniform(700, 4)
    with Launches() as device:
        found = running(scan, values.to(DEVICE)).cpu()
        scan(values.to(DEVICE), -1)
    assert device.wasteful == [scan.__name__]  # only the plain call
    assert_same_bits(found, scan(values, -1))


@pytest.mark.parametrize("problem", [problems.DTLZ2(3), problems.DTLZ1(5), problems.WFG9(4)], ids=repr)
def test_problems_and_distances_launch_no_idle_threads(problem):
    x = generator(1).uniform(8000, problem.n_var)[0]
    with Launches() as device:
        f = problem.evaluate(x.to(DEVICE)).cpu()
        distances(x[:20].to(DEVICE))
    assert device.wasteful == []
    assert_same_bits(f, problem.evaluate(x))


class WideSorts(Accelerator):
    """Counts the long rows of int64 that are sorted, which takes CUDA four times the passes of int16."""

    wide = 0

    def compute(self, name, func, args, kwargs):
        self.wide += name in ("sort", "argsort") and args[0].dtype == torch.int64 and args[0].shape[-1] > 128
        return func(*args, **kwargs)


@pytest.mark.parametrize("name", ["NSGA2", "NSGA3", "GDE3", "MOCS", "ADRMOPSO", "SMSEMOA", "AGEMOEA2", "PESA2"])
def test_ranks_and_groups_are_sorted_as_narrow_numbers(name):
    with WideSorts() as device:
        minimize(problems.ZDT1(n_var=3), algorithms.get(name, pop_size=130), generations=2, seed=0, device=DEVICE)
        assert device.wide == 0
        torch.arange(130, device=DEVICE).argsort()
    assert device.wide == 1


def test_tf32_is_noticed():
    cuda, before = torch.device("cuda"), torch.get_float32_matmul_precision()
    assert not products_are_coarse(cuda)
    torch.set_float32_matmul_precision("high")
    try:
        assert products_are_coarse(cuda)
        assert not products_are_coarse(torch.device("cpu"))
    finally:
        torch.set_float32_matmul_precision(before)


def test_the_emulated_device_counts_bytes_and_float64():
    with Accelerator(metered=True) as device:
        a = torch.ones(100, device=DEVICE)  # writes 400 bytes
        (a[:, None] + a).sum()  # reads 800 and writes 40,000, then reads those and writes 4
        assert (device.moved_bytes, device.doubles) == (81_204, 0)
        a.double()
        torch.ones(5, dtype=torch.float64).to(DEVICE)
    assert device.doubles == 2
