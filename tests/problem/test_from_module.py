"""A module's weights as variables."""

import copy
import pickle

import pytest
import torch
from torch import nn
from torch.nn.utils import parameters_to_vector

import torchmoo as tm
from tests.support import assert_same_bits, assert_same_runs
from torchmoo.problem import weights

DATA = torch.randn(16, 3, generator=torch.Generator().manual_seed(0))
TARGET = DATA.sum(1, keepdim=True).sin()
SMALL = tm.algorithms.Descent(pop_size=8)


@pytest.fixture(autouse=True)
def _seeded():
    with torch.random.fork_rng():
        torch.manual_seed(0)
        yield


def losses(model):
    dtype = next(model.parameters()).dtype
    return (model(DATA.to(dtype)) - TARGET).square().mean(), sum(weight.square().sum() for weight in model.parameters())


def layers(*middle):
    return nn.Sequential(nn.Linear(3, 4), *middle, nn.Tanh(), nn.Linear(4, 1))


def tied():
    first, second = nn.Linear(4, 4), nn.Linear(4, 4)
    second.weight = first.weight
    return layers(first, second)


def frozen():
    module = layers()
    module[0].requires_grad_(False)
    return module


class Recurrent(nn.LSTM):
    def forward(self, x):
        return super().forward(x)[0]


class Branching(nn.Linear):
    def forward(self, x):
        return super().forward(x) * (1 if self.bias.sum() > 0 else 0.5)


class Sparse(nn.Embedding):
    def forward(self, x):
        return x + super().forward(torch.arange(len(x)))


class Counting(nn.Module):
    def __init__(self):
        super().__init__()
        self.register_buffer("calls", torch.zeros(()))

    def forward(self, x):
        return x * self.calls.add_(1)


MODULES = {
    "plain": (layers, 21),
    "tied": (tied, 45),
    "frozen": (frozen, 5),
    "dropout and batch norm": (lambda: layers(nn.Dropout(), nn.BatchNorm1d(4)), 29),
    "a buffer that changes": (lambda: layers(Counting()), 21),
    "parametrised": (lambda: layers(nn.utils.parametrizations.weight_norm(nn.Linear(4, 4))), 45),
    "recurrent": (lambda: layers(Recurrent(4, 4)), 181),
    "branching": (lambda: layers(Branching(4, 4)), 41),
    "sparse": (lambda: layers(Sparse(16, 4, sparse=True)), 85),
    "float64": (lambda: layers().double(), 21),
}


@pytest.mark.parametrize(("make", "n_var"), MODULES.values(), ids=MODULES)
def test_each_point_is_a_model_with_its_losses_and_the_module_is_unchanged(make, n_var):
    module = make()
    before = copy.deepcopy(module)
    problem = tm.Problem.from_module(module, losses, n_obj=2)
    assert (problem.n_var, problem.differentiable) == (n_var, True)
    front = tm.minimize(problem, SMALL, evaluations=70, seed=0, device="cpu")[0]
    assert front.x.dtype == next(module.parameters()).dtype
    assert front.f[0, 0] < 0.9 * losses(copy.deepcopy(module).eval())[0]
    for x, f in zip(front.x, front.f, strict=True):
        model = problem.module(x)
        assert_same_bits(parameters_to_vector(weight for weight in model.parameters() if weight.requires_grad), x)
        torch.testing.assert_close(torch.stack(losses(model)), f, rtol=1e-4, atol=1e-6)
    assert module.training
    assert all(weight.grad is None for weight in module.parameters())
    assert_same_bits(module.state_dict(), before.state_dict())


@pytest.mark.parametrize("name", ["tied", "branching"])
def test_the_gradients_are_those_of_backward(name):
    module = MODULES[name][0]()
    x = parameters_to_vector(module.parameters()).detach().repeat(3, 1).requires_grad_()
    tm.Problem.from_module(module, losses, n_obj=2).evaluate(x)[1, 0].backward()
    losses(module)[0].backward()
    torch.testing.assert_close(x.grad[1], parameters_to_vector(weight.grad for weight in module.parameters()))
    assert not x.grad[[0, 2]].any()


@pytest.mark.parametrize(("name", "calls"), [("plain", 1), ("branching", 5)])
def test_models_run_together_if_they_can_and_else_one_by_one(name, calls):
    seen = []
    problem = tm.Problem.from_module(MODULES[name][0](), lambda model: seen.append(0) or losses(model), n_obj=2)
    seen.clear()
    problem.evaluate(torch.zeros(5, problem.n_var))
    assert len(seen) == calls


def test_the_batch_follows_the_memory_of_one_model(monkeypatch):
    monkeypatch.setattr(weights, "_BYTES_A_CALL", 40_000)
    few, many = (DATA.repeat(count, 1) for count in (1, 40))
    sizes = [
        tm.Problem.from_module(layers(), lambda m, x=x: m(x).square().mean(), n_obj=1).batch_size for x in (few, many)
    ]
    assert sizes[0] > 20
    assert sizes[1] <= 40_000 // (len(many) * 4 * 4)  # the hidden layer alone
    assert tm.Problem.from_module(layers(), losses, n_obj=2, batch_size=3).batch_size == 3


def test_losses_may_switch_to_training_mode():
    module = layers(nn.Dropout(0.1), nn.BatchNorm1d(4))
    problem = tm.Problem.from_module(module, lambda model: losses(model.train()), n_obj=2)
    result = tm.minimize(problem, SMALL, evaluations=40, seed=0)
    assert result.failures == 0
    assert problem.module(result[0].x[0])[2].num_batches_tracked == module[2].num_batches_tracked == 0


@pytest.mark.parametrize("algorithm", [SMALL, tm.algorithms.NSGA2(pop_size=8)], ids=repr)
def test_the_search_starts_at_the_present_weights_and_stays_within_the_radius(algorithm):
    module = layers()
    present = parameters_to_vector(module.parameters()).detach()
    options = {"evaluations": 80, "runs": 2, "seed": 0, "keep_all": True, "device": "cpu"}
    x = tm.minimize(tm.Problem.from_module(module, losses, n_obj=2), algorithm, **options).evaluated.x
    assert_same_bits(x[:, 0], present.expand(2, -1))
    assert 0 < (x[:, 1:3] - present).abs().max() < 0.2
    x = tm.minimize(tm.Problem.from_module(module, losses, n_obj=2, radius=0.01), algorithm, **options).evaluated.x
    assert 0.0099 < (x.double() - present).abs().max() <= 0.01


def test_constraints_and_directions_apply():
    def limited(model):
        error, norm = losses(model)
        return [-error], [norm - 2]

    problem = tm.Problem.from_module(layers(), limited, n_obj=1, n_con=1, maximize=True)
    error, norm = losses(problem.module(tm.minimize(problem, SMALL, evaluations=200, seed=0)[0].x[0]))
    assert 1.9 < norm <= 2 + 1e-5
    assert error < TARGET.var()


def test_the_problem_can_be_made_without_grad_mode_and_pickled_and_its_models_share_nothing():
    module = frozen()
    with torch.inference_mode():
        problem = tm.Problem.from_module(module, losses, n_obj=2)
    result = tm.minimize(problem, SMALL, evaluations=30, seed=0)
    for weight in [*module.parameters(), *problem.module(result[0].x[0]).parameters()]:
        weight.data.zero_()
    assert_same_runs(result, tm.minimize(pickle.loads(pickle.dumps(problem)), SMALL, evaluations=30, seed=0))


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"module": len}, TypeError, "must be a torch.nn.Module"),
        ({"module": nn.Tanh()}, ValueError, "no trainable weights"),
        ({"module": nn.LazyLinear(1)}, ValueError, "call the module once"),
        ({"module": nn.Linear(3, 1, dtype=torch.complex64)}, ValueError, "real and finite"),
        ({"losses": 3}, TypeError, "function of one model"),
        ({"n_obj": 3}, ValueError, r"n_obj=3 scalars for one model, got the shapes \[\(\), \(\)\]"),
        ({"losses": lambda model: (model(DATA), 0)}, ValueError, r"got the shapes \[\(16, 1\), \(\)\]"),
        ({"losses": lambda model: [loss.item() for loss in losses(model)]}, ValueError, "cut the graph"),
        ({"losses": lambda model: losses(layers())}, ValueError, "from the model that it is given"),
        ({"radius": 0}, ValueError, "radius must be above 0"),
        ({"lower": 0}, TypeError, "from_module has no setting 'lower'"),
    ],
)
def test_bad_arguments_are_named(changes, error, message):
    with pytest.raises(error, match=message):
        tm.Problem.from_module(**({"module": layers(), "losses": losses, "n_obj": 2} | changes))


@pytest.mark.filterwarnings("ignore:.*torch.jit")
def test_torchscript_is_refused():
    with pytest.raises(TypeError, match="TorchScript"):
        tm.Problem.from_module(layers(torch.jit.script(nn.Linear(4, 4))), losses, n_obj=2)


def test_only_one_point_of_a_modules_problem_has_a_module():
    with pytest.raises(ValueError, match=r"one point of shape \(21,\)"):
        tm.Problem.from_module(layers(), losses, n_obj=2).module(torch.zeros(2, 21))
    with pytest.raises(TypeError, match="from_module"):
        tm.problems.SCH().module([0])


def test_a_loss_without_a_gradient_is_explained_in_terms_of_models_and_serves_a_search_without_gradients():
    problem = tm.Problem.from_module(layers(), lambda model: (losses(model)[0], (model(DATA) > 0).sum()), n_obj=2)
    with pytest.raises(ValueError, match=r"from the loss f2 to the model's weights.*smooth stand-in"):
        tm.minimize(problem, SMALL, evaluations=40, seed=0)
    assert len(tm.minimize(problem, tm.algorithms.NSGA2(pop_size=8), evaluations=40, seed=0)[0])


def test_a_loss_of_the_users_own_module_in_place_of_the_copy_gets_a_warning():
    module = layers()
    with pytest.warns(UserWarning, match="the loss f2 depends on other weights") as caught:
        tm.Problem.from_module(module, lambda model: (losses(model)[0], losses(module)[1]), n_obj=2)
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_a_loss_may_compare_the_copy_with_the_users_own_module():
    module = layers()
    problem = tm.Problem.from_module(
        module, lambda model: (losses(model)[0], (model(DATA) - module(DATA)).square().mean()), n_obj=2
    )
    assert problem.evaluate(parameters_to_vector(module.parameters()).detach())[1] < 1e-10
