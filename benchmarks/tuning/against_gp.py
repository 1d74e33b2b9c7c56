"""Regret at 60 trials against Optuna's GPSampler, from against_gp.json beside this file.

The searchers given to --run are measured again first.
"""

import argparse
import time

import numpy as np
import torch

from benchmarks.machine import markdown
from benchmarks.tuning import store, tasks
from benchmarks.tuning.searchers import SEARCHERS, search

STORE = "against_gp.json"
TRIALS = 60
COMPARED = ("gp", "tuner")
GROUPS = {
    "design": (
        "parkinsons_telemonitoring",
        "naval_propulsion",
        "cifar100",
        "branin_currin",
        "ellipsoids",
        "shifted_dtlz2",
        "five_of_24",
        "hartmann6",
    ),
    "held-out": ("credit_g", "segment", "kc1", "cifar100_latency", "truss"),
}
NAMES = [name for names in GROUPS.values() for name in names]


def seeds(searcher: str, name: str) -> list[int]:
    """GPSampler is slow. On Hartmann-6 a few bad runs decide the mean, so more; those from 200 on are held out."""
    if searcher == "gp":
        return list(range(6))
    return [*range(40), *range(200, 240)] if name == "hartmann6" else list(range(10))


def regret(searcher: str, name: str, seed: int) -> float:
    task = tasks.load(name)
    return round(task.regret(search(task, SEARCHERS[searcher](task, seed), TRIALS, 1, seed)), 6)


def lead(regrets: store.Regrets, names: list[str]) -> str:
    """The geometric mean of the ratios of mean regrets, with a 90% interval from resampling the seeds."""
    rng = np.random.default_rng(0)

    def log_means(searcher: str, name: str) -> np.ndarray:
        values = np.array(regrets[f"{searcher}/{name}"])
        return np.log([values.mean(), *rng.choice(values, (2000, len(values))).mean(1)])

    measured, *resampled = np.exp(np.mean([log_means("tuner", name) - log_means("gp", name) for name in names], 0))
    low, high = np.quantile(resampled, [0.05, 0.95])
    return f"{measured:.2f} ({low:.2f} to {high:.2f})"


def tables(regrets: store.Regrets) -> str:
    by_task = [["task", "group", "GPSampler", "Tuner", "Tuner / GPSampler"]]
    for group, names in GROUPS.items():
        for name in names:
            gp, tuner = (regrets[f"{searcher}/{name}"] for searcher in COMPARED)
            ratio = np.mean(tuner) / np.mean(gp)
            by_task.append([name, group, *map(store.mean_and_error, (gp, tuner)), f"{ratio:.2f}"])
    groups = GROUPS | {"all": NAMES, "all with several objectives": [name for name in NAMES if name != "hartmann6"]}
    by_group = [[group, len(names), lead(regrets, list(names))] for group, names in groups.items()]
    return f"{markdown(by_task)}\n\n{markdown([['group', 'tasks', 'geometric mean of the ratios'], *by_group])}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tuning.against_gp", description=__doc__)
    parser.add_argument("--run", nargs="+", choices=COMPARED, default=[], help="the searchers to measure again")
    parser.add_argument("--tasks", nargs="+", choices=NAMES, default=NAMES, help="the tasks to measure them on")
    args = parser.parse_args()

    torch.set_num_threads(1)
    for searcher in args.run:
        for name in args.tasks:
            start = time.process_time()
            store.update(
                STORE, {f"{searcher}/{name}": [regret(searcher, name, seed) for seed in seeds(searcher, name)]}
            )
            print(f"{searcher} on {name}: {time.process_time() - start:.0f} CPU seconds", flush=True)
    print(tables(store.read(STORE)))


if __name__ == "__main__":
    main()
