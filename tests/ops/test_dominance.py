import moocore
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from tests import support
from tests.device import DEVICE, Accelerator
from torchmoo.ops import dominance
from torchmoo.ops.core import chunks as blocks
from torchmoo.ops.dominance import dominates, non_dominated, pareto_rank
from torchmoo.ops.sorting import argsort

sets = st.tuples(st.integers(0, 999), st.integers(1, 70), st.integers(1, 5), st.sampled_from([2, 5, 1000]))


def sample(seed, n, n_obj, levels, runs=2):
    rng = np.random.default_rng(seed)
    f = torch.tensor(rng.integers(levels, size=(runs, n, n_obj)) - 1.0, dtype=[torch.float32, torch.float64][seed % 2])
    violation = torch.tensor(rng.choice([0, 0, 0, 0, 0.5, 2, np.inf], size=(runs, n)), dtype=f.dtype)
    return f, violation


def loop_rank(f, violation, distinct=False):
    def beats(i, j):
        if violation[i] or violation[j]:
            return violation[i] < violation[j]
        return support.dominates(f[i], f[j]) or (distinct and f[i] == f[j] and i < j)

    left, rank, level = set(range(len(f))), {}, 0
    while left:
        front = {j for j in left if not any(beats(i, j) for i in left)}
        rank |= dict.fromkeys(front, level)
        left, level = left - front, level + 1
    return [rank[i] for i in range(len(f))]


@given(sets, st.booleans())
def test_ranks_with_constraints_ties_and_copies(case, distinct):
    f, violation = sample(*case)
    expected = torch.tensor([loop_rank(a.tolist(), v.tolist(), distinct) for a, v in zip(f, violation, strict=True)])
    assert torch.equal(pareto_rank(f, violation, distinct=distinct), expected)
    assert torch.equal(non_dominated(f, violation, distinct=distinct), (expected == 0) & violation.isfinite())
    with Accelerator():
        assert torch.equal(pareto_rank(f.to(DEVICE), violation.to(DEVICE), distinct=distinct).cpu(), expected)


@given(sets, st.integers(1, 70))
def test_ranking_stops_at_the_front_that_is_enough(case, enough):
    f, _ = sample(*case)
    full = pareto_rank(f, distinct=True)
    cut = full.sort().values[:, min(enough, f.shape[1]) - 1, None]
    assert torch.equal(pareto_rank(f, distinct=True, enough=enough), full.minimum(cut + 1))


@pytest.mark.parametrize("n_obj", [2, 3, 6])
@pytest.mark.parametrize("n", [62, 63, 64, 127, 500, 2047, 2048])
def test_ranks_agree_with_moocore_around_every_size_threshold(n, n_obj):
    f, _ = sample(n, n, n_obj, 12)
    assert pareto_rank(f).tolist() == [moocore.pareto_rank(run.numpy()).tolist() for run in f]


@pytest.mark.parametrize("n_obj", [2, 4])
@pytest.mark.parametrize("enough", [None, 1, 90])
def test_every_method_and_block_size_gives_the_same(n_obj, enough, monkeypatch):
    f, violation = sample(0, 200, n_obj, 6, runs=3)
    violation[2] = torch.inf
    usual = pareto_rank(f, violation, distinct=True, enough=enough)
    monkeypatch.setattr(blocks, "_CPU_ELEMENTS", 300)
    monkeypatch.setattr(dominance, "_MANY_VALUES", 1)
    assert torch.equal(pareto_rank(f, violation, distinct=True, enough=enough), usual)
    monkeypatch.setattr(dominance, "_MOOCORE_FROM", 10)
    assert torch.equal(pareto_rank(f, violation, distinct=True, enough=enough), usual)


@given(sets)
def test_pairwise_dominance(case):
    f, violation = (part[0, :12] for part in sample(*case))
    rows = list(zip(f.tolist(), violation.tolist(), strict=True))
    expected = [[u < v or (u == v == 0 and support.dominates(a, b)) for b, v in rows] for a, u in rows]
    assert dominates(f[:, None], violation[:, None], f[None], violation[None]).tolist() == expected


@given(
    st.lists(st.tuples(st.floats(allow_nan=False, width=32), st.integers(0, 1)), min_size=1, max_size=30),
    st.sampled_from([torch.float32, torch.float64]),
)
def test_argsort_is_pythons_stable_sort(rows, dtype):
    rows = [*rows, (0.0, 0), (-0.0, 0), (0.0, 0), *rows]
    values, groups = torch.tensor([v for v, _ in rows], dtype=dtype), torch.tensor([g for _, g in rows])
    assert argsort(values).tolist() == sorted(range(len(rows)), key=lambda i: rows[i][0])
    assert argsort(values, groups).tolist() == sorted(range(len(rows)), key=lambda i: rows[i][::-1])


@pytest.mark.parametrize("n", [2**14, 2**14 + 1])
def test_argsort_with_as_many_groups_as_values(n):
    values, groups = torch.linspace(3e38, -1e37, n), torch.arange(n, 0, -1) // 2 * 2
    assert argsort(values, groups).tolist() == np.lexsort([values.numpy(), groups.numpy()]).tolist()
