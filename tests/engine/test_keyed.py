import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from tests.support import assert_same_bits
from torchmoo.engine import keyed
from torchmoo.ops.core.hashing import row_keys, salts


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("widths", [(1, 1, 1), (30, 2, 1), (4, 5, 1)])
def test_keys_by_parts_are_those_of_whole_rows(dtype, widths):
    rows = torch.randn(3, 2, 7, sum(widths), dtype=dtype, generator=torch.Generator().manual_seed(0))
    salt = salts(sum(widths), dtype)
    assert torch.equal(keyed._keys_by_parts(list(rows.split(widths, -1)), salt), row_keys(rows, salt))


@given(st.integers(0, 1000), st.integers(1, 200), st.integers(1, 12))
def test_a_key_finds_its_latest_columns(seed, length, sought):
    generator = torch.Generator().manual_seed(seed)
    pool = torch.randint(-(2**63), 2**63 - 1, (60,), generator=generator)
    known, keys = (pool[torch.randint(60, (3, n), generator=generator)] for n in (length, sought))
    columns = torch.rand(3, length, 1, generator=generator)
    latest = [dict(zip(*run, strict=True)) for run in zip(known.tolist(), columns.tolist(), strict=True)]
    expected = [[own.get(key, [math.nan]) for key in run] for own, run in zip(latest, keys.tolist(), strict=True)]
    assert_same_bits(keyed.looked_up(keyed.Keyed(known, columns), keys), torch.tensor(expected))
