"""What every indicator accepts, and what it refuses."""

import math

import numpy as np
import pytest
import torch

from tests.device import DEVICE, Accelerator
from torchmoo import indicators as ind

EMPTY_SCORES = {"hypervolume": 0, "coverage": 0, "extent": 0}
EMPTY_SCORES |= dict.fromkeys(["gd", "igd", "igd_plus", "epsilon"], math.inf)
EMPTY_SCORES |= dict.fromkeys(["spread", "spacing", "uniformity", "u_measure"], math.nan)
WITH_FRONT = sorted(set(ind.__all__) - {"hypervolume", "spacing", "coverage"})

every_indicator = pytest.mark.parametrize("name", ind.__all__)


def score(name, f, front):
    if name == "hypervolume":
        return ind.hypervolume(f, [9.5] * np.shape(front)[-1])
    return ind.spacing(f) if name == "spacing" else getattr(ind, name)(f, front)


def points(*shape, seed=0):
    return torch.rand(shape, dtype=torch.float64, generator=torch.Generator().manual_seed(seed)) * 10


@every_indicator
@pytest.mark.parametrize("n_obj", [1, 2, 3, 4])
def test_a_padded_batch_equals_its_sets_one_by_one(name, n_obj):
    f, front = points(2, 3, 12, n_obj), points(3, 9, n_obj, seed=1)
    f[..., 0][points(2, 3, 12, seed=2) < 3] = math.nan
    f[0, 0, 5] = math.inf
    f[1, 1] = math.nan
    f[1, 2, 1:] = math.nan
    front[1, :4] = math.nan
    given = f.clone(), front.clone()
    scores = score(name, f, front)
    assert (scores.shape, scores.dtype) == ((2, 3), torch.float64)
    assert scores[0].isfinite().all()
    for i, j in np.ndindex(2, 3):
        alone = (one[one.isfinite().all(-1)] for one in (f[i, j], front[j]))
        torch.testing.assert_close(scores[i, j], score(name, *alone), equal_nan=True)
    torch.testing.assert_close((f, front), given, equal_nan=True, rtol=0, atol=0)


@every_indicator
def test_every_form_of_input_gives_the_same_value(name):
    f, front = points(8, 2).long(), points(5, 2, seed=1).long()
    read_only = f.numpy()[::-1].astype(np.uint8)[::-1]
    read_only.flags.writeable = False
    expected = score(name, f.double(), front.double())
    for form in (f, f.half(), f.float().requires_grad_(), f.tolist(), list(f), f.numpy(), read_only):
        result = score(name, form, front.tolist())
        assert result == expected
        assert not result.requires_grad
    with torch.device("meta"):
        result = score(name, f.tolist(), front.tolist())
    assert result == expected


@every_indicator
@pytest.mark.parametrize("n_obj", [2, 3, 4])
def test_empty_sets(name, n_obj):
    front = points(5, n_obj)
    for empty in ([], np.zeros((0, n_obj)), torch.full((4, n_obj), math.nan)):
        np.testing.assert_equal(score(name, empty, front).item(), EMPTY_SCORES[name])
    assert score(name, points(0, 4, n_obj), front).shape == (0,)


@pytest.mark.parametrize("name", WITH_FRONT)
def test_an_empty_true_front_never_gives_a_score(name):
    with pytest.raises(ValueError, match="front must hold at least one point"):
        score(name, points(4, 2), [])
    assert score(name, points(4, 2), torch.full((3, 2), math.nan)).isnan()


@every_indicator
@pytest.mark.parametrize("n_obj", [2, 3])
def test_stays_on_the_device_without_waits_or_uploads(name, n_obj):
    f, front = points(3, 70, n_obj), points(9, n_obj, seed=1)
    with Accelerator() as device:
        remote = f.to(DEVICE), front.to(DEVICE)
        before = device.waits, device.uploads
        result = score(name, *remote)
        assert (device.waits, device.uploads) == before
        assert result.device == score(name, remote[0], front).device == DEVICE
        result = result.cpu()
    torch.testing.assert_close(result, score(name, f, front))


@every_indicator
@pytest.mark.parametrize("n_obj", [2, 3, 4])
def test_makes_no_float64_on_apples_gpus(name, n_obj):
    f, front, mps = points(3, 20, n_obj).float(), points(9, n_obj, seed=1), torch.device("mps", 0)
    with Accelerator(mps) as device:
        result = score(name, f.to(mps), front).cpu()
    assert device.doubles_at == {}
    torch.testing.assert_close(result, score(name, f, front).float())


def test_one_reference_point_a_set():
    assert ind.hypervolume([[[1, 1]], [[1, 1]]], [[2, 2], [3, 4]]).tolist() == [1, 6]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ind.igd([1, 2], [[1, 2]]), r"f must have shape \(\.\.\., n, n_obj\).*got \(2,\)"),
        (lambda: ind.igd([[1, 2]], [[1, 2, 3]]), r"same number of objectives.*\(1, 2\) and \(1, 3\)"),
        (lambda: ind.coverage(points(2, 4, 2), points(3, 4, 2)), "leading axes of a and b must broadcast"),
        (lambda: ind.spacing([[1, 2], [3]]), "f must be a tensor, an array or a regular list"),
        (lambda: ind.gd([[1, 2]], None), "front must be a tensor"),
        (lambda: ind.gd([[1, 2]], [[1, 2]], p=0), "p must be above 0"),
        (lambda: ind.hypervolume([[1, 2]], [3, 3, 3]), r"ref must have one value per objective.*got \(3,\)"),
        (lambda: ind.hypervolume([[1, 2]], 3), "ref must have one value per objective"),
        (lambda: ind.hypervolume(points(2, 4, 2), points(3, 2)), "ref must have one value per objective"),
        (lambda: ind.hypervolume([[1, 2]], [3, math.nan]), "ref must be finite"),
        (lambda: ind.hypervolume(points(2, 32), [10] * 32), "at most 31 objectives"),
        (lambda: ind.epsilon([[1, 2]], [[1, 2]], maximize=[True]), "maximize must be one bool or 2"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
