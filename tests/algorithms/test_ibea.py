import math

import pytest
import torch

from tests.algorithms.given import assert_shares, copies, points
from torchmoo.algorithms import IBEA
from torchmoo.algorithms.ibea import indicator_order
from torchmoo.ops.core import chunks
from torchmoo.ops.points import Points


def plain_survivors(f, violation, kappa, count):
    """The paper's adaptive IBEA, with every fitness summed afresh after each removal."""
    rows = [i for i, value in enumerate(violation) if value == 0]
    infeasible = sorted(set(range(len(f))) - set(rows), key=violation.__getitem__)
    bounds = [(min(column), max(column)) for column in zip(*(f[i] for i in rows), strict=True)]
    scaled = {i: [(value - low) / (high - low) for value, (low, high) in zip(f[i], bounds, strict=True)] for i in rows}
    epsilon = {(i, j): max(a - b for a, b in zip(scaled[i], scaled[j], strict=True)) for i in rows for j in rows}
    c = max(map(abs, epsilon.values()))

    def fitness(i):
        return -sum(math.exp(-epsilon[j, i] / (c * kappa)) for j in rows if j != i)

    while len(rows) > count:
        rows.remove(min(rows, key=fitness))
    return (sorted(rows, key=fitness, reverse=True) + infeasible)[:count]


@pytest.mark.parametrize("elements", [1 << 20, 2000], ids=["whole", "in chunks"])
@pytest.mark.parametrize("n_obj", [1, 2, 3, 6])
def test_the_least_fit_goes_again_and_again(n_obj, elements, monkeypatch):
    monkeypatch.setattr(chunks, "_CPU_ELEMENTS", elements)
    generator = torch.Generator().manual_seed(n_obj)
    f = torch.rand(4, 30, n_obj, generator=generator, dtype=torch.float64) * torch.arange(1, n_obj + 1) ** 3
    feasible_share = torch.tensor([[1.0], [1.0], [0.8], [0.3]])
    violation = (torch.rand(4, 30, generator=generator, dtype=torch.float64) - feasible_share).clamp(min=0)
    kappa = torch.tensor([[0.05], [0.02], [1.0], [0.05]], dtype=torch.float64)
    runs = zip(f.tolist(), violation.tolist(), kappa.flatten().tolist(), strict=True)
    assert indicator_order(Points(f, f, violation), kappa, 14).tolist() == [plain_survivors(*run, 14) for run in runs]


def test_the_least_kappa_still_tells_dominated_points_apart():
    chain = points([[value, value] for value in (5, 0, 9, 2, 7, 1)])
    assert indicator_order(chain, torch.tensor([[0.002]]), 5).tolist() == [[1, 5, 3, 0, 4]]
    with pytest.raises(ValueError, match=r"kappa.*0\.002"):
        IBEA(kappa=0.001)


def test_parents_win_tournaments_by_violation_and_then_fitness():
    assert_shares(copies(IBEA, [[2, 2], [0, 0], [3, 3], [1, 1]], g=[0, 1, 0, 0], runs=1000), [5, 1, 3, 7])


@pytest.mark.parametrize("kappa", [0.05, 0.01, 0.004])
def test_float32_keeps_tiny_loads_under_great_ones_that_have_gone(kappa):
    """Each point of a sparse front has a near copy, whose pressure dwarfs all others, and a far dominated one."""
    t = torch.tensor([0, 0.08, 0.19, 0.29, 0.41, 0.5, 0.63, 0.735, 0.85, 0.92, 1])
    front = torch.stack([t, 1 - t], 1)
    f = torch.cat([front, front[1:-1] + torch.tensor([2e-3, 1e-3]), front[3:8] + t[3:8, None] / 2]).unsqueeze(0)
    violation = torch.zeros(1, f.shape[1])
    for count in (23, 9):
        found = indicator_order(Points(f, f, violation), torch.tensor([[kappa]]), count)
        assert sorted(found[0].tolist()) == sorted(plain_survivors(f[0].tolist(), violation[0].tolist(), kappa, count))
