"""The main job on two hosts that share no run folder: network namespaces joined by a cable."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from pqpso.storage.folder import read_run
from tests.mpi_tools import ROOT, is_open_mpi, mpirun_path, solved, wait_until
from tests.parallel.jobs import outcome, read_result

ENTER = Path(__file__).with_name("enter_host.sh")
# The cable joins only these two.
ADDRESSES = {"first": "10.0.0.1", "second": "10.0.0.2"}


def ip(command):
    return subprocess.check_output(["ip", *command.split()], text=True)


@pytest.fixture
def site(tmp_path):
    """A folder that holds each host's own disk."""
    if is_open_mpi():
        pytest.skip("the stand-in for ssh is set up for MPICH")
    names = "".join(f"{address} {host}\n" for host, address in ADDRESSES.items())
    (tmp_path / "hosts").write_text(f"127.0.0.1 localhost\n{names}")
    for folder in ("work", *ADDRESSES):
        (tmp_path / folder).mkdir()
    for host in ADDRESSES:
        ip(f"netns add {host}")
    ip("link add cable netns first type veth peer name cable netns second")
    for host, address in ADDRESSES.items():
        ip(f"-n {host} address add {address}/24 dev cable")
        ip(f"-n {host} link set cable up")
        ip(f"-n {host} link set lo up")
    # The kernel takes up to a second to report the link, and until then MPI passes it over.
    wait_until(lambda: all("state UP" in ip(f"-n {host} link show cable") for host in ADDRESSES))
    yield tmp_path
    for host in ADDRESSES:
        ip(f"netns delete {host}")


@pytest.mark.parametrize("search", [(), ("--strategy", "islands", "--islands", "4")], ids=str)
def test_the_main_job_runs_across_two_hosts(site, search):
    launcher = [mpirun_path(), "-launcher", "ssh", "-launcher-exec", str(ENTER), "-iface", "cable"]
    launcher += ["-hosts", "first:2,second:2", "-n", "4"]
    command = [*launcher, sys.executable, "-m", "pqpso", "boundary_shape", *search, "--out", "out"]
    env = os.environ | {"SITE": str(site), "PYTHONPATH": str(ROOT), "UCX_TLS": "tcp,self"}
    done = subprocess.run(
        [ENTER, "first", shlex.join(command)], env=env, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stdout + done.stderr
    timing = read_run(site / "first/out").record.timing
    assert timing.hosts == 2
    assert timing.evaluations[2:].sum() > 0
    assert not list((site / "second").iterdir())
    alone = solved(site / "alone", "boundary_shape", *search)
    assert outcome(read_result(site / "first/out")) == outcome(alone)
