"""Scripts whose ranks would wait for ever, or mix their data."""

import numpy as np
import pytest

from pqpso.run.signature import signature
from tests.mpi_tools import python

START = "from mpi4py import MPI\nimport pqpso\nrank = MPI.COMM_WORLD.rank\n"
CALL = "pqpso.minimize(lambda x: x @ x, [(-1, 2)], max_evaluations=20)"


@pytest.mark.parametrize(
    "script",
    [f"if rank == 0: {CALL}", f"{CALL}\nif rank == 1: open('missing')\n{CALL}"],
    ids=["only rank 0", "error between calls"],
)
def test_a_rank_that_will_never_make_the_call_ends_the_job(script):
    done = python("-c", START + script, ranks=2)
    assert done.returncode != 0
    assert "Every rank must make the same pqpso calls" in done.stderr


def test_an_error_whose_class_only_rank_0_has_ends_every_rank():
    script = (
        "if rank == 0:\n"
        "    class Enough(Exception): pass\n"
        "def callback(_): raise Enough('seen enough')\n"
        "pqpso.minimize(lambda x: x @ x, [(-1, 2)], method='qpso', callback=callback)"
    )
    done = python("-c", START + script, ranks=2)
    assert done.returncode != 0
    assert "Enough: seen enough" in done.stderr


def test_a_late_rank_gets_a_warning_and_is_waited_for(tmp_path):
    script = (
        "import logging, os, time, pqpso.parallel.deadlocks as deadlocks\n"
        "deadlocks.LATE_SECONDS = 0.1\n"
        "deadlocks.log.addHandler(logging.FileHandler('log', delay=True))\n"
        f"while rank == 1 and not os.path.exists('log'): time.sleep(0.02)\n{CALL}"
    )
    assert python("-c", START + script, ranks=2, cwd=tmp_path).returncode == 0
    assert "rank 0 has waited" in (tmp_path / "log").read_text()


def test_a_signature_follows_the_data_wherever_a_function_keeps_it():
    class Fit:
        def __init__(self, y):
            self.readings = {"y": y}

        def __call__(self, x):
            return x - self.readings["y"]

    def forms(y):
        by_global = eval("lambda x: [v - y for v in x]", {"y": y})
        return [lambda x: x - y, lambda x, y=y: x - y, by_global, Fit(y), Fit(y).__call__]

    for data, other in [(np.ones(3), np.zeros(3)), ([1, 2], [1, 3]), (1.0, 2.0)]:
        for one, same, different in zip(forms(data), forms(data), forms(other), strict=True):
            assert signature(one) == signature(same)
            assert signature(one).data != signature(different).data
