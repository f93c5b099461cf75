"""What the command's handling of the cyclic collector must not lose."""

import weakref

from pqpso.cli.collector import never_collected
from tests.mpi_tools import pqpso
from tests.parallel.jobs import write_decay_job


def test_earlier_garbage_is_not_kept():
    class Cycle:
        def __init__(self):
            self.itself = self

    garbage = weakref.ref(Cycle())
    with never_collected():
        pass
    assert garbage() is None


def test_a_file_that_a_model_leaves_open_is_written(tmp_path):
    job = write_decay_job(tmp_path)
    with (tmp_path / "model.py").open("a") as model:
        model.write("\nlog = open('log.txt', 'a')\nlog.write('loaded')\n")
    options = ["--set", "model.isolate=false", "--method", "lm", "--quiet"]
    assert pqpso(job, *options, cwd=tmp_path).returncode == 0
    assert (tmp_path / "log.txt").read_text() == "loaded"
