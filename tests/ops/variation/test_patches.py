import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from tests.support import generator
from torchmoo.ops.numerics import product
from torchmoo.ops.variation.patches import Cloud, fit_patches, random_axes, sample_patches


def flat_clusters(dims, lengths=(1.0, 3.0), noise=0.01, size=200, n_var=8):
    rng, parts = np.random.default_rng(dims), []
    for index, length in enumerate(lengths):
        basis = np.linalg.qr(rng.normal(size=(n_var, dims)))[0].T
        scale = length * 0.5 ** np.arange(dims)
        parts.append(10 * index + (rng.random((size, dims)) * scale) @ basis + noise * rng.normal(size=(size, n_var)))
    member = torch.eye(len(lengths), dtype=torch.float64).repeat_interleave(size, dim=1)[None]
    x = torch.tensor(np.concatenate(parts))[None]
    return x, fit_patches(x, member, random_axes(len(lengths), dims + 1, n_var, generator(1, dtype=torch.float64)))


@pytest.mark.parametrize("dims", [1, 2, 3])
def test_axes_span_the_leading_eigenvectors(dims):
    x, patches = flat_clusters(dims)
    for cluster, members in enumerate(x[0].split(200)):
        leading = np.linalg.eigh(np.cov(members.T))[1][:, -dims:]
        np.testing.assert_allclose(patches.mean[0, cluster], members.mean(0))
        np.testing.assert_allclose(
            patches.axes[0, cluster].T @ patches.axes[0, cluster], leading @ leading.T, atol=1e-6
        )


def test_points_go_to_the_nearest_centre_or_subspace():
    _, patches = flat_clusters(2)
    x = torch.tensor(np.random.default_rng(0).normal(5, 4, size=(1, 100, 8)))
    valid = torch.arange(100)[None] > 0
    offsets = x[0, None] - patches.mean[0, :, None]
    residuals = offsets - offsets @ patches.axes[0].mT @ patches.axes[0]
    for member, gaps in (
        (Cloud(x, valid).nearest_centre(patches.mean), offsets),
        (Cloud(x, valid).nearest_patch(patches), residuals),
    ):
        assert member[0, :, 0].tolist() == [0, 0]
        assert torch.equal(member[0, :, 1:].argmax(0), gaps.norm(dim=2).argmin(0)[1:])


def test_samples_follow_volume_extension_and_noise():
    x, patches = flat_clusters(1)
    samples = sample_patches(patches, 20_000, torch.tensor([[0.25]]), generator(1, dtype=torch.float64))[0]
    long = samples.mean(1) > 5
    assert long.double().mean() == pytest.approx(0.75, abs=0.02)
    mean, axis = patches.mean[0, 1], patches.axes[0, 1, 0]
    members, along = ((x[0, 200:] - mean) @ axis).numpy(), ((samples[long] - mean) @ axis).numpy()
    margin = 0.25 * (members.max() - members.min())
    assert along.min() == pytest.approx(members.min() - margin, abs=0.03)
    assert along.max() == pytest.approx(members.max() + margin, abs=0.03)
    assert (samples[long] - mean - torch.tensor(along)[:, None] * axis).square().sum(1).mean() / 7 == pytest.approx(
        1e-4, rel=0.1
    )


def test_a_cluster_of_one_is_not_sampled():
    x = torch.tensor([[[9.0, 9.0], [0.0, 0.0], [0.1, 0.1]]])
    patches = fit_patches(x, torch.tensor([[[1.0, 0, 0], [0, 1, 1], [0, 0, 0]]]), random_axes(3, 2, 2, generator(1)))
    samples = sample_patches(patches, 200, torch.zeros(1, 1), generator(1))
    assert 0 <= samples.min() < samples.max() <= 0.1


@given(st.integers(1, 40), st.integers(1, 110), st.integers(1, 40), st.sampled_from([torch.float32, torch.float64]))
def test_a_product_has_the_same_bits_alone_and_in_a_batch(n, d, k, dtype):
    random = generator(5, dtype=dtype)
    a, b = random.uniform(n, d), random.uniform(k, d).mT
    whole = product(a, b)
    torch.testing.assert_close(whole, a @ b)
    assert all(torch.equal(whole[run], product(a[run, None].clone(), b[run, None].clone())[0]) for run in range(5))
