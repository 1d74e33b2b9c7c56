import itertools

import moocore
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from torchmoo.ops.numerics import doubles
from torchmoo.tuning import Float, Int, Tuner, gaussian_process, proposer
from torchmoo.tuning.gain import CHANCES, OUTCOMES, Gain
from torchmoo.tuning.gaussian_process import Kernel, Posterior
from torchmoo.tuning.proposer import Proposer
from torchmoo.tuning.space import TrialSpace
from torchmoo.tuning.valley import inward_steps
from torchmoo.tuning.warp import STRAIGHTNESS, Warp


def uniform(*shape, seed=0):
    return torch.from_numpy(np.random.default_rng(seed).random(shape))


def fitted(x, y):
    warps = Warp.standardising(y, doubles(STRAIGHTNESS).expand(len(y), -1))
    return gaussian_process.fit(x, torch.arange(x.shape[1]), warps.forward(y), warps.log_slope(y))


def added_volume(front, point, ref):
    return moocore.hypervolume(np.vstack([front, point]), ref=ref) - moocore.hypervolume(front, ref=ref)


def test_the_posterior_is_that_of_scikit_learn():
    x, z, query = uniform(20, 3), uniform(1, 15, seed=1), uniform(7, 3, seed=2)
    kernel = Kernel(doubles([[[2.0, 0.5, 1.0]]]), doubles([[[1.5]]]), doubles([[[0.01]]]), doubles([[[0] * 6]]))
    mean, deviation = Posterior(kernel, x, z).at(query)

    oracle = GaussianProcessRegressor(1.5 * Matern([0.5, 2, 1], nu=2.5) + ConstantKernel(1), alpha=0.01, optimizer=None)
    np.testing.assert_allclose(mean[0], oracle.fit(x[:15], z[0]).predict(query), atol=1e-3)
    # The five awaited points count for the variance only, and without noise.
    oracle.set_params(alpha=np.repeat([0.01, 1e-6], [15, 5]))
    np.testing.assert_allclose(deviation[0], oracle.fit(x, np.zeros(20)).predict(query, True)[1], atol=1e-3)


def test_the_fit_finds_what_matters_the_noise_and_the_scale():
    x = uniform(60, 3)
    smooth = (5 * x[:, 0]).sin()
    kernel, warp = fitted(x, torch.stack([smooth, (6 * smooth).exp(), uniform(60, seed=1)]))
    assert (kernel.scales[:2, 0, :1] > 5 * kernel.scales[:2, 0, 1:]).all()
    assert kernel.noise[2] > 100 * kernel.noise[0]
    assert STRAIGHTNESS[warp[0]] >= 0.6
    assert STRAIGHTNESS[warp[1]] <= 0.15


@given(
    st.lists(st.floats(-1e9, 1e9).map(lambda v: round(v, 3)), min_size=1, max_size=20), st.sampled_from(STRAIGHTNESS)
)
def test_a_warp_keeps_the_order_and_can_be_undone(values, straightness):
    y = doubles([sorted(values)])
    warp = Warp.standardising(y, doubles([[straightness]]))
    z = warp.forward(y)
    assert z.isfinite().all()
    assert (z.diff() >= 0).all()
    torch.testing.assert_close(warp.backward(z)[:, 0], y, rtol=0, atol=1e-9 * (1 + float(y.abs().max())))


def test_the_outcomes_stand_for_a_standard_normal():
    assert float(CHANCES.sum()) == pytest.approx(1)
    assert float(CHANCES @ OUTCOMES) == pytest.approx(0, abs=1e-12)
    assert float(CHANCES @ OUTCOMES**2) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("n_obj", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_the_gain_is_exact_up_to_two_objectives(n_obj, seed):
    front, ref = uniform(8, n_obj, seed=seed) * 1.2, doubles([1.1] * n_obj)  # some are dominated or beyond `ref`
    values = uniform(n_obj, 3, 1, seed=9) + 0.3 * OUTCOMES
    gains = Gain(front, ref, None).of(values) * (ref - front.amin(0)).prod()
    for point, gain in zip(values.transpose(0, 1), gains, strict=True):
        outcomes = map(list, itertools.product(range(len(CHANCES)), repeat=n_obj))
        expected = sum(CHANCES[k].prod() * added_volume(front, point[range(n_obj), k], ref) for k in outcomes)
        assert float(gain) == pytest.approx(float(expected), abs=1e-12)


@pytest.mark.parametrize("n_obj", [3, 5])
def test_the_gain_follows_the_true_one_for_more_objectives(n_obj):
    front, points, ref = 0.2 + 0.8 * uniform(10, n_obj), uniform(60, n_obj, seed=1), doubles([1.1] * n_obj)
    points[0] = front[0] + 0.01
    gains = Gain(front, ref, Proposer(None, True).random(0, 0)).of(points.T.unsqueeze(2).expand(-1, -1, len(CHANCES)))
    assert gains[0] == 0
    assert np.corrcoef(gains, [added_volume(front, point, ref) for point in points])[0, 1] > 0.95


def test_awaiting_one_more_value_is_the_same_as_having_awaited_it():
    x, z, doubt, query = uniform(12, 3), uniform(2, 8, seed=1), uniform(2, 8, seed=3), uniform(7, 3, seed=2)
    kernel, _ = fitted(x[:8], z)
    await_row = Posterior(kernel, x, z, doubt).awaiting(query)
    for rows in ([5], [5, 2], [5, 2, 5]):
        _, deviation = Posterior(kernel, torch.cat([x, query[rows]]), z, doubt).at(query)
        torch.testing.assert_close(await_row(rows[-1]), deviation)


def test_the_trend_finds_a_bowls_bottom_from_its_sides():
    x = uniform(400, 4)
    heights = (x - 0.4).square().sum(1)
    x, y = x[heights > 0.3][:40], heights[heights > 0.3][None, :40]
    warps = Warp.standardising(y, doubles([[1.0] * 3]))
    kernel, _ = gaussian_process.fit(x, torch.arange(4), warps.forward(y), warps.log_slope(y))
    mean, _ = Posterior(kernel, x, warps.forward(y)[:, 0]).at(doubles([[0.4] * 4]))
    assert abs(float(Warp.standardising(y, doubles([[1.0]])).backward(mean.unsqueeze(1)))) < 0.08


@pytest.mark.parametrize("second_search", [True, False])
def test_the_second_search_leaves_a_wide_valley_for_a_deeper_one(second_search, monkeypatch):
    def loss(params):
        x = params["x"]
        return {"loss": -np.exp(-8 * np.square(x - 0.2).sum()) - 1.3 * np.exp(-25 * np.square(x - 0.8).sum())}

    tuner = Tuner({"x": Float(0, 1, size=3)}, {"loss": "min"}, seed=0)
    # The second search starts from the best trial outside the first valley, so the last here must beat that one's rim.
    for x in np.vstack([0.5 * uniform(14, 3), 0.4 + 0.2 * uniform(4, 3, seed=1), [[0.2] * 3, [0.65, 0.9, 0.7]]]):
        tuner.add({"x": x}, loss({"x": x}))
    if not second_search:
        monkeypatch.setattr(proposer, "_SETTLED", 0)
    tuner.run(loss, 20)
    assert (tuner.pick().values["loss"] < -1.2) == second_search


@pytest.mark.parametrize("apart", [True, False])
def test_a_deeper_valley_is_descended_whatever_the_shape_of_the_one_before(apart, monkeypatch):
    def proposal(steepness):
        tuner = Tuner({"x": Float(0, 1, size=3)}, {"loss": "min"}, seed=0)
        for x in 0.1 + 0.1 * uniform(12, 3):
            tuner.add({"x": x}, {"loss": 1 + steepness * float((x - 0.15).square().sum())})
        for x in 0.75 + 0.15 * uniform(6, 3, seed=1):
            tuner.add({"x": x}, {"loss": 10 * float((x - 0.75).square().sum())})
        return tuner.ask().params["x"].tolist()

    monkeypatch.setattr(proposer, "_SLOWED", 0)
    monkeypatch.setattr(proposer, "_SETTLED", 0)
    if not apart:
        monkeypatch.setattr(proposer, "_EXPLORED", 100)
    assert (proposal(10) == proposal(100)) == apart


def test_the_fit_ends_where_scikit_learns_likelihood_times_the_prior_is_level(monkeypatch):
    x = uniform(30, 2)
    z = (5 * x[:, 0]).sin() + x[:, 1] + 0.3 * uniform(30, seed=1)
    monkeypatch.setattr(gaussian_process, "_STEPS", 100)
    monkeypatch.setattr(gaussian_process, "_TREND", (-30.0, 1.0))
    kernel, _ = gaussian_process.fit(x, torch.arange(2), z.expand(1, 3, -1), doubles([[0] * 3]))
    signal, noise, scales = float(kernel.signal), float(kernel.noise), kernel.scales[0, 0].numpy()
    peer = signal * Matern(1 / scales, nu=2.5) + WhiteKernel(noise) + ConstantKernel(1, "fixed")
    oracle = GaussianProcessRegressor(peer, alpha=1e-6 * (1 + signal), optimizer=None).fit(x, z)
    _, slope = oracle.log_marginal_likelihood(peer.theta, eval_gradient=True)
    means, deviations = np.array(
        [gaussian_process._SIGNAL, *[gaussian_process._RELEVANCE] * 2, gaussian_process._NOISE]
    ).T
    logs = np.log([signal, *2 * scales**2, noise])
    np.testing.assert_allclose(slope * [1, -0.5, -0.5, 1], (logs - means) / deviations**2, atol=0.02)


def test_a_front_that_has_shrunk_to_the_smallest_sizes_grows_again():
    def measure(params):
        return {"loss": (1 + 20 * (params["x"] - 0.4) ** 2) / (1 + params["width"]), "size": 4 ** params["width"]}

    for seed in range(3):
        tuner = Tuner({"x": Float(0, 1), "width": Int(0, 5)}, {"loss": "min", "size": "min"}, seed=seed)
        for width, x in [(0, 0.3), (0, 0.4), (0, 0.5), (0, 0), (0, 1), (1, 0), (2, 0), (3, 1), (4, 1), (5, 1)]:
            tuner.add({"x": x, "width": width}, measure({"x": x, "width": width}))
        assert len(tuner.front()) == 1
        tuner.run(measure, 2)
        assert [trial.params["width"] > 0 for trial in tuner.trials[10:]] == [True, True]


def test_a_real_number_at_the_end_of_its_range_is_moved_in_once():
    space = TrialSpace({"low": Float(0, 1), "high": Float(1, 100, log=True), "mid": Float(0, 1), "n": Int(0, 99)})
    seen = doubles([[0, 1, 0.5, 0], [0.12, 1, 0.9, 0], [0, 0.2, 0.5, 0]])  # the others differ elsewhere, or too far
    steps = inward_steps(space, seen[0], seen)
    torch.testing.assert_close(steps, doubles([[0.12, 1, 0.5, 0], [0, 0.88, 0.5, 0]]))
    torch.testing.assert_close(inward_steps(space, seen[0], torch.cat([seen, steps[:1]])), steps[1:])
