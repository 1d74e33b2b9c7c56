"""The ways that the CPU takes for large batches, against NumPy's plain stable sorts and indexing."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.device import DEVICE, Accelerator
from torchmoo.ops.sorting import argsort, argsort_scattered, argsort_small, least, lexsort, places, rows_at, take_rows

quick = settings(max_examples=25, deadline=None, derandomize=True)


@quick
@given(st.integers(1, 100), st.sampled_from([torch.float32, torch.float64, torch.long, torch.bool]), st.integers(0, 99))
def test_a_row_is_sorted_and_taken_alike_alone_and_in_a_large_batch(n, dtype, seed):
    pool = [-2.5, -0.0, 0.0, 1e-40, 1.0, 7.0, *([-np.inf, np.inf] if dtype.is_floating_point else [])]
    values = torch.from_numpy(np.random.default_rng(seed).choice(pool, (500, n))).to(dtype)
    expected = sorted(range(n), key=values[0].tolist().__getitem__)
    for some in (values[:1], values):
        order = argsort(some)
        assert order[0].tolist() == expected
        assert places(order)[0].tolist() == [expected.index(row) for row in range(n)]
        assert torch.equal(take_rows(some.unsqueeze(2), order)[0, :, 0], values[0, expected])


@quick
@given(st.integers(1, 300), st.sampled_from([3, 2000, 10**6]), st.integers(0, 99))
def test_three_keys_are_sorted_with_few_ties_or_many(n, levels, seed):
    keys = np.random.default_rng(seed).integers(-1, [[[levels]], [[3]], [[4]]], (3, 3000 // n + 1, n)).astype("f4")
    keys[0, :, 0] = keys[0, :, -1] = 0.0 if n % 2 else -np.inf  # also ties from the end of one row to the next
    assert np.array_equal(lexsort(*torch.from_numpy(keys)), np.lexsort(keys[::-1]))


@quick
@given(st.integers(1, 600), st.sampled_from([9, 20, 31]), st.integers(0, 99))
def test_scattered_words_are_sorted_by_their_low_bits_too(n, bits, seed):
    words = np.random.default_rng(seed).integers(-(2**bits), 2**bits, (3000 // n + 1, 2, n), dtype=np.int32)
    assert np.array_equal(argsort_scattered(torch.from_numpy(words)), words.argsort(kind="stable"))


@quick
@given(st.integers(1, 300), st.sampled_from([2, 2**15, 2**15 + 1, 2**30]), st.integers(0, 99))
def test_small_numbers_and_masks_are_sorted_stably_on_any_device(n, limit, seed):
    values = np.random.default_rng(seed).integers(0, limit, (3, n))
    values[:, 0] = limit - 1
    assert np.array_equal(argsort_small(torch.from_numpy(values), limit), values.argsort(kind="stable"))
    assert np.array_equal(argsort(torch.from_numpy(values % 2 == 0)), (values % 2 == 0).argsort(kind="stable"))
    with Accelerator():
        there = argsort_small(torch.from_numpy(values).to(DEVICE), limit).cpu()
    assert np.array_equal(there, values.argsort(kind="stable"))


def test_the_least_come_in_order_on_any_device():
    values = torch.randperm(600, generator=torch.Generator().manual_seed(0)).int().view(2, 3, 100)
    with Accelerator():
        there = least(values.to(DEVICE), 7).cpu()
    assert least(values.clone(), 7).tolist() == there.tolist() == np.sort(values)[..., :7].tolist()


@pytest.mark.parametrize("count", [0, 5, 3000])
@pytest.mark.parametrize("row", [(), (0,), (3,), (2, 4)])
def test_rows_are_those_of_plain_indexing(count, row):
    generator = torch.Generator().manual_seed(0)
    table, index = (
        torch.rand(*row, 50, generator=generator).movedim(-1, 0),
        torch.randint(50, (2, count), generator=generator),
    )
    assert torch.equal(rows_at(table, index.T), table[index.T])
    assert rows_at(table.clone().requires_grad_(), index).requires_grad
