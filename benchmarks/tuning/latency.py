"""How many milliseconds a suggestion takes on one thread: `python -m benchmarks.tuning.latency`."""

import time

import numpy as np
import optuna
import torch
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from benchmarks.machine import describe, markdown
from torchmoo.integrations.optuna import TorchmooSampler
from torchmoo.tuning import Choice, Float, Int, Tuner

CASES = ((1, 300), (2, 300), (3, 300), (9, 300), (2, 3000), (3, 3000))  # objectives and finished trials
ASKS, BATCH = 20, 64
REPEATS = 3  # of the same seeded suggestions; each counts with its least time
KINDS = {
    "x": (5, Float(0, 1), FloatDistribution(0, 1)),
    "n": (3, Int(0, 9), IntDistribution(0, 9)),
    "c": (2, Choice(range(4)), CategoricalDistribution(range(4))),
}
SPACE = {f"{kind}{i}": ours for kind, (count, ours, _) in KINDS.items() for i in range(count)}
DISTRIBUTIONS = {name: KINDS[name[0]][2] for name in SPACE}
TOPS = np.array([{"x": 1, "n": 9, "c": 3}[name[0]] for name in SPACE])


def evaluate(params: dict, n_obj: int) -> list[float]:
    centres = np.random.default_rng(0).random((n_obj, len(SPACE)))
    return np.square([params[name] for name in SPACE] / TOPS - centres).sum(1).tolist()


def earlier(trials: int) -> list[dict]:
    rng = np.random.default_rng(1)
    return [
        {name: rng.random() if top == 1 else int(rng.integers(top + 1)) for name, top in zip(SPACE, TOPS, strict=True)}
        for _ in range(trials)
    ]


def filled_tuner(n_obj: int, trials: int) -> Tuner:
    names = [f"f{i}" for i in range(n_obj)]
    tuner = Tuner(SPACE, dict.fromkeys(names, "min"), seed=0)
    for params in earlier(trials):
        tuner.add(params, dict(zip(names, evaluate(params, n_obj), strict=True)))
    return tuner


def with_tuner(n_obj: int, trials: int):
    tuner, names = filled_tuner(n_obj, trials), [f"f{i}" for i in range(n_obj)]
    return tuner.ask, lambda trial: tuner.tell(trial, dict(zip(names, evaluate(trial.params, n_obj), strict=True)))


def with_optuna(n_obj: int, trials: int):
    study = optuna.create_study(directions=["minimize"] * n_obj, sampler=TorchmooSampler(seed=0))
    study.add_trials(
        optuna.create_trial(params=params, distributions=DISTRIBUTIONS, values=evaluate(params, n_obj))
        for params in earlier(trials)
    )
    return lambda: study.ask(DISTRIBUTIONS), lambda trial: study.tell(trial, evaluate(trial.params, n_obj))


def seconds_of_asks(ask, tell) -> list[float]:
    times = []
    for _ in range(ASKS):
        start = time.process_time()
        trial = ask()
        times.append(time.process_time() - start)
        tell(trial)
    return times


def milliseconds(make, n_obj: int, trials: int) -> list[str]:
    """The CPU time of the median suggestion and of the slowest. The first has to fit the kernels."""
    times = 1000 * np.min([seconds_of_asks(*make(n_obj, trials)) for _ in range(REPEATS)], 0)
    return [f"{np.median(times):.0f}", f"{times.max():.0f}"]


def batch_milliseconds(n_obj: int, trials: int) -> str:
    """The CPU time of `ask_many`, with the fit of the kernels."""
    times = []
    for _ in range(REPEATS):
        tuner, start = filled_tuner(n_obj, trials), time.process_time()
        tuner.ask_many(BATCH)
        times.append(time.process_time() - start)
    return f"{1000 * min(times):.0f}"


def main() -> None:
    torch.set_num_threads(1)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rows = [["objectives", "trials", "Tuner", "slowest", f"ask_many({BATCH})", "TorchmooSampler", "slowest"]]
    for case in CASES:
        tuner, sampler = milliseconds(with_tuner, *case), milliseconds(with_optuna, *case)
        rows.append([*case, *tuner, batch_milliseconds(*case), *sampler])
    print(f"{markdown(rows)}\n\n{describe(packages=['optuna'])}")


if __name__ == "__main__":
    main()
