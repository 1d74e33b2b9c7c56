import threading
import uuid

import pytest

import torchmoo as tm
from torchmoo.tuning import Choice, Float, Tuner, TuningProblem, running

distributed = pytest.importorskip("distributed")
ONE_POINT, LINE, GOALS = {"c": Choice(["a"])}, {"loss": Float(0, 1)}, {"loss": "min"}


def test_equal_calls_are_all_made(client):
    def noisy(params):
        return {"loss": uuid.uuid4().int % 2**50}

    tuner = Tuner(ONE_POINT, GOALS, seed=0)
    with pytest.raises(TypeError, match=r"pass client\.get_executor\(\)"):
        tuner.run(noisy, 1, client)
    tuner.run(noisy, 6, client.get_executor(), in_flight=6)
    assert len({trial.values["loss"] for trial in tuner.trials}) == 6

    def counted(params):
        distributed.get_worker().data.setdefault(f"call-{uuid.uuid4()}", 0)
        return {"loss": 0}

    problem = TuningProblem(ONE_POINT, GOALS, counted, executor=client.get_executor())
    tm.minimize(problem, tm.algorithms.RandomSearch(pop_size=6), evaluations=6, seed=0)
    (worker,) = client.cluster.workers.values()
    assert sum(key.startswith("call-") for key in list(worker.data)) == 6


def test_workers_that_join_late_are_used(client):
    arrivals, release = distributed.Queue("arrivals", client), distributed.Event("release", client)

    def train(params):
        distributed.Queue("arrivals").put(1)
        distributed.Event("release").wait(60)
        return params

    tuner = Tuner(LINE, GOALS, seed=0)
    search = threading.Thread(target=tuner.run, args=(train, 4, client.get_executor()))
    search.start()
    try:
        arrived = [arrivals.get(timeout=30) for _ in range(2)]
        client.cluster.scale(2)
        arrived += [arrivals.get(timeout=30) for _ in range(2)]
    finally:
        release.set()
        search.join()
    assert [trial.state for trial in tuner.trials] == ["complete"] * len(arrived)


def test_an_interrupt_spares_the_trials_that_have_begun(client, monkeypatch):
    arrivals, release = distributed.Queue("arrivals", client), distributed.Event("release", client)
    recorded, record_late = threading.Semaphore(0), running.Run._record_late

    def train(params):
        distributed.Queue("arrivals").put(1)
        distributed.Event("release").wait(60)
        return params

    def interrupt(*_):
        for _ in range(2):
            arrivals.get(timeout=30)
        raise KeyboardInterrupt

    tuner = Tuner(LINE, GOALS, seed=0)
    monkeypatch.setattr(running.Run, "_record_late", lambda *given: record_late(*given) or recorded.release())
    monkeypatch.setattr(running, "futures", type("Waiting", (), {"wait": interrupt, "FIRST_COMPLETED": None}))
    try:
        with pytest.raises(KeyboardInterrupt):
            tuner.run(train, 9, client.get_executor(), in_flight=4)
    finally:
        release.set()
    assert all(recorded.acquire(timeout=30) for _ in range(4))
    assert sorted(trial.state for trial in tuner.trials) == ["cancelled", "cancelled", "complete", "complete"]


def test_trials_that_yield_are_stopped_on_the_cluster(client):
    def train(params):
        for epoch in range(1, 4):
            yield {"loss": params["loss"] + 1 / epoch}

    tuner = Tuner(LINE, GOALS, seed=0)
    for loss in (0.4, 0.3, 0.2, 0.25, 0.1, 0.9, 0.0, 0.8):
        tuner.enqueue({"loss": loss})
    tuner.run(train, 5)
    tuner.run(train, 3, client.get_executor())
    ends = [(trial.state, len(trial.reports)) for trial in tuner.trials[5:]]
    assert ends == [("stopped", 1), ("complete", 3), ("stopped", 1)]
