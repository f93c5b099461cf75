"""An aborted job still shows why it ended."""

import pytest

from tests.mpi_tools import python

# Stands in for the launcher: its pipe is one of our streams, and its abort tells what is unread.
LAUNCHER = """
import os, select, sys, threading
from pqpso.parallel import abort

pipe, ours = os.pipe()
os.dup2(ours, stream.fileno())

class Comm:
    def Abort(self, code):
        os._exit(code + len(select.select([pipe], [], [], 0)[0]))
"""


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
@pytest.mark.parametrize(("is_read", "code"), [(True, 70), (False, 71)], ids=["late", "never"])
def test_an_abort_waits_a_limited_time_for_its_output_to_be_read(stream, is_read, code):
    script = f"from sys import {stream} as stream\n{LAUNCHER}\nstream.write('the cause')\n"
    if is_read:
        script += "threading.Timer(0.2, os.read, (pipe, 100)).start()\n"
    script += f"abort.READER_SECONDS = {60 if is_read else 0.1}\nabort.abort_job(Comm(), 70)"
    assert python("-c", script).returncode == code


def test_a_stalled_launcher_passes_on_the_last_words_even_with_stdout_closed():
    script = """
import os, signal, subprocess, sys
from mpi4py import MPI
from pqpso.parallel.abort import abort_job

if MPI.COMM_WORLD.rank == 0:
    os.kill(os.getppid(), signal.SIGSTOP)
    subprocess.Popen(["sh", "-c", f"sleep 0.3; kill -CONT {os.getppid()}"])
    sys.stdout.close()
    print("the cause", file=sys.stderr)
    abort_job(MPI.COMM_WORLD, 7)
"""
    done = python("-c", script, ranks=2)
    assert done.returncode == 7
    assert "the cause" in done.stderr
