"""Train the small networks whose learning curves are stored in curves.npz: `python -m benchmarks.tuning.networks`.

All networks of one shape are trained together, as one batch of matrices.
"""

import itertools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from sklearn import datasets
from torch import Tensor

FILE = Path(__file__).with_name("curves.npz")
EPOCHS = 27
# A table has these axes, and then one for the epoch.
AXES = {
    "width": (4, 8, 12, 16, 32, 64),
    "layers": (1, 2),
    "activation": (torch.relu, torch.tanh),
    "batch": (64, 256),
    "rate": np.geomspace(1e-4, 0.3, 8),
    "decay": (0.0, 1e-4, 3e-3, 1e-1),
}
_MOMENTUM, _SGD_RATE = 0.9, 10  # SGD's rates are this many times Adam's


class Job(NamedTuple):
    """The data, the optimiser, and what is measured on the validation set after each epoch."""

    data: str
    adam: bool
    measure: str
    n_in: int
    n_out: int


JOBS = {
    "digits": Job("digits", True, "error", 64, 10),
    "digits_sgd": Job("digits", False, "loss", 64, 10),
    "friedman": Job("friedman", True, "loss", 10, 1),
    "clusters": Job("clusters", True, "loss", 16, 6),
}


def shapes(job: Job, width: int, layers: int) -> list[tuple[int, int]]:
    return list(itertools.pairwise([job.n_in, *[width] * layers, job.n_out]))


def size(job: Job, width: int, layers: int) -> int:
    return sum((n_in + 1) * n_out for n_in, n_out in shapes(job, width, layers))


def _data(name: str) -> tuple[Tensor, Tensor]:
    if name == "digits":
        x, y = datasets.load_digits(return_X_y=True)
        order = np.random.default_rng(0).permutation(len(x))
        return torch.tensor(x[order] / 16).float(), torch.tensor(y[order])
    if name == "clusters":
        x, y = datasets.make_classification(1800, 16, n_informative=10, n_classes=6, random_state=0)
        return torch.tensor(x / x.std(0)).float(), torch.tensor(y)
    x, y = datasets.make_friedman1(1800, noise=1.0, random_state=0)
    return torch.tensor(x * 2 - 1).float(), torch.tensor((y - y.mean()) / y.std()).float()


def _losses(outputs: Tensor, y: Tensor) -> Tensor:
    """`(networks,)` from `outputs (networks, n, n_out)`."""
    if y.is_floating_point():
        return (outputs[..., 0] - y).square().mean(1)
    return -outputs.log_softmax(2)[:, torch.arange(len(y)), y].mean(1)


def _curves(job: Job, x: Tensor, y: Tensor, width: int, layers: int, activation, batch: int) -> Tensor:
    """`(rates * decays, epochs)`."""
    rate, decay = torch.tensor(list(itertools.product(AXES["rate"], AXES["decay"]))).float().T[..., None, None]
    weights = [
        ((2 * torch.rand(len(rate), rows, n_out) - 1) / math.sqrt(n_in)).requires_grad_()
        for n_in, n_out in shapes(job, width, layers)
        for rows in (n_in, 1)
    ]

    def forward(inputs: Tensor) -> Tensor:
        hidden = inputs.expand(len(rate), -1, -1)
        for layer in range(0, len(weights), 2):
            hidden = torch.baddbmm(weights[layer + 1], activation(hidden) if layer else hidden, weights[layer])
        return hidden

    means, squares = ([torch.zeros_like(weight) for weight in weights] for _ in range(2))
    split, step, measured = len(x) * 7 // 10, 0, []
    for _ in range(EPOCHS):
        for rows in torch.randperm(split).split(batch):
            step += 1
            gradients = torch.autograd.grad(_losses(forward(x[rows]), y[rows]).sum(), weights)
            with torch.no_grad():
                for weight, gradient, mean, square in zip(weights, gradients, means, squares, strict=True):
                    gradient = gradient.addcmul(decay, weight)
                    if job.adam:
                        mean.lerp_(gradient, 0.1), square.lerp_(gradient.square(), 0.001)
                        weight -= rate / (1 - 0.9**step) * mean / (square / (1 - 0.999**step)).sqrt_().add_(1e-8)
                    else:
                        weight -= _SGD_RATE * rate * mean.mul_(_MOMENTUM).add_(gradient)
        with torch.no_grad():
            outputs, held = forward(x[split:]), y[split:]
            errors = job.measure == "error"
            measured.append((outputs.argmax(2) != held).float().mean(1) if errors else _losses(outputs, held))
    return torch.stack(measured, 1)


def table(job: Job) -> np.ndarray:
    """The curves of all networks, in half precision; one that has diverged is infinite or NaN."""
    torch.manual_seed(0)
    x, y = _data(job.data)
    curves = [_curves(job, x, y, *shape) for shape in itertools.product(*list(AXES.values())[:4])]
    return torch.stack(curves).view(*map(len, AXES.values()), EPOCHS).half().numpy()


if __name__ == "__main__":
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # decayed weights would slow the arithmetic tenfold
    np.savez_compressed(FILE, **{name: table(job) for name, job in JOBS.items()})
