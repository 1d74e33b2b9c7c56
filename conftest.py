"""Settings shared by the tests and the docstring examples."""

import os
import signal

# Before torch loads, and inherited by subprocesses: tests run in parallel, so each keeps to one thread.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with Ctrl-C ignored


def pytest_addoption(parser):
    parser.addoption(
        "--algorithm",
        action="append",
        metavar="MODULE:CLASS",
        help="hold this algorithm, in place of the registered ones, to tests/contract (may be repeated)",
    )


@pytest.fixture(autouse=True)
def _examples_write_to_a_temporary_folder(request, monkeypatch):
    if isinstance(request.node, pytest.DoctestItem):
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))
