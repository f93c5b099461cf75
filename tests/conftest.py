import os
import sys

import pytest

from pqpso import environment
from pqpso.parallel import launch
from pqpso.parallel.abort import abort_job
from tests.parallel.jobs import write_decay_job

environment.default_to_one_thread()


@pytest.fixture
def job(tmp_path):
    return write_decay_job(tmp_path)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Under mpirun a test that fails on one rank would leave the others waiting for ever."""
    report = yield
    if report.failed and launch.needs_mpi():
        from mpi4py import MPI

        os.write(sys.__stderr__.fileno(), f"\n{item.nodeid}\n{report.longreprtext}\n".encode())
        abort_job(MPI.COMM_WORLD, 1)
    return report
