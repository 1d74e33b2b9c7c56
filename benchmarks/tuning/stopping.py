"""Regret with and without early stopping after the same number of epochs, from stopping.json beside this file."""

import argparse
import functools
import statistics

import moocore
import numpy as np
import torch

from benchmarks.machine import markdown
from benchmarks.tuning import networks, store
from benchmarks.tuning.networks import AXES, EPOCHS, JOBS
from benchmarks.tuning.tasks import Task
from torchmoo import Choice, Int, Tuner

STORE = "stopping.json"
BUDGET = 20 * EPOCHS
SEEDS = 20
# The curves that cross end at the values of "digits". The rule was designed without those marked as held out.
TASKS = {
    "digits": "real",
    "digits_sgd": "real",
    "friedman": "real",
    "clusters": "real, held out",
    "reversed": "crossing",
    "slow_winners": "crossing",
    "decoy": "crossing, held out",
}
SPACE = {name: Int(0, len(levels) - 1) for name, levels in AXES.items()} | {"activation": Choice([0, 1])}


def _crossing(name: str, final: np.ndarray) -> np.ndarray:
    """Curves `(..., epochs)` that end at `final (..., 1)`, but whose early order misleads."""
    time = np.arange(1, EPOCHS + 1) / EPOCHS
    rank = final.ravel().argsort(kind="stable").argsort().reshape(final.shape) / (final.size - 1)
    if name == "reversed":  # the better a network ends, the worse it starts; most pairs cross in the last third
        return final + (1 - time) * 3 * (1 - rank)
    if name == "slow_winners":  # all start at 1, and the better ones come down later
        return final + (1 - final) * (1 - time ** (0.05 + 3 * (1 - rank) ** 2))
    # The curves follow those of the opposite learning rate until the 20th epoch.
    share = np.clip((time * EPOCHS - 20) / (EPOCHS - 20), 0, 1)
    return share * final + (1 - share) * (np.flip(final, list(AXES).index("rate")) + 0.3 * (1 - time))


@functools.cache
def load(name: str) -> tuple[Task, np.ndarray, np.ndarray]:
    """The task of the final values, the curves `(*axes, epochs)`, and the sizes `(widths, layers)`."""
    real = name if name in JOBS else "digits"
    curves = np.load(networks.FILE)[real].astype(float)
    curves = curves if name in JOBS else _crossing(name, curves[..., -1:])
    sizes = np.array([[networks.size(JOBS[real], w, layers) for layers in AXES["layers"]] for w in AXES["width"]])
    f = np.stack(np.broadcast_arrays(curves[..., -1], sizes[:, :, None, None, None, None]), -1)
    rows = f.reshape(-1, 2)
    return Task({}, lambda at: f[tuple(at)], moocore.filter_dominated(rows[np.isfinite(rows[:, 0])])), curves, sizes


def regret(name: str, stopping: bool, seed: int) -> float:
    """Only trials that are complete within the budget count."""
    task, curves, sizes = load(name)
    tuner, spent = Tuner(SPACE, {"loss": "min", "size": "min"}, seed=seed), 0
    while spent < BUDGET:
        trial = tuner.ask()
        at = tuple(trial.params.values())
        for epoch, loss in enumerate(curves[at][: BUDGET - spent], start=1):
            spent += 1
            values = {"loss": loss, "size": sizes[at[:2]]}
            if epoch == EPOCHS:
                tuner.tell(trial, values)
            elif stopping and not tuner.report(trial, values, epoch):
                break
    return round(task.regret(np.array([list(trial.values.values()) for trial in tuner.front()])), 5)


def table(regrets: store.Regrets) -> str:
    rows, real = [["curves", "kind", "without stopping", "with", "ratio"]], []
    for name, kind in TASKS.items():
        without, stopped = regrets[f"whole/{name if name in JOBS else 'digits'}"], regrets[f"stopped/{name}"]
        ratio = np.mean(stopped) / np.mean(without)
        if name in JOBS:
            real.append(ratio)
        rows.append([name, kind, store.mean_and_error(without), store.mean_and_error(stopped), f"{ratio:.2f}"])
    return f"{markdown(rows)}\n\nGeometric mean on the real curves: {statistics.geometric_mean(real):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tuning.stopping", description=__doc__)
    parser.add_argument("--run", action="store_true", help="measure again first")
    torch.set_num_threads(1)
    for name in TASKS if parser.parse_args().run else ():
        for label, stopping in (("whole", False), ("stopped", True)):
            if not stopping and name not in JOBS:  # only the final values count, which are those of "digits"
                continue
            store.update(STORE, {f"{label}/{name}": [regret(name, stopping, seed) for seed in range(SEEDS)]})
    print(table(store.read(STORE)))


if __name__ == "__main__":
    main()
