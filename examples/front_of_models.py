"""Train a whole front of digit classifiers, from accurate to small in norm, and take the one at the knee.

python examples/front_of_models.py
"""

import torch
from sklearn.datasets import load_digits
from torch import nn

import torchmoo as tm

torch.manual_seed(0)
images, labels = (torch.tensor(part) for part in load_digits(return_X_y=True))
images, train, test = images.float() / 16, slice(0, None, 2), slice(1, None, 2)
network = nn.Sequential(nn.Linear(64, 26), nn.Tanh(), nn.Linear(26, 10))


def losses(model):
    error = nn.functional.cross_entropy(model(images[train]), labels[train])
    return error, sum(weight.square().sum() for weight in model.parameters())


problem = tm.Problem.from_module(network, losses, n_obj=2)
front = tm.minimize(problem, evaluations=1000, seed=0, device="cpu")[0]
knee = front.knee()
ax = front.plot(labels=["cross-entropy", "squared norm"])
ax.annotate("the knee", front.f[knee].tolist(), (40, 40), textcoords="offset points", arrowprops={"arrowstyle": "->"})
ax.figure.savefig("models.png")
model = problem.module(front.x[knee])
accuracy = (model(images[test]).argmax(1) == labels[test]).float().mean()
print(f"Of {len(front)} models, the one at the knee reads {accuracy:.1%} of the held-out digits correctly.")
